"""`amp`: message passing from each start in turn, with a least-squares finish."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive import polishing, sparse_fit
from modimg.compressive.amp.calibrating_channel import CalibratingChannel
from modimg.compressive.amp.passing import CONVERGED, LAST_STEPS, MessagePassing, Prior
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.calibration.limits import SURE_BINS
from modimg.compressive.gains.channel import GainedChannel, channel_of
from modimg.compressive.priors.denoiser_prior import DenoiserPrior
from modimg.compressive.priors.wavelet_mixture import MixturePrior
from modimg.compressive.problem import Estimate, Problem, Report
from modimg.compressive.rounds import Track
from modimg.sensing.linear import Operator, Rows
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis

PLAIN_SUPPORT = 0.3  # of the noise variance: with a smaller error, the support is plain
RELEARNING = 10  # steps of EM, with which a prior catches up on the rounds before
MOSTLY_NOISE = 0.5  # with no noise, the priors explain more of the misfit than this


def amp(problem: Problem, report: Report) -> Estimate:
    """Iterate from each start in turn, until one of them undoes the wraps."""
    shown = problem if problem.held_out is None else problem.rows(~problem.held_out)
    attempts = []
    for start in starts(shown):
        attempts.append(_from_start(problem, shown, start, report))
        if attempts[-1].squared_error < (SURE_BINS * problem.R) ** 2 or problem.hurried:
            break
    return min(attempts, key=lambda attempt: attempt.squared_error)


class Run:
    """Message passing on some rows of a problem, with the prior that suits it.

    `readouts` is how many there will be in the end.
    """

    def __init__(self, problem: Problem, start: Array, report: Report, readouts: int) -> None:
        self._problem, A = problem, self._operator(problem)
        basis = None if self._is_on_pixels else problem.basis
        if problem.basis is not None and self._is_on_pixels:
            start = problem.basis.synthesise(start).ravel()

        def report_terms(predicted: Array, estimate: Callable[[], Array]) -> None:
            report(predicted, lambda: self.terms(estimate()))

        is_fitted = problem.unknown and problem.ranges is None
        channel = CalibratingChannel(problem) if is_fitted else channel_of(problem)
        orthogonal = problem.traits.orthogonal or problem.A.padded() is not None
        p = None
        if problem.start is not None:
            fresh = A.forward(np.pad(start, (0, A.shape[1] - start.size)))
            p = problem.start.resumed(fresh, problem.times)
        self.passing = MessagePassing(A, channel, start, report_terms, orthogonal=orthogonal, p=p)
        self.prior = _prior(problem, basis, readouts, self.passing.v, start)

    def _operator(self, problem: Problem) -> Operator:
        """On pixels, if neither it nor the prior needs wavelets."""
        A = problem.A.padded() or problem.A
        choices: list[Array] = []
        while isinstance(A, Rows):
            A, choices = A.whole, [A.kept, *choices]
        self._is_on_pixels = bool(problem.denoiser) and isinstance(A, OnCoefficients)
        if self._is_on_pixels and isinstance(A, OnCoefficients):
            A = A.on_pixels
        return reduce(Rows, choices, A)

    def terms(self, x: Array) -> Array:
        basis, x = self._problem.basis, x[: self._problem.A.shape[1]]
        return basis.analyse(x.reshape(basis.shape)) if basis and self._is_on_pixels else x

    def go_on_with(self, problem: Problem) -> None:
        """The same problem with more of its rows."""
        known = np.isin(problem.times, self._problem.times)
        self._problem = problem
        self.passing.go_on_with(self._operator(problem), problem, known)

    def track(self) -> Track | None:
        channel, problem = self.passing.channel, self._problem
        if not isinstance(channel, GainedChannel) or problem.ranges is None:
            return None
        most = channel.error.most
        v = most if math.isinf(most) else min(most, 2 * self.passing.v)
        deviation = math.sqrt(v + problem.ranges.noise_variance)
        x, p = self.terms(self.passing.x).astype(float), self.passing.p.astype(float)
        return Track(x, problem.times, p, np.full(p.size, v), deviation)


def _from_start(problem: Problem, shown: Problem, start: Array, report: Report) -> Estimate:
    run, rehearsal = Run(shown, start, report, problem.y.size), None
    passing, track = run.passing.run(run.prior), run.track()
    if problem.held_out is not None:
        rehearsal = run.terms(passing.estimate)
        run.go_on_with(problem)
        passing.run(run.prior, LAST_STEPS)
    found = _estimate(problem, run.terms(passing.estimate), passing)
    return replace(found, rehearsal=rehearsal, track=track)


def _estimate(problem: Problem, x: Array, passing: MessagePassing) -> Estimate:
    error, predicted = passing.squared_error, passing.predicted_error
    if passing.fit is None:
        return _finish(problem, x.astype(np.float64), error)
    # A misfit far beyond what the prior accounts for is the sensor's noise.
    noise = error - predicted if CONVERGED < predicted < MOSTLY_NOISE * error else 0
    fit = replace(passing.fit, noise_variance=noise)
    return Estimate(
        x.astype(float), fit, squared_error=error - noise, onsager_misfit=passing.misfit
    )


def _prior(
    problem: Problem, basis: WaveletBasis | None, readouts: int, v: float, start: Array
) -> Prior:
    if problem.basis is not None and problem.denoiser is not None:
        return DenoiserPrior(problem.basis.shape, basis, problem.denoiser)
    is_resumed = problem.start is not None
    prior = MixturePrior((readouts, start.size), problem.basis, v + is_resumed * energy(start))
    prior.lessons += RELEARNING * is_resumed
    return prior


def _finish(problem: Problem, x: Array, error: float) -> Estimate:
    """Once the support is plain, least squares on it is the better estimate, and may be exact."""
    m = problem.y.size
    converged = error < 100 * CONVERGED
    if not converged and (problem.denoiser or error > PLAIN_SUPPORT * problem.noise_variance):
        return Estimate(x, squared_error=error)
    if problem.ranges is not None and problem.noise_variance:  # least squares would weigh all alike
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
