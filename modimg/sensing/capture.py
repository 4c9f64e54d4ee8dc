"""What a compressive modulo camera hands over."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing.linear import Multiplied
from modimg.sensing.operators import Camera, OperatorCache
from modimg.sensing.sensor import Sensor

FINGERPRINT_TOLERANCE = 1e-3  # rounding moves it by 1e-6, another operator by about 1
SETTING_KEYS = ("sensing", "m", "s", "R", "wavelet", "noise", "bits", "seed")


@dataclass(frozen=True, eq=False)
class Capture:
    """Readouts, and all that is needed to decode them. It never holds the scene.

    `operator(channel=0)` gives the SciPy operator A for which a channel's readouts are
    mod(A x + noise, R), where x is its wavelet terms.

    Attributes
    ----------
    readouts : ndarray
        One row of m values in [0, R) for each channel. With 'multiscale-rgb' the three rows run
        on as one sequence: brightness first, and then the two colour differences. With 'dct-rgb'
        they are one sequence too, and each readout mixes all three channels.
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
    converter : str
        'folding', 'adaptive' or 'saturating'. The last reads clip(A x + R / 2, 0, R).
    readout_gains : ndarray or None
        What each readout was multiplied by, after its noise and before the converter.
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
    converter: str = "folding"
    readout_gains: Array | None = field(default=None, repr=False)

    @property
    def m(self) -> int:
        """Readouts for each channel."""
        return int(self.readouts.shape[1])

    def operator(self, channel: int = 0) -> LinearOperator:
        """The SciPy operator A for which a channel's readouts are mod(A x + noise, R).

        x is that channel's wavelet terms, as `WaveletBasis.analyse` gives them, and A includes the
        exposure and any `readout_gains`. With 'multiscale-rgb' the channels are brightness and two
        colour differences. With 'dct-rgb' there is one operator, for all the readouts in a row, and
        x holds the terms of those three in turn.
        """
        camera = camera_of(self, OperatorCache())
        channel = checks.whole("channel", channel, 0, len(camera.rows(self.readouts)) - 1)
        return CaptureOperator(self, camera, channel)

    @property
    def noise_variance(self) -> float:
        """Of one readout at a gain of 1, rounding included."""
        return sensor_of(self).noise_variance


class CaptureOperator(Multiplied):
    """A channel's operator that knows its camera, so that `solve` can decode as `recover` does."""

    def __init__(self, capture: Capture, camera: Camera, channel: int) -> None:
        self.exposed = Multiplied(camera.operator_of(channel), float(capture.gain[channel]))
        self.basis, self.converter, self.gains = camera.basis, capture.converter, None
        if capture.readout_gains is not None:
            self.gains = camera.rows(capture.readout_gains)[channel]
        gains = 1.0 if self.gains is None else self.gains
        super().__init__(self.exposed.whole, self.exposed.factor * gains)


def camera_of(capture: Capture, operators: OperatorCache) -> Camera:
    camera = operators.get(capture.sensing, capture.m, capture.shape, capture.wavelet, capture.seed)
    if not np.allclose(camera.fingerprint, capture.fingerprint, 0, FINGERPRINT_TOLERANCE):
        raise InputError(
            "the capture's fingerprint does not match the operator that its settings rebuild: "
            "its seed, shape, sensing, wavelet or number of readouts was changed"
        )
    return camera


def sensor_of(capture: Capture) -> Sensor:
    return Sensor.with_bits(capture.R, capture.noise, capture.bits, capture.converter)


def capture_summary(capture: Capture) -> dict[str, Any]:
    settings = {key: getattr(capture, key) for key in (*SETTING_KEYS, "converter")}
    return {**settings, "shape": list(capture.shape)}
