"""The one description of a compressive sensor."""

from dataclasses import dataclass, field

import numpy as np

from modimg.arrays import Array


@dataclass(frozen=True, eq=False)
class Calibration:
    """A sensor as fitted: y = mod(A x + offset + noise, period), except for the glitches."""

    period: float
    offset: float = 0.0
    noise_variance: float = 0.0  # beyond what was declared
    glitches: Array = field(default_factory=lambda: np.arange(0))  # indices of readouts
    offset_doubt: float = 0.0  # a smaller offset may only make up for an error in x

    def kept(self, m: int) -> Array:
        return ~np.isin(np.arange(m), self.glitches)
