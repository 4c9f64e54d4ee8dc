"""The residual of a run at each iteration, and its progress as a caller is told it."""

import math
from collections.abc import Callable

import numpy as np

from modimg.arrays import Array, rms
from modimg.compressive.problem import Problem, Progress, Step

FINISHED = 1e-7  # the residual at which a sparse run usually ends


class History:
    """A `Report` that keeps each residual, and tells the caller of it."""

    def __init__(self, problem: Problem, progress: Progress | None, steps: int) -> None:
        """A photograph usually takes so many `steps`."""
        self._problem, self._progress, self._steps = problem, progress, steps
        self.residuals: list[float] = []

    def __call__(self, predicted: Array, estimate: Callable[[], Array]) -> None:
        y, R = self._problem.y, self._problem.periods
        self.residuals.append(rms(self._problem.likelihood.wrapped(y - predicted) / R))
        if self._progress is not None:
            bins = np.rint((y - predicted) / R - np.floor(y / R))
            steps, residual = len(self.residuals) - 1, self.residuals[-1]
            self._progress(Step(steps, residual, bins, 0, 1, self._share(steps), estimate))

    def _share(self, steps: int) -> float:
        """A guess at how much is done: by the digits gained, or else by the steps taken."""
        first, least = max(self.residuals[0], FINISHED), max(min(self.residuals), FINISHED)
        digits = math.log(first / least) / -math.log(FINISHED)
        by_steps = steps / self._steps if self._problem.is_photograph else steps / (steps + 8)
        return min(max(digits, by_steps), 0.98)
