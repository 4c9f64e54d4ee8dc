"""All that a decoder is told of a camera."""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.model import Unknown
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
    """A capture and a user's matrix differ only in how much of this is known."""

    A: Operator  # on wavelet terms if there is a basis; its entries have unit variance
    traits: Traits
    sensor: Sensor  # as declared
    unknown: Unknown  # what may be otherwise
    basis: WaveletBasis | None = None
    scales: Array | float = 1.0  # what the columns of the matrix were multiplied by
    # For each channel, what the scene was multiplied by to give the readouts a spread of 1.
    gain: Array | None = None
    mean: tuple[float, ...] | None = None  # of each channel of the picture, to a few percent
    sparse: bool | None = None  # None where nothing says
    s: int | None = None  # only the paper's own methods read it
    rounding: float = 0.0  # the misfit that the precision of stored numbers accounts for
    simulated: bool = False  # so advice may be to change a flag and simulate again
    others: tuple[Operator, ...] = ()  # of the later channels, if each has patterns of its own

    def operator_of(self, channel: int) -> Operator:
        return self.others[channel - 1] if self.others and channel else self.A

    def rows(self, readouts: Array) -> list[Array]:
        """A capture's readouts, as a row for each operator."""
        if not self.others:
            return list(readouts)
        counts = [A.shape[0] for A in (self.A, *self.others[:-1])]
        return np.split(readouts.ravel(), np.cumsum(counts))


def setup_of(capture: Capture, operators: OperatorCache) -> Setup:
    camera = operators.get(capture.sensing, capture.m, capture.shape, capture.wavelet, capture.seed)
    if not np.allclose(camera.fingerprint, capture.fingerprint, 0, FINGERPRINT_TOLERANCE):
        raise InputError(
            "the capture's fingerprint does not match the operator that its settings rebuild: "
            "its seed, shape, sensing, wavelet or number of readouts was changed"
        )
    even = OPERATORS[capture.sensing].even
    return Setup(
        camera.A,
        Traits(even=even, mixing=even, banded=not even, shares_exposure=bool(camera.others)),
        sensor_of(capture),
        Unknown.NOTHING,
        camera.basis,
        gain=capture.gain,
        sparse=capture.s is not None,
        s=capture.s,
        simulated=True,
        others=camera.others,
    )
