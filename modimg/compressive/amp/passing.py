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

import copy
import math
from typing import Protocol

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.channel import Channel
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.problem import Report
from modimg.sensing.linear import Operator

MAX_ITERATIONS = 300
DAMPING = 0.8  # undamped, small problems oscillate
HEADWAY = 0.98  # an iteration counts as progress if it leaves less of the error than this
SLOW = 0.7  # ... and as slow progress if it leaves more than this
AT_NOISE_PATIENCE = 4
HURRIED_PATIENCE = 1
FOLDED = 1 / 6  # of R: with a larger error, many bins are still in doubt
FOLDED_PATIENCE = 12  # and progress comes in fits
CONVERGED = 1e-8  # squared error at which the support is plain and least squares is quicker
LEAST_VARIANCE = 1e-14  # float32 rounding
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
    ) -> None:
        self._A, self._report, self.channel = A, report, channel
        self._orthogonal, self._least_noise = orthogonal, least_noise
        self._noise_variance = channel.problem.noise_variance
        self.x = np.pad(start, (0, A.shape[1] - start.size))
        self._p = A.forward(self.x)
        report(channel.observe(self._p))
        total = channel.variance
        self.v = max(total - self._noise_variance, 0.01 * total, LEAST_VARIANCE)
        self._steps, self._error = 0, self.v
        # Of the best iteration so far.
        self.estimate, self.squared_error = start, self.v
        self.fit: Calibration | None = channel.fit()
        self.misfit = channel.misfit
        self.predicted_error = self.v  # the part of the error that the prior accounts for

    def run(self, prior: Prior) -> "MessagePassing":
        first_error, idle, w = self.v, 0, self._noise_variance
        while self._steps < MAX_ITERATIONS:
            last_error, update = self._error, self._update(prior)
            if update is None or not self._error < DIVERGED * first_error:  # also stops on NaN
                break
            idle = 0 if self._error < HEADWAY * self.squared_error else idle + 1
            # At the noise floor the estimates of the error only jitter, and the latest is fairest.
            if self._error < self.squared_error or self.v < w / 2:
                self.estimate, self.predicted_error = update
                self.squared_error, self.fit = self._error, self.channel.fit()
                self.misfit = self.channel.misfit
            if self._error < CONVERGED or idle > self._patience(prior):
                break
            is_slow = self._error > SLOW * last_error and w < self.v < self._folded_variance
            if is_slow and not self.channel.problem.hurried:
                prior.try_harder()
        return self

    def would_gain_from(self, other: Prior) -> bool:
        """Whether one more step, with that prior, would make progress where this run has none."""
        trial = copy.copy(self)
        trial.channel, trial._report = copy.copy(self.channel), lambda _: None
        return trial._update(other) is not None and trial._error < HEADWAY * self.squared_error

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
        c = min(max(divergence * n / length, 1e-6), 0.98)
        x, predicted = np.pad(estimate, (0, length - n)), length * r_variance * c
        if self._orthogonal:
            x, predicted = (x - c * r) / (1 - c), predicted / (1 - c)
            p = A.forward(x)
        else:
            p = A.forward(x) - shift * (length * c / (m * information))

        step, self._steps = DAMPING if self._steps else 1.0, self._steps + 1
        self.x, self._p = self.x + step * (x - self.x), self._p + step * (p - self._p)
        self._report(self.channel.observe(self._p))
        self._error = self.v = self._checked((step * predicted**0.5 + (1 - step) * v**0.5) ** 2)
        if self._orthogonal:
            self._error = (1 - c) ** 2 * self.v + c**2 * length * r_variance
        return estimate, predicted

    def _checked(self, predicted: float) -> float:
        """The predicted variance, held to within sampling error of what the misfit shows."""
        w, m, total = self._noise_variance, self._A.shape[0], self.channel.variance
        scale = self.channel.problem.R**2 / (2 * math.pi**2)
        standard_error = 2 * scale * math.sinh(total / scale) / math.sqrt(2 * m)
        slack = standard_error + 2 * w * math.sqrt(2 / m)
        held = min(max(predicted, total - w - slack), total - w + slack)
        return max(held, 1e-4 * w, LEAST_VARIANCE)

    @property
    def _folded_variance(self) -> float:
        return (FOLDED * self.channel.problem.R) ** 2

    def _patience(self, prior: Prior) -> int:
        if self.channel.problem.hurried:
            return HURRIED_PATIENCE
        if self.v > self._folded_variance:
            return FOLDED_PATIENCE
        if self.v < self._noise_variance:
            return min(prior.patience, AT_NOISE_PATIENCE)
        return prior.patience
