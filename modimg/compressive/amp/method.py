"""`amp`: message passing from each start in turn, with a least-squares finish."""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive import polishing, sparse_fit
from modimg.compressive.amp.calibrating_channel import CalibratingChannel
from modimg.compressive.amp.channel import Channel
from modimg.compressive.amp.passing import CONVERGED, FOLDED, MessagePassing, Prior
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.priors.denoiser_prior import DenoiserPrior
from modimg.compressive.priors.wavelet_mixture import MixturePrior
from modimg.compressive.problem import Estimate, Problem, Report
from modimg.denoising.choice import LEARNED, WIENER
from modimg.sensing.linear import Operator
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis

KNOWN_SPARSE = 3  # times the patience, when there is sure to be an exact answer to collapse to
PLAIN_SUPPORT = 0.3  # of the noise variance: with a smaller error, the support is plain
MOSTLY_NOISE = 0.5  # with no noise, the priors explain more of the misfit than this


def amp(problem: Problem, report: Report) -> Estimate:
    """Iterate from each start in turn, until one of them undoes the wraps."""
    orthogonal = problem.A.padded() or (problem.A if problem.traits.orthogonal else None)
    attempts = []
    for start in starts(problem):
        attempts.append(_from_start(problem, orthogonal, start, report))
        if attempts[-1].squared_error < (FOLDED * problem.R) ** 2 or problem.hurried:
            break
    return min(attempts, key=lambda attempt: attempt.squared_error)


def _from_start(
    problem: Problem, orthogonal: Operator | None, start: Array, report: Report
) -> Estimate:
    A, basis = problem.A if orthogonal is None else orthogonal, problem.basis
    if problem.denoiser and isinstance(A, OnCoefficients):  # neither needs wavelets
        A, start, basis = A.on_pixels, A.basis.synthesise(start).ravel(), None
    channel = CalibratingChannel(problem) if problem.unknown else Channel(problem)
    passing = MessagePassing(A, channel, start, report, orthogonal=orthogonal is not None)
    passing.run(_prior(problem, basis, passing.v))

    found = _estimate(problem, basis, passing)
    if problem.basis is None or problem.denoiser != LEARNED:
        return found
    wiener = DenoiserPrior(problem.basis.shape, basis, WIENER)
    return replace(found, suits_wiener=passing.would_gain_from(wiener))


def _estimate(problem: Problem, basis: WaveletBasis | None, passing: MessagePassing) -> Estimate:
    """`basis` is None if the messages were passed on pixels."""
    x, error, predicted = passing.estimate, passing.squared_error, passing.predicted_error
    if basis is None and problem.basis is not None:
        x = problem.basis.analyse(x.reshape(problem.basis.shape))
    if passing.fit is None:
        return _finish(problem, x.astype(np.float64), error)
    # A misfit far beyond what the prior accounts for is the sensor's noise.
    noise = error - predicted if CONVERGED < predicted < MOSTLY_NOISE * error else 0
    fit = replace(passing.fit, noise_variance=noise)
    return Estimate(x.astype(float), error - noise, fit=fit, held_out_misfit=passing.misfit)


def _prior(problem: Problem, basis: WaveletBasis | None, energy: float) -> Prior:
    if problem.basis is not None and problem.denoiser is not None:
        return DenoiserPrior(problem.basis.shape, basis, problem.denoiser)
    prior = MixturePrior(problem.A.shape, problem.basis, energy)
    prior.patience *= KNOWN_SPARSE if problem.sparse else 1
    return prior


def _finish(problem: Problem, x: Array, error: float) -> Estimate:
    """Once the support is plain, least squares on it is the better estimate, and may be exact."""
    m = problem.y.size
    converged = error < 100 * CONVERGED
    if not converged and (problem.denoiser or error > PLAIN_SUPPORT * problem.noise_variance):
        return Estimate(x, error)
    sparse = sparse_fit.prune(x, math.sqrt(error / m), m)
    if converged and (
        exact := polishing.polish(problem, sparse) or polishing.complete(problem, sparse)
    ):
        return exact
    return min(
        Estimate(x, error), sparse_fit.settle(problem, sparse), key=lambda fit: fit.squared_error
    )
