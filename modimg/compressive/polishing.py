"""Polishing a sparse solution in float64, until it explains every readout to rounding."""

import math

import numpy as np

from modimg.arrays import Array, largest, rms
from modimg.compressive.problem import Estimate, Problem
from modimg.compressive.sparse_fit import FLOAT32_REDUCTION, ROUGH_FIT, least_squares, prune

SPARE_READOUTS = 6  # a fit with fewer left over could match them by chance
FINISH_PASSES = 12  # each gains at least a factor of two, and usually a million
CLEAR, DOUBTFUL = 3.3, 100  # standard errors that mark a missing term; and more to try besides


def polish(problem: Problem, x: Array) -> Estimate | None:
    """Polish x on its support in float64; return it if it then explains every readout."""
    x = prune(x, 0, problem.y.size)
    return _polished(problem, x, problem.misfit(x))


def _polished(problem: Problem, x: Array, misfit: Array) -> Estimate | None:
    m = problem.y.size
    last_size = math.inf
    for _ in range(FINISH_PASSES):
        size = rms(misfit)
        worst = float(np.abs(misfit).max())
        if worst <= problem.tolerance:
            break
        if size > last_size / 2:
            return None
        last_size = size
        support = np.flatnonzero(x)
        reduction = _reduction(problem, size)
        x[support] += least_squares(problem.A.select(support), misfit, 100, reduction)[0]
        x = prune(x, problem.tolerance / math.sqrt(m), m)
        misfit = problem.misfit(x)
    else:
        return None
    if m - np.count_nonzero(x) < SPARE_READOUTS:
        return None
    return Estimate(x, squared_error=size**2, largest_misfit=worst)


def complete(problem: Problem, x: Array) -> Estimate | None:
    """Polish x after adding the faint terms that it lacks."""
    m = problem.y.size
    last_size = math.inf
    x = prune(x, 0, m)
    misfit = problem.misfit(x)
    for _ in range(FINISH_PASSES):
        size = rms(misfit)
        if size <= problem.tolerance or size > last_size / 2:
            break
        last_size = size
        chosen = x != 0
        scores = problem.A.apply_adjoint((misfit / (size * math.sqrt(m))).astype(np.float32))
        clear = int(np.count_nonzero(np.abs(scores) > CLEAR))
        chosen[largest(scores, min(m // 20 + 1, clear + DOUBTFUL))] = True
        columns = np.flatnonzero(chosen)
        A, worth = problem.A.select(columns), ROUGH_FIT if clear > DOUBTFUL else 0
        change, left = least_squares(A, misfit, 30, _reduction(problem, size), worth)
        x[columns] += change
        # Float32 may report less as left than its own rounding.
        uncertainty = max(rms(left), FLOAT32_REDUCTION * size)
        x = prune(x, max(3 * uncertainty, problem.tolerance) / math.sqrt(m), m)
        misfit = problem.misfit(x)
    return _polished(problem, x, misfit)


def _reduction(problem: Problem, size: float) -> float:
    """How far one solve should shrink a misfit of this RMS: to well within the tolerance."""
    return max(FLOAT32_REDUCTION, 0.02 * problem.tolerance / size)
