"""The modulo sensor: noise, the gain, the fold, and the converter."""

from dataclasses import dataclass, field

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
    electrons: float | None = None  # for each unit of light; None if there is no shot noise
    gains: Array | None = field(default=None, compare=False)  # of each readout, after the noise
    saturates: bool = False  # its range is R, with zero in the middle, and it clips beyond that

    @classmethod
    def with_bits(cls, R: float, noise: float, bits: int | None, converter: str) -> "Sensor":
        return cls(
            R, noise, 0 if bits is None else R / 2**bits, saturates=converter == "saturating"
        )

    @property
    def noise_variance(self) -> float:
        """Of a readout, with rounding counted as noise."""
        return self.noise**2 + self.step**2 / 12

    @property
    def dip(self) -> float:
        """How far below its mean darkness may read. Without noise it reads one count only."""
        return 5 * self.noise + self.step if self.noise > self.step / 10 else 0.0

    def variance_at(self, light: Array | float) -> Array:
        """Of the shot noise and the read noise together, before rounding."""
        shot = 1 / self.electrons if self.electrons else 0.0
        return np.asarray(self.noise**2 + shot * np.maximum(light, 0))

    def exposed_to(self, light: Array, seed: int, stream: int) -> Array:
        """What the converter is given: the light with its noise, above the offset."""
        if self.electrons:
            mean = np.maximum(light, 0) * self.electrons
            light = light + (streams.poisson(seed, mean, stream) - mean) / self.electrons
        signal = light + self.offset
        if self.noise:
            signal += self.noise * streams.noise(seed, signal.size, stream).reshape(signal.shape)
        return np.asarray(signal)

    def converted(self, signal: Array) -> Array:
        """A compressive camera's readouts, from 0 to R."""
        R, signal = self.R, signal if self.gains is None else signal * self.gains
        if not self.step:
            return np.clip(signal + R / 2, 0, R) if self.saturates else modulo(signal, R)
        levels = float(round(R / self.step))
        if self.saturates:
            codes = np.clip(np.floor(signal / self.step + levels / 2), 0, levels - 1)
            return np.asarray((codes + 0.5) * self.step)
        return modulo(np.rint(signal * (levels / R)), levels) * (R / levels)


def modulo(values: Array, R: float, out: Array | None = None) -> Array:
    """Fold into [0, R)."""
    folded = np.asarray(np.mod(values, R, out=out))
    folded[folded >= R] = 0  # a tiny negative value rounds up to R itself
    return folded


def wrap(values: Array, R: Array | float) -> Array:
    """Fold into [-R/2, R/2]."""
    return np.asarray(values - R * np.rint(values / R))


def circular_mean(values: Array, R: float) -> float:
    """The level, in [-R/2, R/2], about which folded values gather."""
    return float(np.angle(np.exp(2j * np.pi / R * values).sum())) * R / (2 * np.pi)


def order_taken(m: int, seed: int) -> Array:
    """An adaptive camera's. Neighbouring rows of a fast transform are too alike to make a round."""
    return streams.permutation(seed, streams.Purpose.ROWS, m, block=1)
