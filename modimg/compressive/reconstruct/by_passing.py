"""The picture from unfolded readouts, for patterns that are like a random matrix."""

from collections.abc import Callable

import numpy as np

from modimg.arrays import Array
from modimg.compressive.amp.domain import Domain
from modimg.compressive.amp.passing import LAST_STEPS
from modimg.compressive.amp.scalar_step import ScalarStep
from modimg.compressive.likelihood import Likelihood, Slopes
from modimg.compressive.priors.denoiser_prior import DenoiserPrior
from modimg.compressive.reconstruct.inputs import Candidate, LinearProblem
from modimg.compressive.unfolded import UnfoldedReadouts
from modimg.sensing.linear import centred


class GaussianChannel:
    """Unfolded readouts, for message passing."""

    def __init__(self, readouts: UnfoldedReadouts) -> None:
        self._readouts, variances = readouts, readouts.variances
        if np.ndim(variances) and np.ptp(variances) <= 1e-6 * np.max(variances):
            variances = float(np.max(variances))
        self.likelihood = Likelihood(noise_variance=variances)

    def observe(self, p: Array) -> None:
        gap = self._readouts.z - p
        self.misfit = gap - self._readouts.levels_in(gap, 1 / (1 + self.likelihood.variances))
        self.error = self.likelihood.error_variance(self.misfit)

    def slopes(self, v: float) -> Slopes:
        weights = 1 / (v + self.likelihood.variances)
        return self.likelihood.slopes(
            self.misfit - self._readouts.levels_in(self.misfit, weights), v
        )

    def fit(self) -> None:
        """Nothing of the sensor is left to fit."""


def by_passing(problem: LinearProblem) -> Candidate:
    """Estimate x from z = A x + Gaussian noise, with the denoiser as its prior.

    The updates are those of `amp/scalar_step.py`, with a Gaussian likelihood in place of the folded
    one. They go on from the first stage's warm start, or else start from a flat picture.

    Parameters
    ----------
    problem : LinearProblem
        A must be like a random matrix.

    Returns
    -------
    Candidate
        The picture without the held-out readouts, and a function that goes on with them all.
    """
    A = centred(problem.A) if problem.traits.has_mean else problem.A
    domain, warm_start, flat = (
        Domain(A, problem.basis, wants_pixels=True),
        problem.warm_start,
        problem.basis.flat,
    )
    start = flat * float(problem.start @ flat) if warm_start is None else warm_start.x

    def watch(predicted: Array, misfit: Array, estimate: Callable[[], Array]) -> None:
        problem.watch(predicted, misfit, lambda: domain.terms(estimate()))

    step = ScalarStep(
        domain.A,
        GaussianChannel(problem.readouts.at(problem.shown)),
        domain.values(start.astype(np.float32)),
        watch,
        orthogonal=problem.traits.orthogonal or domain.is_padded,
        shown=problem.shown,
        corrections=None if warm_start is None else warm_start.corrections,
        estimate=None if warm_start is None else domain.values(warm_start.estimate),
    )
    prior = DenoiserPrior(problem.basis.shape, domain.basis, problem.denoiser)
    if warm_start is None:
        step.run(prior)

    def finish() -> Array:
        useful = problem.readouts.is_useful
        step.go_on_with(GaussianChannel(problem.readouts.at(useful)), useful)
        best = step.run(prior, LAST_STEPS).estimate
        averaged = prior.averaged()
        return domain.terms(best if averaged is None else averaged).astype(np.float64)

    return Candidate(domain.terms(step.best.estimate), finish, problem.denoiser)
