"""All that a decoder is told of a camera."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from modimg.arrays import Array
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.problem import Traits
from modimg.compressive.rounds import WarmStart
from modimg.sensing.capture import Capture, sensor_of
from modimg.sensing.linear import Operator
from modimg.sensing.operators import OPERATORS, Camera
from modimg.sensing.sensor import Sensor
from modimg.sensing.wavelets import WaveletBasis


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
    exposure: Array | None = None
    mean: tuple[float, ...] | None = None  # of each channel of the picture, to a few percent
    sparse: bool | None = None  # None where nothing says
    s: int | None = None  # only the paper's own methods read it
    rounding: float = 0.0  # the misfit that the precision of stored numbers accounts for
    simulated: bool = False  # so advice may be to change a flag and simulate again
    order: Literal["C", "F"] | None = None  # of the pixels, if the user's x is those and not terms
    others: tuple[Operator, ...] = ()  # of the later channels, if each has patterns of its own
    readout_gains: Sequence[Array] | None = None  # a row for each channel
    start: Sequence[WarmStart | None] = ()  # likewise, from the round before, in the user's units

    def operator_of(self, channel: int) -> Operator:
        return self.others[channel - 1] if self.others and channel else self.A


def setup_of(capture: Capture, camera: Camera) -> Setup:
    even = OPERATORS[capture.sensing].even
    setup = Setup(
        camera.A,
        Traits(even=even, mixing=even, banded=not even, shares_exposure=bool(camera.others)),
        sensor_of(capture),
        Unknown.NOTHING,
        camera.basis,
        exposure=capture.gain,
        sparse=capture.s is not None,
        s=capture.s and capture.s * (3 if OPERATORS[capture.sensing].joint else 1),
        simulated=True,
        others=camera.others,
    )
    gains = capture.readout_gains
    return setup if gains is None else replace(setup, readout_gains=camera.rows(gains))
