"""The readouts' side of message passing, for a matrix that is like a random one.

p predicts each readout as if that one had been held out, and v is the variance of its error. With
L the log-likelihood of a readout, f the prior's denoiser, and n columns of unit variance:

    shift = v dL/dp                       count = -v sum(d2L/dp2), the readouts' worth
    r = x + A' shift / count              which is the signal plus white noise
    estimate = f(r)                       c = the mean derivative of f

For independent entries, GAMP's Onsager term follows (Rangan, 2011): x = estimate, and
p = A x - shift n c / count. For orthogonal rows it is the turbo form of VAMP (Ma, Yuan and Ping,
2015): x = (estimate - c r) / (1 - c), and p = A x.

A readout whose period is narrow beside the error adds nothing to `count`, and so waits until it
does. That is all that decoding in the order of the gains comes to.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.passing import (
    DAMPING,
    LAST_STEPS,
    MAX_ITERATIONS,
    TOLERANCE,
    Prior,
    pass_messages,
)
from modimg.compressive.calibration.limits import LEAST_VARIANCE, LOST_BINS, SURE_BINS
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.likelihood import Likelihood, Slopes, Variance
from modimg.compressive.unfolded import Watcher, spread_over
from modimg.sensing.linear import Operator

MOSTLY_IDLE = 0.3  # the share of readouts in use, below which the noise may have to be inflated
AT_NOISE_PATIENCE = 4
FOLDED_PATIENCE = 12  # while many bins are in doubt, progress comes in fits
WAITING = 0.02  # of the readouts; if more have yet to be unfolded, they are worth that patience
CONVERGED = 1e-8  # squared error at which the support is plain and least squares is quicker
STALE = 1.5  # times the error of a start from fewer readouts, which iterations must get below
LEAST_INFORMATION = 1e-4  # below this the readouts say nothing that a step could use
LEAST_NOISE = 0.02  # of that in r, which orthogonal rows may cancel all but this share of


class Channel(Protocol):
    """The readouts that are in use, beside their latest predictions."""

    likelihood: Likelihood
    misfit: Array
    error: Variance

    def observe(self, p: Array) -> None: ...

    def slopes(self, v: float) -> Slopes: ...

    def fit(self) -> Calibration | None: ...


@dataclass(frozen=True, eq=False)
class Iteration:
    estimate: Array
    x: Array
    p: Array
    v: float
    predicted_error: float  # the part of v that the prior accounts for
    error: Variance  # as the misfit shows it
    fit: Calibration | None


class ScalarStep:
    """A may have more columns than `start` has terms. Those are padding, known to be zero.

    `channel` holds the readouts where `shown` is true, or all if that is None. The others are
    predicted too. `corrections` and `estimate` are those of a `WarmStart`, if `start` is from one.
    While few readouts are of use, the prior is told of `noise_inflation` times the true noise.
    """

    def __init__(
        self,
        A: Operator,
        channel: Channel,
        start: Array,
        watch: Watcher,
        *,
        orthogonal: bool,
        shown: Array | None = None,
        corrections: Array | None = None,
        estimate: Array | None = None,
        least_noise: float = LEAST_NOISE,
        stops_early: bool = False,
        noise_inflation: float = 1.0,
    ) -> None:
        self._A, self._watch, self._size = A, watch, start.size
        self._orthogonal, self._least_noise = orthogonal, least_noise
        self._stops_early, self._noise_inflation = stops_early, noise_inflation
        self._x = np.pad(start, (0, A.shape[1] - start.size))
        self._p = A.forward(self._x)
        if corrections is not None and not orthogonal:
            self._p = self._p + corrections.astype(self._p.dtype)
        self._use(channel, shown)
        watch(self._p, spread_over(channel.misfit, shown), start.copy)
        self.v = self.squared_error = max(channel.error.likeliest, LEAST_VARIANCE)
        self._estimate, self._predicted_error = start if estimate is None else estimate, self.v
        # Where few readouts are of use at first, even the first step may overshoot.
        self._is_damped = corrections is not None or not channel.likelihood.is_alike
        self.keep()
        if (
            corrections is not None
        ):  # new readouts have yet to be used, so the start is not the best
            self.squared_error *= STALE

    def run(
        self, prior: Prior, steps: int = MAX_ITERATIONS, until: Callable[[], bool] = lambda: False
    ) -> Iteration:
        """The best iteration, whose error is then `squared_error`."""
        self.squared_error = pass_messages(self, prior, self.squared_error, steps, until)
        return self.best

    def go_on_with(self, channel: Channel, shown: Array | None = None) -> None:
        """Take more of the readouts."""
        self._use(channel, shown)
        self.keep()
        self.squared_error /= TOLERANCE**LAST_STEPS  # the more readouts, the fairer the latest

    def _use(self, channel: Channel, shown: Array | None) -> None:
        self.channel, self._shown = channel, shown
        self._noise = float(np.min(channel.likelihood.variances))
        channel.observe(self._p if shown is None else self._p[shown])

    def message(self) -> tuple[Array, float] | None:
        length, v = self._A.shape[1], self.v
        score, information = self.channel.slopes(v)
        self._share = max(v * float(np.mean(information, dtype=float)), LEAST_INFORMATION)
        self._count = self._share * score.size
        self._shift = spread_over((v * score).astype(np.float32, copy=False), self._shown)
        self._r = self._x + self._A.apply_adjoint(self._shift) / self._count
        variance = energy(self._shift) / self._count**2
        if self._orthogonal:
            variance = max(variance - v / length, self._least_noise * variance)
        self._r_variance = variance
        if not LEAST_VARIANCE / length**2 < variance < 1 / LEAST_VARIANCE:
            return None
        return self._r[: self._size], variance

    def smoothing(self, divergence: float) -> float:
        """A denoiser with more freedom than the few readouts in use can check may be held back."""
        is_too_free = self._share < MOSTLY_IDLE and self._count < divergence * self._size
        return self._noise_inflation if is_too_free else 1.0

    def take(self, estimate: Array, divergence: float) -> float:
        A, length, r = self._A, self._A.shape[1], self._r
        c = min(max(divergence * self._size / length, 1e-6), 0.98)
        x, predicted = np.pad(estimate, (0, length - self._size)), length * self._r_variance * c
        if self._orthogonal:
            x, predicted = (x - c * r) / (1 - c), predicted / (1 - c)
            p = A.forward(x)
        else:
            p = A.forward(x) - self._shift * (length * c / self._count)

        step, self._is_damped = DAMPING if self._is_damped else 1.0, True
        self._x, self._p = self._x + step * (x - self._x), self._p + step * (p - self._p)
        self._estimate, self._predicted_error = estimate, predicted
        self.channel.observe(self._p if self._shown is None else self._p[self._shown])
        self._watch(self._p, spread_over(self.channel.misfit, self._shown), estimate.copy)

        # The prior's own prediction of v, held to within sampling error of what the misfit shows.
        v, shown = (step * predicted**0.5 + (1 - step) * self.v**0.5) ** 2, self.channel.error
        if shown.is_visible or self.channel.likelihood.is_alike:
            v = min(max(v, shown.least), shown.most)
        self.v = self._error = max(v, 1e-4 * self._noise, LEAST_VARIANCE)
        if self._orthogonal:
            self._error = (1 - c) ** 2 * self.v + c**2 * length * self._r_variance
        return self._error

    def keep(self) -> None:
        error, fit = self.channel.error, self.channel.fit()
        state = self._estimate, self._x, self._p, self.v, self._predicted_error
        self.best = Iteration(*state, error, fit)

    @property
    def is_at_noise_floor(self) -> bool:
        return self.v < self._noise / 2

    @property
    def is_limited_by_prior(self) -> bool:
        return not self._stops_early and self._noise < self.v and not self._is_folded

    def patience(self, prior: Prior) -> int:
        likelihood = self.channel.likelihood
        # Least squares would not know how to weigh readouts that are rounded unequally.
        if self._error < CONVERGED and (likelihood.is_alike or not self._noise):
            return -1
        if self._stops_early:
            return 1
        if self._is_folded or np.mean(math.sqrt(self.v) > LOST_BINS * likelihood.periods) > WAITING:
            return FOLDED_PATIENCE
        return min(prior.patience, AT_NOISE_PATIENCE) if self.v < self._noise else prior.patience

    @property
    def _is_folded(self) -> bool:
        return math.sqrt(self.v) > SURE_BINS * float(np.max(self.channel.likelihood.periods))
