"""The one iteration of approximate message passing through the modulo channel.

p predicts each readout as if that one had been held out, and v is the variance of its error.
With z the unfolded readouts, f the prior's denoiser, and n columns of unit variance:

    shift = E[z | y, p, v] - p            information = 1 - Var[z | y, p, v] / v
    r = x + A' shift / (m information)    which is the signal plus white noise
    estimate = f(r)                       c = the mean derivative of f

The next step must not be fed its own output. For independent entries, that is GAMP's Onsager term
(Rangan, 2011): x = estimate, and p = A x - shift n c / (m information). For orthogonal rows it is
the turbo form of VAMP (Ma, Yuan and Ping, 2015): x = (estimate - c r) / (1 - c), and p = A x.
"""

from typing import Protocol

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.channel import Channel
from modimg.compressive.calibration.limits import LEAST_VARIANCE, SURE_BINS
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.problem import Problem, Report
from modimg.sensing.linear import Operator

MAX_ITERATIONS = 300
LAST_STEPS = 3  # with the readouts that were held out
DAMPING = 0.8  # undamped, small problems oscillate
MOSTLY_CLIPPED, CAUTION = 0.3, 1.7  # the share of readouts in use, and times the noise variance
HEADWAY = 0.98  # an iteration counts as progress if it leaves less of the error than this
SLOW = 0.7  # ... and as slow progress if it leaves more than this
AT_NOISE_PATIENCE = 4
HURRIED_PATIENCE = 1
FOLDED_PATIENCE = 12  # while many bins are in doubt, progress comes in fits
CONVERGED = 1e-8  # squared error at which the support is plain and least squares is quicker
LEAST_INFORMATION = 1e-4  # below this the readouts say nothing that a step could use
DIVERGED = 100.0  # times the starting error
LEAST_NOISE = 0.02  # of that in r, which orthogonal rows may cancel all but this share of


class Prior(Protocol):
    patience: int  # iterations without progress that are worth waiting out

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        """Denoise r = x + N(0, v); return the estimate and its mean derivative."""

    def try_harder(self) -> None:
        """Progress is slow: use a dearer model, if there is one."""


class MessagePassing:
    """A may have more columns than `start` has terms. Those are padding, known to be zero."""

    def __init__(
        self,
        A: Operator,
        channel: Channel,
        start: Array,
        report: Report,
        *,
        orthogonal: bool,
        least_noise: float = LEAST_NOISE,
        p: Array | None = None,
    ) -> None:
        self._A, self._report, self.channel = A, report, channel
        self._orthogonal, self._least_noise = orthogonal, least_noise
        self.x = np.pad(start, (0, A.shape[1] - start.size))
        self.p = A.forward(self.x) if p is None or orthogonal else p
        report(channel.observe(self.p), start.copy)
        total = channel.variance
        self.v = max(total - self._noise_variance, 0.01 * total, LEAST_VARIANCE)
        # With gains, few readouts are of use at first, and so even the first step is damped.
        self._steps, self._error = int(channel.problem.ranges is not None), self.v
        # Of the best iteration so far.
        self.estimate, self.squared_error = start, self.v
        self.fit: Calibration | None = channel.fit()
        self.misfit = channel.misfit
        self.predicted_error = self.v  # the part of the error that the prior accounts for

    def run(self, prior: Prior, steps: int = MAX_ITERATIONS) -> "MessagePassing":
        first_error, idle, w = self.v, 0, self._noise_variance
        for _ in range(steps):
            last_error, update = self._error, self._update(prior)
            if update is None or not self._error < DIVERGED * first_error:  # also stops on NaN
                break
            idle = 0 if self._error < HEADWAY * self.squared_error else idle + 1
            # At the noise floor the estimates of the error only jitter, and the latest is fairest.
            if self._error < self.squared_error or self.v < w / 2:
                self.estimate, self.predicted_error = update
                self.squared_error, self.fit = self._error, self.channel.fit()
                self.misfit = self.channel.misfit
            if (self._error < CONVERGED and not self._has_finer_readouts) or idle > self._patience(
                prior
            ):
                break
            is_slow = self._error > SLOW * last_error and w < self.v < self._folded_variance
            if is_slow and not self.channel.problem.hurried:
                prior.try_harder()
        return self

    def go_on_with(self, A: Operator, problem: Problem, known: Array) -> None:
        """Take more rows of A and of the problem, of which only those `known` were in use."""
        p = A.forward(self.x)
        p[known] = self.p
        self._A, self.p, self.channel = A, p, self.channel.of(problem)
        self.channel.observe(p)
        self.fit, self.misfit = self.channel.fit(), self.channel.misfit
        self.squared_error /= HEADWAY**LAST_STEPS  # the more readouts, the fairer the latest

    def _update(self, prior: Prior) -> tuple[Array, float] | None:
        """The new estimate and its predicted error; None if the readouts have no more to give."""
        A, (m, length), n, v = self._A, self._A.shape, self.estimate.size, self.v
        shift, posterior_variance = self.channel.posterior(v)
        information = max(1 - posterior_variance / v, LEAST_INFORMATION)
        r = self.x + A.backward(shift) / (m * information)
        r_variance = energy(shift) / (m * information) ** 2
        if self._orthogonal:
            r_variance = max(r_variance - v / length, self._least_noise * r_variance)
        if not LEAST_VARIANCE / length**2 < r_variance < 1 / LEAST_VARIANCE:
            return None

        estimate, divergence = prior(r[:n], r_variance)
        ranges = self.channel.problem.ranges
        may_clip = ranges is not None and ranges.clipped is not None
        is_free = self.channel.problem.denoiser and information < divergence * n / m
        if may_clip and is_free and information < MOSTLY_CLIPPED:
            # It has more freedom than the few readouts in use can check, so it must smooth harder.
            estimate, divergence = prior(r[:n], CAUTION * r_variance)
        c = min(max(divergence * n / length, 1e-6), 0.98)
        x, predicted = np.pad(estimate, (0, length - n)), length * r_variance * c
        if self._orthogonal:
            x, predicted = (x - c * r) / (1 - c), predicted / (1 - c)
            p = A.forward(x)
        else:
            p = A.forward(x) - shift * (length * c / (m * information))

        step, self._steps = DAMPING if self._steps else 1.0, self._steps + 1
        self.x, self.p = self.x + step * (x - self.x), self.p + step * (p - self.p)
        self._report(self.channel.observe(self.p), estimate.copy)
        held = self.channel.checked((step * predicted**0.5 + (1 - step) * v**0.5) ** 2)
        self._error = self.v = max(held, 1e-4 * self._noise_variance, LEAST_VARIANCE)
        if self._orthogonal:
            self._error = (1 - c) ** 2 * self.v + c**2 * length * r_variance
        return estimate, predicted

    @property
    def _noise_variance(self) -> float:
        return self.channel.problem.noise_variance

    @property
    def _has_finer_readouts(self) -> bool:
        """Rounded ones with gains, which least squares would not know how to weigh."""
        return self.channel.problem.ranges is not None and self._noise_variance > 0

    @property
    def _folded_variance(self) -> float:
        return (SURE_BINS * self.channel.problem.R) ** 2

    def _patience(self, prior: Prior) -> int:
        if self.channel.problem.hurried:
            return HURRIED_PATIENCE
        if self.v > self._folded_variance:
            return FOLDED_PATIENCE
        if self.v < self._noise_variance:
            return min(prior.patience, AT_NOISE_PATIENCE)
        return prior.patience
