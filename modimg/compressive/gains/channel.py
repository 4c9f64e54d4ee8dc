"""The channel of message passing, where each readout has a range of its own.

A readout whose period is narrow beside the error says nothing, and so waits until it does. That
is all that decoding in the order of the gains comes to.
"""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.amp.channel import Channel
from modimg.compressive.problem import Problem


class GainedChannel(Channel):
    def __init__(self, problem: Problem) -> None:
        assert problem.ranges is not None
        self.problem, self.R, self._ranges = problem, problem.R, problem.ranges

    def of(self, problem: Problem) -> Channel:
        return GainedChannel(problem)

    def observe(self, p: Array) -> Array:
        self.misfit = self._ranges.levelled(self.problem.y - p)
        self.error = self._ranges.variance_of(self.misfit)
        self.variance = self.error.likeliest + self.problem.noise_variance
        return np.asarray(self.problem.y - self.misfit) if self._ranges.groups is not None else p

    def posterior(self, v: float) -> tuple[Array, float]:
        _, score, information = self._ranges.slopes(self.misfit, v)
        if (groups := self._ranges.groups) is not None:  # the levels take what is common
            weights = np.maximum(information, 0) * (groups > 0)
            common = np.bincount(groups, score) / (np.bincount(groups, weights) + 1e-300)
            score = score - weights * common[groups]
        return (v * score).astype(np.float32), v * (1 - v * float(information.mean()))

    def checked(self, predicted: float) -> float:
        if math.isinf(self.error.most):  # misfits that look uniform are no reason to give up
            return predicted
        return min(max(predicted, self.error.least), self.error.most)


def channel_of(problem: Problem) -> Channel:
    """For a sensor that is as declared."""
    return Channel(problem) if problem.ranges is None else GainedChannel(problem)
