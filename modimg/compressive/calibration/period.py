"""What the range of the readouts says of the period.

Regression on the bins understates the period, since noise itself carries readouts across the
fold. The bias is the number of readouts in a unit of range at the fold, over the regression's
information. But no period can be less than the range that the readouts fill.
"""

import math
from collections.abc import Callable

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.limits import PERIOD_ERROR, SIGNIFICANT

# The readouts at each end whose spacing tells how near the ends they should come: at least so
# many, and this share of them all.
OUTERMOST, OUTER_SHARE = 8, 0.04
SPACINGS = 4.0  # by which each end may fall short; both do so by chance once in 300
CROWDED = 0.2  # of the range; the thin tails of readouts that never wrapped leave more slack
SAME = 1e-6  # of R: readouts this close are one code, stored in float32
BIAS = 1.5  # times the misfit; in moderate noise, regression is no further out than this


class PeriodRange:
    def __init__(self, y: Array, R: float) -> None:
        ordered = np.sort(y)
        count = max(min(OUTERMOST, y.size // 4), int(OUTER_SHARE * y.size), 1)
        gaps, outer = np.diff(ordered), float(ordered[-1] - ordered[0])
        # A converter's codes stop one step short of the period. Unrounded, this is all but zero.
        step = float(gaps[gaps > SAME * R].min(initial=outer))
        inner = float(ordered[-1 - count] - ordered[count]) if y.size > 2 else 0.0
        shortfall = (outer - inner) / count  # of the two ends together, on average
        self._R, self._span = R, outer + max(step, shortfall)
        self._density = 2 / shortfall if shortfall else math.inf  # of readouts, at the fold
        self._slack = max((SPACINGS - 1) * shortfall, step / 2)
        # A few terms under patterns of two levels give only a few values, which fill no range.
        distinct = gaps[gaps > SAME * R]
        if distinct.size < 2 * OUTERMOST and distinct.max(initial=0) > 1.5 * step:
            self._slack = max(self._slack, float(distinct.max()))

    @property
    def other(self) -> float | None:
        """The range, if the readouts crowd both its ends as folded ones do, and it is not R."""
        is_crowded = self._slack < CROWDED * self._span
        return self._span if is_crowded and abs(self._span - self._R) > self._slack else None

    def shown(self) -> float:
        """R, unless the readouts crowd both ends of a range that is a little different."""
        error = abs(self._span - self._R)
        return self._span if self._slack < error < PERIOD_ERROR * self._R else self._R

    def likelier(self, cost: Callable[[float], float]) -> float:
        """R, unless the range is a little different and is clearly the likelier period.

        `cost` is the negative log-likelihood of the readouts at a period. It weighs a gap at the
        fold, which may be chance, together with how well the readouts then fit a picture.
        """
        if not 0 < self._R - self._span < PERIOD_ERROR * self._R:
            return self.shown()
        return self._span if cost(self._R) - cost(self._span) > SIGNIFICANT**2 / 2 else self._R

    def plausible(self, estimate: float, information: float, deviation: float) -> float:
        """R, or else the range, if regression's `estimate` may be an understatement of it.

        `information` is the inverse of the estimate's variance, and `deviation` that of the misfit.
        """
        understatement = BIAS * deviation
        if information:
            bias = self._density / information  # doubled below, as few readouts give the density
            understatement = min(understatement, 2 * bias + SIGNIFICANT / math.sqrt(information))
        # So short a period is outside the model. Strong noise can bias regression this far.
        if estimate < self._R * (1 - PERIOD_ERROR):
            understatement = math.inf
        may_be_R = abs(self._R - self._span) < self._slack
        if may_be_R and 0 < max(self._R, self._span) - estimate < understatement:
            return self._R
        if 0 < self._span - estimate < understatement:
            estimate = self._span
        return min(max(estimate, self._R * (1 - PERIOD_ERROR)), self._R * (1 + PERIOD_ERROR))
