"""`smooth`: unfold the readouts under a Gaussian prior, then denoise towards them."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from modimg.arrays import Array, energy
from modimg.compressive.priors.denoiser_prior import built_in_denoiser
from modimg.compressive.problem import (
    Denoiser,
    Estimate,
    Evidence,
    Problem,
    Report,
    wrapped_variance,
)
from modimg.compressive.smooth import unfolding
from modimg.compressive.smooth.groups import groups_of
from modimg.compressive.smooth.prior import LinearEstimator
from modimg.sensing.linear import Operator, Rows
from modimg.sensing.wavelets import on_pixels

# The denoiser's sigma, as a share of the picture's contrast. It stops early where readouts that
# are held out say so, which is when they are noisy.
SIGMAS = np.geomspace(0.5, 0.03, 40)
HEADWAY = 0.98  # a sharper picture must predict this much better, or it is only noisier
PATIENCE = 0.65  # of the best sigma so far
MOMENTUM = 0.7
FIT_STEPS = 12
HELD_OUT_SHARE, MOST_HELD_OUT = 0.08, 600
LAST_STEPS = 6  # with every readout, once the held-out ones have served


def smooth(problem: Problem, report: Report) -> Estimate:
    assert problem.basis is not None
    basis, A = problem.basis, on_pixels(problem.A, problem.basis)
    even, (m, n) = problem.traits.even, A.shape
    report(np.zeros(m))
    groups = groups_of(A, basis.shape)
    if groups is None:
        found = unfolding.by_annealing(
            problem.as_read, problem.R, LinearEstimator(A, basis.shape), even
        )
    else:
        found = unfolding.by_groups(problem.as_read, problem.R, groups, problem.unknown)
    z, sound = found.z, found.fit.kept(m)

    held = np.zeros(m, bool)
    if even:
        count = min(max(round(HELD_OUT_SHARE * m), 1), MOST_HELD_OUT)
        held[np.random.default_rng(0).permutation(np.flatnonzero(sound))[:count]] = True
    shown = sound & ~held
    linear = LinearEstimator(Rows(A, shown), basis.shape)
    x = linear.picture(linear.weights(z[shown], found.noise)).reshape(basis.shape)
    sigmas, denoiser = SIGMAS * (float(x.std()) or 1e-9), problem.denoiser or built_in_denoiser

    def show(picture: Array) -> Array:
        misfit = z - A.forward(picture.ravel())
        report(problem.y - misfit)
        return np.asarray(misfit)

    best, sigma, least = x, sigmas[0], math.inf
    steps = _descent(linear.A, z[shown], x, sigmas, denoiser, problem.noise_variance)
    for at, picture in zip(sigmas, steps, strict=True):
        misfit = show(picture)[held]
        error = wrapped_variance(misfit, problem.R) if held.any() else at
        if error < HEADWAY * least:
            best, sigma, least = picture, at, error
        elif at < PATIENCE * sigma < sigmas[0] * PATIENCE**3:
            break
    if held.any():
        last = np.full(LAST_STEPS, sigma)
        *_, best = _descent(Rows(A, sound), z[sound], best, last, denoiser, problem.noise_variance)
        show(best)
        error = max(least - problem.noise_variance, 0.1 * least)
    else:
        error = _unseen_share(linear, found.noise) * energy(best - best.mean())
    # A wrong bin is fitted like any other readout, and brings a period's worth of its pattern.
    error += found.wrong_bins * problem.R**2 / n
    evidence = Evidence.HELD_OUT if even else Evidence.PRIOR
    return Estimate(basis.analyse(best), error, evidence, found.fit, log_chance=found.log_chance)


def _descent(
    A: Operator, z: Array, x: Array, sigmas: Array, denoiser: Denoiser, noise_variance: float
) -> Iterator[Array]:
    """Alternate the least change that fits the readouts with the denoiser."""
    last, weights = x, np.zeros(z.size)
    for sigma in sigmas:
        ahead = x + MOMENTUM * (x - last)
        slack = noise_variance / sigma**2 + 1e-4 * x.size
        gram = LinearOperator(
            (z.size, z.size),
            lambda r, slack=slack: A.forward(A.backward(r)) + slack * r,
            dtype=float,
        )
        weights = cg(gram, z - A.forward(ahead.ravel()), weights, rtol=0.03, maxiter=FIT_STEPS)[0]
        last, x = x, denoiser(ahead + A.backward(weights).reshape(x.shape), sigma).astype(float)
        yield x


def _unseen_share(linear: LinearEstimator, noise: float) -> float:
    """Of a made-up picture's detail, which stands in for readouts that cannot be held out."""
    made_up = linear.prior.sample(np.random.default_rng(1)).ravel()
    seen = linear.picture(linear.weights(linear.A.forward(made_up), noise))
    return energy(seen - seen.mean() - made_up) / energy(made_up)
