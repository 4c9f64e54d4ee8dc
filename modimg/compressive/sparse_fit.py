"""Least squares on a support: refitting, pruning, and the error of the fit."""

import math

import numpy as np
from scipy.special import ndtri

from modimg.arrays import Array, energy, largest, rms
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.problem import Estimate, Problem
from modimg.sensing.linear import Operator
from modimg.sensing.sensor import wrap

MAX_SUPPORT = 0.6  # of m; a denser fit proves too little, and is badly conditioned
LENIENT, STRICT = 0.02, 0.0005  # of m: zero terms that the significance test may let through
REFIT_STEPS = 12
ROUGH_FIT = 0.05  # fit more roughly, and leftover error passes for new terms
SETTLE_PASSES = 2
EDGE_WIDTH = 0.25  # of the threshold: the band in which `assess` counts borderline terms
FAINT, FAINT_SHARE = 7.0, 0.3  # standard errors, twice the threshold; and the share of such terms
FLOAT32_REDUCTION = 3e-6  # as far as one float32 solve can shrink a residual


def least_squares(
    A: Operator, b: Array, steps: int, reduction: float = FLOAT32_REDUCTION, worth: float = 0.0
) -> tuple[Array, Array]:
    """Minimise |b - A x| by conjugate gradients on the normal equations. Returns x and b - A x.

    It works in float32, where SciPy's lsqr would turn every product to float64.

    Parameters
    ----------
    A : Operator
        The columns of the support.
    b : ndarray
        The readouts, or their misfit.
    steps : int
        The most iterations.
    reduction : float
        It stops once the residual is this share of b.
    worth : float
        It also stops after a step that explains less than this share of what is left.
    """
    x = np.zeros(A.shape[1], np.float32)
    size = rms(b)
    if size == 0 or x.size == 0:
        return x.astype(np.float64), b
    residual = (b / size).astype(np.float32)
    direction = np.zeros_like(x)
    last_slope = math.inf
    for _ in range(steps):
        gradient = A.apply_adjoint(residual)
        slope = energy(gradient)
        # A gradient this small, next to the residual, means that the support explains no more.
        if slope <= 1e-6 * b.size * energy(residual):
            break
        direction = gradient + (slope / last_slope) * direction
        image = A.forward(direction)
        length = slope / energy(image)
        x += length * direction
        residual -= length * image
        last_slope = slope
        if rms(residual) <= reduction or length * slope < worth * energy(residual):
            break
    return x.astype(np.float64) * size, residual * np.float64(size)


def refit(
    problem: Problem,
    x: Array,
    misfit: Array,
    false_terms: float = LENIENT,
    worth: float = ROUGH_FIT,
) -> Array:
    """Move the terms of x, which leaves `misfit`, towards least squares; drop the insignificant."""
    support, x = np.flatnonzero(x), x.copy()
    change, left = least_squares(problem.A.select(support), misfit, REFIT_STEPS, worth=worth)
    x[support] += change
    floor = _least_significant(problem, x, wrap(left, problem.R), false_terms)
    return prune(x, floor, misfit.size)


def _least_significant(problem: Problem, x: Array, misfit: Array, false_terms: float) -> float:
    m, n = problem.A.shape
    standard_error = math.sqrt(energy(misfit)) / max(m - int(np.count_nonzero(x)), 1)
    return float(-ndtri(false_terms / 2 * min(1.0, m / n))) * standard_error


def prune(x: Array, floor: float, m: int) -> Array:
    """Drop the terms below `floor`, and any beyond what m readouts can pin down."""
    support = np.flatnonzero(np.abs(x) > floor)
    support = support[largest(x[support], max(1, int(MAX_SUPPORT * m)))]
    kept = np.zeros(x.size)
    kept[support] = x[support]
    return kept


def stands_clear(x: Array, standard_error: Array | float) -> bool:
    """Whether few terms are near the least that could be seen, so that few can lie below it."""
    scores = np.abs(x / standard_error)[x != 0]
    return bool(np.count_nonzero(scores < FAINT) <= FAINT_SHARE * scores.size)


def settle(problem: Problem, x: Array) -> Estimate:
    """The end of an inexact search: shed the false terms that it let in."""
    for _ in range(SETTLE_PASSES):
        x = refit(problem, x, problem.misfit(x), STRICT, worth=0.0)
    return assess(problem, x)


def assess(problem: Problem, x: Array) -> Estimate:
    """Estimate the error of a sparse fit by generalised cross-validation."""
    m, noise = problem.y.size, problem.noise_variance
    misfit, sizes = problem.misfit(x), np.abs(x[x != 0])
    # Choosing terms costs freedom too. By Stein's formula for a hard threshold t, it costs
    # t times the density of terms at t, measured here just above it.
    edge = (1 + EDGE_WIDTH) * _least_significant(problem, x, misfit, STRICT)
    freedom = sizes.size + 1 + np.count_nonzero(sizes < edge) / EDGE_WIDTH
    share = min(float(freedom) / m, 0.9)
    held_out = wrapped_variance(misfit, problem.R) / (1 - share) ** 2
    # When noise dominates, the subtraction is mostly sampling error, and theory does better.
    from_noise = noise * sizes.size / max(m - sizes.size, 1)
    return Estimate(x, squared_error=max(from_noise, held_out - noise * (1 + math.sqrt(2 / m))))
