"""The modulo sensor: noise, the fold, and the converter."""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.sensing import streams


@dataclass(frozen=True)
class Sensor:
    """What is known of either camera's sensor, in the units of its readouts."""

    R: float
    noise: float = 0.0  # standard deviation, before the fold
    step: float = 0.0  # that readouts are rounded to, or 0
    offset: float = 0.0  # added before the fold; a per-pixel camera calls it the black level

    @property
    def noise_variance(self) -> float:
        """Of a readout, with rounding counted as noise."""
        return self.noise**2 + self.step**2 / 12


def modulo(values: Array, R: float, out: Array | None = None) -> Array:
    """Fold into [0, R)."""
    folded = np.asarray(np.mod(values, R, out=out))
    folded[folded >= R] = 0  # a tiny negative value rounds up to R itself
    return folded


def wrap(values: Array, R: float) -> Array:
    """Fold into [-R/2, R/2]."""
    return np.asarray(values - R * np.rint(values / R))


def read_out(
    signal: Array, R: float, *, noise: float, bits: int | None, seed: int, stream: int
) -> Array:
    """mod(signal + noise, R), rounded to 2**bits levels if asked."""
    if noise:
        signal = signal + noise * streams.noise(seed, signal.size, stream).reshape(signal.shape)
    if bits is None:
        return modulo(signal, R)
    levels = 2.0**bits
    return modulo(np.rint(signal * (levels / R)), levels) * (R / levels)
