"""The one description of a compressive sensor: what may be unknown of it, and its values."""

from dataclasses import dataclass, field
from enum import Flag, auto

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.limits import LOG_CHANCE, PARAMETER_COST


class Unknown(Flag):
    """What has to be fitted. The rest is as declared."""

    NOTHING = 0
    PERIOD = auto()
    OFFSET = auto()
    NOISE = auto()
    GLITCHES = auto()
    LIGHT_SOURCE = auto()
    LAG = auto()
    EVERYTHING = PERIOD | OFFSET | NOISE | GLITCHES | LIGHT_SOURCE | LAG


@dataclass(frozen=True, eq=False)
class Unsteadiness:
    """What changes with time. Sizes are in the units of the readouts."""

    curve: Array | float = 0.0  # what all of it adds to each readout
    drift: float = 0.0  # from the light source at its dimmest to its brightest
    flicker: float = 0.0  # the amplitude
    flicker_period: float | None = None  # in readouts
    lag: float = 0.0  # the share of its last readout that the detector keeps
    parameters: int = 0  # that were fitted

    def __bool__(self) -> bool:
        return bool(np.any(self.curve))

    def at(self, rows: Array) -> Array | float:
        return self.curve[rows] if isinstance(self.curve, np.ndarray) else self.curve


@dataclass(frozen=True, eq=False)
class Calibration:
    """A sensor as fitted: y = mod(A x + offset + unsteadiness + noise, period), glitches apart.

    With gains, the period and the offset are those at the lowest one.
    """

    period: float
    offset: float = 0.0
    noise_variance: float = 0.0  # beyond what was declared
    glitches: Array = field(default_factory=lambda: np.arange(0))  # indices of readouts
    offset_error: float = 0.0  # standard error; a smaller offset may make up for an error in x
    unsteadiness: Unsteadiness = field(default_factory=Unsteadiness)
    levels: dict[float, float] = field(default_factory=dict)  # by gain; see `levels.py`

    def kept(self, m: int) -> Array:
        return ~np.isin(np.arange(m), self.glitches)

    def is_beyond_chance(self, log_chance: float) -> bool:
        """Whether a fit that noise matches this rarely is proof, given the faults fitted to it."""
        return log_chance + PARAMETER_COST * self.unsteadiness.parameters < LOG_CHANCE
