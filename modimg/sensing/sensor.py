"""The modulo sensor: noise, the fold, and the converter."""

import numpy as np

from modimg.arrays import Array
from modimg.sensing import streams


def modulo(values: Array, R: float) -> Array:
    """Fold into [0, R)."""
    folded = np.mod(values, R)
    return np.where(folded < R, folded, 0)  # a tiny negative value rounds up to R itself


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


def noise_variance(noise: float, step: float) -> float:
    """Of a readout, with rounding to multiples of `step` counted as noise."""
    return noise**2 + step**2 / 12
