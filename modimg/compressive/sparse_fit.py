"""Least squares on a support: refitting, pruning, and the certificate of exactness."""

import math

import numpy as np
from scipy.special import ndtri

from modimg.arrays import Array, energy, largest, rms
from modimg.compressive.problem import Estimate, Problem, wrapped_variance
from modimg.sensing.linear import Operator
from modimg.sensing.sensor import wrap

MAX_SUPPORT = 0.6  # of m; a denser fit proves too little, and is badly conditioned
SPARE_READOUTS = 6  # a fit with fewer left over could match them by chance
LENIENT, STRICT = 0.02, 0.0005  # of m: zero terms that the significance test may let through
FINISH_PASSES = 12  # each gains at least a factor of two, and usually a million
REFIT_STEPS = 12
ROUGH_FIT = 0.05  # fit more roughly, and leftover error passes for new terms
SETTLE_PASSES = 2
EDGE_WIDTH = 0.25  # of the threshold: the band in which `assess` counts borderline terms
FLOAT32_GAIN = 3e-6  # as far as one float32 solve can shrink a residual
EXPLICIT_ROWS = 128  # with more readouts than this, columns do not coincide by chance


def least_squares(
    A: Operator, b: Array, steps: int, gain: float = FLOAT32_GAIN, worth: float = 0.0
) -> Array:
    """Conjugate gradients on the normal equations, in float32, until b shrinks by `gain`.

    It also stops after a step that explains less than the share `worth` of what is left.
    SciPy's lsqr would turn the vectors to float64, and with them every product.
    """
    x = np.zeros(A.shape[1], np.float32)
    size = rms(b)
    if size == 0 or x.size == 0:
        return x.astype(np.float64)
    residual = (b / size).astype(np.float32)
    direction = np.zeros_like(x)
    last_slope = math.inf
    for _ in range(steps):
        gradient = A.backward(residual)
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
        if rms(residual) <= gain or length * slope < worth * energy(residual):
            break
    return x.astype(np.float64) * size


def refit(
    problem: Problem, x: Array, false_terms: float = LENIENT, worth: float = ROUGH_FIT
) -> Array:
    """Move the terms of x towards least squares, then drop the insignificant ones.

    Misfits are computed in the precision of x.
    """
    m = problem.y.size
    support = np.flatnonzero(x)
    A = problem.A.select(support)

    def misfit_of(terms: Array) -> Array:
        return wrap(problem.y - A.forward(terms.astype(precision)), problem.R)

    precision, x = x.dtype, x.astype(np.float64)
    x[support] += least_squares(A, misfit_of(x[support]), REFIT_STEPS, worth=worth)
    return prune(x, _least_significant(problem, x, misfit_of(x[support]), false_terms), m)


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


def certify(problem: Problem, x: Array) -> Estimate | None:
    """Polish x on its support in float64; return it if it then explains every readout."""
    m = problem.y.size
    x = prune(x, 0, m)
    last_size = math.inf
    for _ in range(FINISH_PASSES):
        misfit = problem.misfit(x)
        size = rms(misfit)
        if np.abs(misfit).max() <= problem.tolerance:
            break
        if size > last_size / 2:
            return None
        last_size = size
        support = np.flatnonzero(x)
        gain = max(FLOAT32_GAIN, 0.02 * problem.tolerance / size)
        x[support] += least_squares(problem.A.select(support), misfit, 100, gain)
        x = prune(x, problem.tolerance / math.sqrt(m), m)
    else:
        return None
    if m - np.count_nonzero(x) < SPARE_READOUTS or not _is_only_answer(problem, x):
        return None
    return Estimate(x, size**2, exact=True)


def complete(problem: Problem, x: Array) -> Estimate | None:
    """Certify x after adding terms too faint for float32 iterations to have found."""
    m = problem.y.size
    last_size = math.inf
    x = x.copy()
    for _ in range(FINISH_PASSES):
        misfit = problem.misfit(x)
        size = rms(misfit)
        if size <= problem.tolerance or size > last_size / 2:
            break
        last_size = size
        chosen = x != 0
        chosen[largest(problem.A.backward((misfit / size).astype(np.float32)), m // 20 + 1)] = True
        columns = np.flatnonzero(chosen)
        x[columns] += least_squares(problem.A.select(columns), misfit, 30)
        x = prune(x, 3 * rms(problem.misfit(x)) / math.sqrt(m), m)
    return certify(problem, x)


def _is_only_answer(problem: Problem, x: Array) -> bool:
    """Whether no other column could stand in for one in use, as with few +-1 readouts."""
    m = problem.y.size
    if problem.unit_norm and abs(energy(x) - 1) > 1e-5:
        return False
    support = np.flatnonzero(x)
    if m > EXPLICIT_ROWS or support.size == 0:
        return True
    used = problem.A.select(support) @ np.eye(support.size)
    probe = np.random.default_rng(0).standard_normal(m)
    weights, _, rank, _ = np.linalg.lstsq(used, probe, rcond=1e-9)
    # A column that the used ones span is orthogonal to all that they leave unexplained.
    spanned = np.abs(problem.A.backward(probe - used @ weights)) < 1e-10
    spanned &= np.abs(problem.A.backward(probe)) > 1e-10
    return bool(rank == support.size == np.count_nonzero(spanned))


def settle(problem: Problem, x: Array) -> Estimate:
    """The end of an inexact search: shed the false terms that it let in."""
    for _ in range(SETTLE_PASSES):
        x = refit(problem, x, STRICT, worth=0.0)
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
    return Estimate(x, max(from_noise, held_out - noise * (1 + math.sqrt(2 / m))))
