"""`amp`: message passing from each start in turn, with a least-squares finish.

It unfolds the readouts and estimates x together. For a sparse scene that is the whole decoder. For
a photograph it is the first stage, from which the second goes on.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive import polishing, sparse_fit
from modimg.compressive.amp.channel import FoldedChannel
from modimg.compressive.amp.domain import Domain
from modimg.compressive.amp.passing import LAST_STEPS, Prior
from modimg.compressive.amp.scalar_step import CONVERGED, Iteration, ScalarStep
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.calibration.limits import LOST_BINS, SURE_BINS
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.priors.denoiser_prior import DenoiserPrior
from modimg.compressive.priors.wavelet_mixture import MixturePrior
from modimg.compressive.problem import Estimate, Problem, Report, reporting
from modimg.compressive.rounds import WarmStart, with_room_for_tails
from modimg.compressive.unfolded import UnfoldedReadouts

PLAIN_SUPPORT = 0.3  # of the noise variance: with a smaller error, the support is plain
RELEARNING = 10  # steps of EM, with which a prior catches up on the rounds before
NOISE_INFLATIONS = 1.7, 3.0  # times the variance of the noise; the first suits clipped readouts too
MOSTLY_NOISE = 0.5  # with no noise, the priors explain more of the misfit than this


def amp(problem: Problem, report: Report) -> Estimate:
    """Approximate the posterior mean of x, given y = mod(A x + noise, R), by message passing.

    The likelihood of a readout is a Gaussian summed over its possible bins. The prior is a mixture
    of Gaussians for a sparse scene, and a denoiser for a photograph. `scalar_step.py` gives the
    updates. They run from each starting point in turn, until one run undoes the wraps.

    Parameters
    ----------
    problem : Problem
        A must be like a random matrix. Any readouts that are `held_out` are only predicted.
    report : callable
        Told the predicted readouts and x after each iteration.

    References
    ----------
    Rangan (2011), for GAMP; Ma, Yuan and Ping (2015), for orthogonal rows; Musa, Jung and
    Goertz (2018), for folded readouts.
    """
    shown = None if problem.held_out is None else ~problem.held_out
    known = problem if shown is None else problem.rows(shown)
    attempts = []
    for start in starts(known):
        attempts.append(_from_start(problem, shown, start, report))
        if attempts[-1].squared_error < (SURE_BINS * problem.R) ** 2 or problem.stops_early:
            break

    # The first readouts of a recording with gains are few, and a denoiser may overfit them.
    afresh, finest = replace(problem, start=None), LOST_BINS * np.min(problem.periods)
    for noise_inflation in (
        NOISE_INFLATIONS if problem.is_photograph and not problem.has_one_gain else ()
    ):
        if min(attempt.squared_error for attempt in attempts) < finest**2:
            break
        start = next(starts(replace(known, start=None)))
        attempts.append(_from_start(afresh, shown, start, report, noise_inflation))
    return min(attempts, key=lambda attempt: attempt.squared_error)


class Run:
    """Message passing on the `shown` rows of a problem, or on all, with the prior that suits it."""

    def __init__(
        self,
        problem: Problem,
        shown: Array | None,
        start: Array,
        report: Report,
        noise_inflation: float = 1.0,
    ) -> None:
        self._problem, self._shown = problem, shown
        self.domain = domain = Domain(problem.A, problem.basis, problem.is_photograph)

        def watch(predicted: Array, misfit: Array, estimate: Callable[[], Array]) -> None:
            reporting(self._problem, report)(predicted, misfit, lambda: domain.terms(estimate()))

        self._channel, warm_start = FoldedChannel(self._in_use()), problem.start
        self.step = ScalarStep(
            domain.A,
            self._channel,
            domain.values(start),
            watch,
            orthogonal=problem.traits.orthogonal or domain.is_padded,
            shown=shown,
            corrections=None
            if warm_start is None
            else warm_start.at(problem.times, warm_start.corrections, 0.0),
            stops_early=problem.stops_early,
            noise_inflation=noise_inflation,
        )
        self.prior = self._prior(start)

    def _in_use(self) -> Problem:
        return self._problem if self._shown is None else self._problem.rows(self._shown)

    def _prior(self, start: Array) -> Prior:
        problem = self._problem
        if problem.basis is not None and problem.is_photograph:
            shape, basis = problem.basis.shape, self.domain.basis
            return DenoiserPrior(
                shape, basis, problem.built_in, probes_few_tiles=problem.only_predicts
            )
        is_resumed = problem.start is not None
        prior = MixturePrior(
            problem.A.shape, problem.basis, self.step.v + is_resumed * energy(start)
        )
        prior.extra_em_steps += RELEARNING * is_resumed
        return prior

    def go_on_with(self, problem: Problem, shown: Array | None) -> None:
        """The same patterns, with more of their readouts."""
        self._problem, self._shown = problem, shown
        self._channel = FoldedChannel(self._in_use(), self._channel)
        self.step.go_on_with(self._channel, shown)

    def may_hand_over(self) -> bool:
        """Whether another denoiser can take over: no period is in doubt, and nothing is unknown."""
        problem = self._problem
        if not problem.is_photograph or problem.denoiser in (None, problem.built_in):
            return False
        return not problem.unknown and problem.likelihood.is_sure(self.step.v)

    def deviation(self) -> float:
        """Of the next prediction, noise included. It is infinite if none can be made."""
        best = self.step.best
        v = min(best.error.most, 2 * best.v) if best.error.is_visible else math.inf
        return math.sqrt(max(v, 0) + self._problem.noise)

    def warm_start(self) -> WarmStart:
        best, problem, domain = self.step.best, self._problem, self.domain
        corrections = best.p - domain.A.forward(best.x) if not domain.is_padded else 0 * best.p
        x, estimate = domain.terms(best.x), domain.terms(best.estimate)
        deviation = self.deviation()
        if problem.is_photograph:
            deviation = with_room_for_tails(deviation, problem.R, problem.step)
        return WarmStart(x, estimate, problem.times, corrections, best.v, deviation)

    def best(self) -> Iteration:
        """With its glitches numbered among all the readouts."""
        best = self.step.best
        if best.fit is None or self._shown is None:
            return best
        glitches = np.flatnonzero(self._shown)[best.fit.glitches]
        return replace(best, fit=replace(best.fit, glitches=glitches))


def _from_start(
    problem: Problem,
    shown: Array | None,
    start: Array,
    report: Report,
    noise_inflation: float = 1.0,
) -> Estimate:
    if problem.is_photograph and problem.clipped is not None:
        noise_inflation = max(noise_inflation, NOISE_INFLATIONS[0])
    run = Run(problem, shown, start, report, noise_inflation)
    run.step.run(run.prior, until=run.may_hand_over)
    warm_start = run.warm_start()
    if shown is not None and not problem.is_photograph:
        run.go_on_with(problem, None)
        run.step.run(run.prior, LAST_STEPS)
    best = run.best()
    x = run.domain.terms(best.estimate).astype(np.float64)
    found = _estimate(problem, x, best, run.step.squared_error)
    found = replace(
        found, validation=None if shown is None else warm_start.estimate, warm_start=warm_start
    )
    if problem.is_photograph and not problem.is_solved_by(found):
        return _with_unfolded_readouts(problem, found, best)
    return found


def _with_unfolded_readouts(problem: Problem, found: Estimate, last: Iteration) -> Estimate:
    """Every readout as a Gaussian, by the predictions of this iteration."""
    fit, m = found.fit or Calibration(problem.R), problem.y.size
    # Half of what passes for noise may be texture, which another denoiser could yet recover.
    noise = fit.noise_variance / 2
    likelihood = problem.likelihood_under(replace(fit, noise_variance=noise))
    misfit, v = problem.gap(last.p, found.fit), last.v - noise
    gaps, variances = likelihood.as_gaussian(misfit, v)
    if fit.glitches.size:  # there may be more among the readouts that were held out
        assert problem.held_out is not None
        outlying = replace(likelihood, outliers=fit.glitches.size / m).possible_periods(misfit, v)
        is_glitch = ~fit.kept(m) | (problem.held_out & (outlying.chances.sum(axis=0) < 0.5))
        variances = np.where(is_glitch, np.inf, variances)
        found = replace(found, fit=replace(fit, glitches=np.flatnonzero(is_glitch)))
    labels = problem.level_labels(not problem.traits.has_mean)
    return replace(found, unfolded=UnfoldedReadouts(last.p + gaps, variances, labels))


def _estimate(problem: Problem, x: Array, best: Iteration, error: float) -> Estimate:
    if best.fit is None:
        return _finish(problem, x, error)
    # A misfit far beyond what the prior accounts for is the sensor's noise.
    predicted = best.predicted_error
    noise = error - predicted if CONVERGED < predicted < MOSTLY_NOISE * error else 0
    return Estimate(x, replace(best.fit, noise_variance=noise), squared_error=error - noise)


def _finish(problem: Problem, x: Array, error: float) -> Estimate:
    """Once the support is plain, least squares on it is the better estimate, and may be exact."""
    m, converged = problem.y.size, error < 100 * CONVERGED
    is_plain = converged or (
        not problem.is_photograph and error < PLAIN_SUPPORT * problem.noise_variance
    )
    if not is_plain or not (problem.has_equal_variances or problem.step < problem.tolerance):
        return Estimate(x, squared_error=error)
    sparse = sparse_fit.prune(x, math.sqrt(error / m), m)
    if converged and (
        exact := polishing.polish(problem, sparse) or polishing.complete(problem, sparse)
    ):
        return exact
    return min(
        Estimate(x, squared_error=error),
        sparse_fit.settle(problem, sparse),
        key=lambda fit: fit.squared_error,
    )
