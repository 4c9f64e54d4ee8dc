"""What a compressive modulo camera hands over."""

from dataclasses import dataclass, field
from typing import Any

from modimg.arrays import Array
from modimg.sensing.sensor import Sensor

SETTING_KEYS = ("sensing", "m", "s", "R", "wavelet", "noise", "bits", "seed")


@dataclass(frozen=True, eq=False)
class Capture:
    """Readouts, and all that is needed to decode them. It never holds the scene.

    Attributes
    ----------
    readouts : ndarray
        One row of m values in [0, R) for each channel. With 'multiscale-rgb' the three rows run
        on as one sequence: brightness first, and then the two colour differences.
    R, noise : float
        The period and the noise's standard deviation, in spreads of the unfolded readouts.
    gain : ndarray
        The exposure: what each channel was multiplied by to give it unit norm.
    shape : tuple of int
        Of the image: (H, W) or (H, W, channels).
    sensing, wavelet, seed
        With m and `shape`, these rebuild the operator.
    fingerprint : ndarray
        The operator's response to a fixed probe, checked before any recovery.
    s : int or None
        The terms kept in each channel, or None if the scene was not sparsified.
    bits : int or None
        The converter's, or None if the readouts were not rounded.
    peak : float
        The peak that PSNR refers to.
    size, gray
        How the picture was resized and turned grey, so that a reference can be treated alike.
    depth : int
        Bits per sample of the source file: 8, 16, or 32 for floating point.
    """

    readouts: Array = field(repr=False)
    R: float
    gain: Array = field(repr=False)
    shape: tuple[int, ...]
    sensing: str
    wavelet: str
    seed: int
    fingerprint: Array = field(repr=False)
    s: int | None
    noise: float
    bits: int | None
    peak: float
    size: int | None
    gray: bool
    depth: int = 8

    @property
    def m(self) -> int:
        """Readouts for each channel."""
        return int(self.readouts.shape[1])

    @property
    def noise_variance(self) -> float:
        """Of one readout, rounding included."""
        return sensor_of(self).noise_variance


def sensor_of(capture: Capture) -> Sensor:
    step = 0 if capture.bits is None else capture.R / 2**capture.bits
    return Sensor(capture.R, capture.noise, step)


def capture_summary(capture: Capture) -> dict[str, Any]:
    return {**{key: getattr(capture, key) for key in SETTING_KEYS}, "shape": list(capture.shape)}
