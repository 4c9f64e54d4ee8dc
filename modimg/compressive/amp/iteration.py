"""Approximate message passing through the modulo channel.

GAMP for a matrix of independent entries; the turbo form of VAMP when the rows are orthogonal.
The two differ only in how they take the last estimate's own influence back out.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive import polishing, sparse_fit
from modimg.compressive.amp.calibrating_channel import CalibratingChannel
from modimg.compressive.amp.channel import Channel
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.priors.denoiser_prior import DenoiserPrior
from modimg.compressive.priors.wavelet_mixture import MixturePrior
from modimg.compressive.problem import (
    Estimate,
    Problem,
    Report,
    spread_is_visible,
)
from modimg.sensing.linear import Operator
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis

MAX_ITERATIONS = 300
DAMPING = 0.8  # undamped, small problems oscillate
HEADWAY = 0.98  # an iteration counts as progress if it leaves less of the error than this
SLOW = 0.7  # ... and as slow progress if it leaves more than this
AT_NOISE_PATIENCE = 4
FOLDED = 1 / 6  # of R: with a larger error, many bins are still in doubt
FOLDED_PATIENCE = 12  # and progress comes in fits
KNOWN_SPARSE = 3  # times the patience, when there is sure to be an exact answer to collapse to
CONVERGED = 1e-8  # squared error at which the support is plain and least squares is quicker
PLAIN_SUPPORT = 0.3  # so it is with an error under this share of the noise variance
LEAST_VARIANCE = 1e-14  # float32 rounding
LEAST_INFORMATION = 1e-4  # below this the readouts say nothing that a step could use
MOSTLY_NOISE = 0.5  # with no noise, the priors explain more of the misfit than this
DIVERGED = 100.0  # times the starting error


class Prior(Protocol):
    patience: int  # iterations without progress that are worth waiting out

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        """Denoise r = x + N(0, v); return the estimate and its mean derivative."""

    def try_harder(self) -> None:
        """Progress is slow: use a dearer model, if there is one."""


def amp(problem: Problem, report: Report) -> Estimate:
    """Iterate from each start in turn, until one of them undoes the wraps."""
    orthogonal = problem.A.padded()
    attempts = []
    for start in starts(problem):
        attempts.append(_iterate(problem, orthogonal, start, report))
        if attempts[-1].squared_error < (FOLDED * problem.R) ** 2:
            break
    return min(attempts, key=lambda attempt: attempt.squared_error)


def _iterate(
    problem: Problem, orthogonal: Operator | None, start: Array, report: Report
) -> Estimate:
    (m, n), R, w = problem.A.shape, problem.R, problem.noise_variance
    A = problem.A if orthogonal is None else orthogonal
    length, basis = A.shape[1], problem.basis
    if problem.denoiser and isinstance(
        A, OnCoefficients
    ):  # neither A nor the denoiser needs wavelets
        A, start, basis = A.on_pixels, A.basis.synthesise(start).ravel(), None
    channel = Channel(problem) if problem.traits is None else CalibratingChannel(problem)

    # p predicts each readout as if that one had been held out; v is its error's variance.
    x = np.pad(start, (0, length - n))
    p = A.forward(x)
    report(channel.observe(p))
    v = first_error = _starting_variance(problem, x, channel)
    prior = _prior(problem, basis, v)
    best, best_error, error, idle = x[:n], v, v, 0
    fit, explained = channel.fit(), v

    for iteration in range(MAX_ITERATIONS):
        shift, posterior_variance = channel.posterior(v)
        information = max(1 - posterior_variance / v, LEAST_INFORMATION)
        r = x + A.backward(shift) / (m * information)
        r_variance = energy(shift) / (m * information) ** 2
        if orthogonal is not None:
            r_variance = max(r_variance - v / length, 0.02 * r_variance)
        if not LEAST_VARIANCE / length**2 < r_variance < 1 / LEAST_VARIANCE:
            break

        estimate, divergence = prior(r[:n], r_variance)
        c = min(max(divergence * n / length, 1e-6), 0.98)  # the padding is known to be zero
        new_x = np.pad(estimate, (0, length - n))
        if orthogonal is None:
            new_p = A.forward(new_x) - shift * (length * c / (m * information))
            new_v = length * r_variance * c
        else:
            new_x = (new_x - c * r) / (1 - c)
            new_p = A.forward(new_x)
            new_v = length * r_variance * c / (1 - c)

        step = DAMPING if iteration else 1.0
        x, p = x + step * (new_x - x), p + step * (new_p - p)
        report(channel.observe(p))
        v = _checked_variance(
            (step * math.sqrt(new_v) + (1 - step) * math.sqrt(v)) ** 2, channel.variance, problem
        )
        last_error = error
        error = v if orthogonal is None else (1 - c) ** 2 * v + c**2 * length * r_variance
        if not error < DIVERGED * first_error:  # also stops on NaN
            break

        idle = 0 if error < HEADWAY * best_error else idle + 1
        # At the noise floor the estimates of the error only jitter, and the latest is fairest.
        if error < best_error or v < w / 2:
            best, best_error = estimate, error
            fit, explained = channel.fit(), new_v
        if error < CONVERGED or idle > _patience(prior, v, problem):
            break
        if error > SLOW * last_error and w < v < (FOLDED * R) ** 2:
            prior.try_harder()
    if basis is None and problem.basis is not None:
        best = problem.basis.analyse(best.reshape(problem.basis.shape))
    if fit is not None:
        # The prior accounts for `explained`. A misfit far beyond that is the sensor's noise.
        noise = best_error - explained if CONVERGED < explained < MOSTLY_NOISE * best_error else 0
        return Estimate(
            best.astype(float), best_error - noise, fit=replace(fit, noise_variance=noise)
        )
    return _finish(problem, best.astype(np.float64), best_error)


def _prior(problem: Problem, basis: WaveletBasis | None, energy: float) -> Prior:
    if problem.basis is not None and problem.denoiser is not None:
        return DenoiserPrior(problem.basis.shape, basis, problem.denoiser)
    return MixturePrior(problem.A.shape, problem.basis, energy)


def _starting_variance(problem: Problem, x: Array, channel: Channel) -> float:
    total = channel.variance
    v = max(total - problem.noise_variance, 0.01 * total, LEAST_VARIANCE)
    if problem.unit_norm and not spread_is_visible(channel.misfit, problem.R):
        return max(v, 1 - energy(x))
    return v


def _checked_variance(predicted: float, total: float, problem: Problem) -> float:
    """The predicted variance, held to within sampling error of what the misfit shows."""
    w, m = problem.noise_variance, problem.y.size
    scale = problem.R**2 / (2 * math.pi**2)
    standard_error = 2 * scale * math.sinh(total / scale) / math.sqrt(2 * m)
    slack = standard_error + 2 * w * math.sqrt(2 / m)
    held = min(max(predicted, total - w - slack), total - w + slack)
    return max(held, 1e-4 * w, LEAST_VARIANCE)


def _patience(prior: Prior, v: float, problem: Problem) -> int:
    if v > (FOLDED * problem.R) ** 2:
        return FOLDED_PATIENCE
    if v < problem.noise_variance:
        return min(prior.patience, AT_NOISE_PATIENCE)
    return prior.patience * (KNOWN_SPARSE if problem.unit_norm and not problem.denoiser else 1)


def _finish(problem: Problem, x: Array, error: float) -> Estimate:
    """Once the support is plain, least squares on it is the better estimate, and may be exact."""
    m = problem.y.size
    converged = error < 100 * CONVERGED
    if not converged and (problem.denoiser or error > PLAIN_SUPPORT * problem.noise_variance):
        return Estimate(x, error)
    sparse = sparse_fit.prune(x, math.sqrt(error / m), m)
    if converged and (
        exact := polishing.certify(problem, sparse) or polishing.complete(problem, sparse)
    ):
        return exact
    return min(
        Estimate(x, error), sparse_fit.settle(problem, sparse), key=lambda fit: fit.squared_error
    )
