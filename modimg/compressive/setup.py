"""All that a decoder is told of a camera."""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.compressive.problem import Traits
from modimg.errors import InputError
from modimg.sensing.capture import Capture, sensor_of
from modimg.sensing.linear import Operator
from modimg.sensing.operators import OPERATORS, OperatorCache
from modimg.sensing.sensor import Sensor
from modimg.sensing.wavelets import WaveletBasis

FINGERPRINT_TOLERANCE = 1e-3  # rounding moves it by 1e-6, another operator by about 1


@dataclass(frozen=True, eq=False)
class Setup:
    A: Operator  # on wavelet terms if there is a basis; its entries have unit variance
    sensor: Sensor
    basis: WaveletBasis | None = None
    scales: Array | float = 1.0  # what the columns of a user's matrix were multiplied by
    gain: Array | None = None  # that gave each channel unit norm, where the exposure is known
    even: bool = True  # false for patterns of ours that favour coarse detail
    sparse: bool | None = None  # None where nothing says
    s: int | None = None  # only the paper's own methods read it
    traits: Traits | None = None  # of a user's matrix
    rounding: float = 0.0  # the misfit that the precision of stored numbers accounts for


def setup_of(capture: Capture, operators: OperatorCache) -> Setup:
    camera = operators.get(capture.sensing, capture.m, capture.shape, capture.wavelet, capture.seed)
    if not np.allclose(camera.fingerprint, capture.fingerprint, 0, FINGERPRINT_TOLERANCE):
        raise InputError(
            "the capture's fingerprint does not match the operator that its settings rebuild: "
            "its seed, shape, sensing, wavelet or number of readouts was changed"
        )
    sparse = capture.s is not None
    return Setup(
        camera.A,
        sensor_of(capture),
        camera.basis,
        gain=capture.gain,
        even=OPERATORS[capture.sensing].even,
        sparse=sparse,
        s=capture.s,
    )
