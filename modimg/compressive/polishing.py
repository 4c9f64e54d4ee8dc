"""The certificate of exactness: a sparse solution that explains every readout in float64."""

import math

import numpy as np

from modimg.arrays import Array, energy, largest, rms
from modimg.compressive.problem import Estimate, Problem
from modimg.compressive.sparse_fit import FLOAT32_GAIN, ROUGH_FIT, least_squares, prune

SPARE_READOUTS = 6  # a fit with fewer left over could match them by chance
FINISH_PASSES = 12  # each gains at least a factor of two, and usually a million
EXPLICIT_ROWS = 128  # with more readouts than this, columns do not coincide by chance
CLEAR, DOUBTFUL = 3.3, 100  # standard errors that mark a missing term; and more to try besides


def certify(problem: Problem, x: Array) -> Estimate | None:
    """Polish x on its support in float64; return it if it then explains every readout."""
    x = prune(x, 0, problem.y.size)
    return _certified(problem, x, problem.misfit(x))


def _certified(problem: Problem, x: Array, misfit: Array) -> Estimate | None:
    m = problem.y.size
    last_size = math.inf
    for _ in range(FINISH_PASSES):
        size = rms(misfit)
        if np.abs(misfit).max() <= problem.tolerance:
            break
        if size > last_size / 2:
            return None
        last_size = size
        support = np.flatnonzero(x)
        gain = _gain(problem, size)
        x[support] += least_squares(problem.A.select(support), misfit, 100, gain)[0]
        x = prune(x, problem.tolerance / math.sqrt(m), m)
        misfit = problem.misfit(x)
    else:
        return None
    if m - np.count_nonzero(x) < SPARE_READOUTS or not _is_only_answer(problem, x):
        return None
    return Estimate(x, size**2, exact=True)


def complete(problem: Problem, x: Array) -> Estimate | None:
    """Certify x after adding the faint terms that it lacks."""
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
        scores = problem.A.backward((misfit / (size * math.sqrt(m))).astype(np.float32))
        clear = int(np.count_nonzero(np.abs(scores) > CLEAR))
        chosen[largest(scores, min(m // 20 + 1, clear + DOUBTFUL))] = True
        columns = np.flatnonzero(chosen)
        A, worth = problem.A.select(columns), ROUGH_FIT if clear > DOUBTFUL else 0
        change, left = least_squares(A, misfit, 30, _gain(problem, size), worth)
        x[columns] += change
        # Float32 may report less as left than its own rounding.
        doubt = max(rms(left), FLOAT32_GAIN * size)
        x = prune(x, max(3 * doubt, problem.tolerance) / math.sqrt(m), m)
        misfit = problem.misfit(x)
    return _certified(problem, x, misfit)


def _gain(problem: Problem, size: float) -> float:
    """How far one solve should shrink a misfit of this RMS: to well within the tolerance."""
    return max(FLOAT32_GAIN, 0.02 * problem.tolerance / size)


def _is_only_answer(problem: Problem, x: Array) -> bool:
    """Whether no other column could stand in for one in use, as with few +-1 readouts."""
    m = problem.y.size
    if problem.unit_norm and abs(energy(x) - 1) > 1e-5:
        return False
    support = np.flatnonzero(x)
    # A user's matrix gets the fuller search for rivals in `ambiguity`.
    if m > EXPLICIT_ROWS or support.size == 0 or problem.traits is not None:
        return True
    used = problem.A.select(support) @ np.eye(support.size)
    probe = np.random.default_rng(0).standard_normal(m)
    weights, _, rank, _ = np.linalg.lstsq(used, probe, rcond=1e-9)
    # A column that the used ones span is orthogonal to all that they leave unexplained.
    spanned = np.abs(problem.A.backward(probe - used @ weights)) < 1e-10
    spanned &= np.abs(problem.A.backward(probe)) > 1e-10
    return bool(rank == support.size == np.count_nonzero(spanned))
