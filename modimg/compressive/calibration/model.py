"""The one description of a compressive sensor: what may be unknown of it, and its values."""

from dataclasses import dataclass, field
from enum import Flag, auto

import numpy as np

from modimg.arrays import Array


class Unknown(Flag):
    """What has to be fitted. The rest is as declared."""

    NOTHING = 0
    PERIOD = auto()
    OFFSET = auto()
    NOISE = auto()
    GLITCHES = auto()
    EVERYTHING = PERIOD | OFFSET | NOISE | GLITCHES


@dataclass(frozen=True, eq=False)
class Calibration:
    """A sensor as fitted: y = mod(A x + offset + noise, period), except for the glitches."""

    period: float
    offset: float = 0.0
    noise_variance: float = 0.0  # beyond what was declared
    glitches: Array = field(default_factory=lambda: np.arange(0))  # indices of readouts
    offset_error: float = 0.0  # standard error; a smaller offset may make up for an error in x

    def kept(self, m: int) -> Array:
        return ~np.isin(np.arange(m), self.glitches)
