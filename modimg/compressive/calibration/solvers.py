"""Running a solver where the sensor is unknown, and finishing with the sensor fitted too."""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import energy, keep_largest
from modimg.compressive.calibration import stepwise
from modimg.compressive.calibration.joint_fit import joint_fit
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.moram.tuned import descend
from modimg.compressive.problem import Estimate, Problem, Report, Solver
from modimg.compressive.verdict.ambiguity import without_rivals
from modimg.compressive.verdict.judge import is_unfolded
from modimg.sensing.linear import centred
from modimg.sensing.sensor import wrap

PERSISTENT_PIXELS = 48 * 48  # on a larger picture, thorough rounds take longer than all the rest


def calibrating(solver: Solver) -> Solver:
    def solve(problem: Problem, report: Report) -> Estimate:
        if not problem.unknown:
            return solver(problem, report)
        return finished(problem, without_mean(solver, problem, report))

    return solve


def without_mean(solver: Solver, problem: Problem, report: Report) -> Estimate:
    """Patterns with a mean are patterns without one, and an offset common to all readouts."""
    if not problem.traits.has_mean:
        return solver(problem, report)
    R = problem.R
    shift = float(np.angle(np.exp(2j * np.pi / R * problem.y).mean())) * R / (2 * np.pi)
    posed = replace(
        problem, A=centred(problem.A), y=wrap(problem.y - shift, R), raw=problem.as_read - shift
    )
    found = solver(posed, lambda predicted: report(predicted + shift))

    fit, m = found.fit or Calibration(R), problem.y.size
    means = problem.A.backward(np.full(m, 1 / m))
    offset = float(wrap(fit.offset + shift - means @ found.x, fit.period))
    error = math.sqrt((1 + energy(means)) * (found.squared_error + fit.noise_variance) / m)
    fit = replace(fit, offset=offset, offset_error=error)
    return replace(found, largest_misfit=math.inf, fit=fit)


def sparse_if_exact(problem: Problem, found: Estimate, report: Report) -> Estimate:
    """With the readouts unfolded, a scene that is sparse can be found exactly on most matrices."""
    if problem.noise_variance or not problem.unknown or not is_unfolded(problem, found):
        return found
    m, n = problem.A.shape
    start = keep_largest(found.x, m // 6)
    sparse = descend(
        problem.calibrated(found.fit), start, lambda _: None, persistent=n <= PERSISTENT_PIXELS
    )
    if not problem.is_solved_by(sparse) and sparse.squared_error > found.squared_error / 10:
        return found
    exact = joint_fit(replace(problem, denoiser=None), replace(sparse, fit=found.fit))
    if exact is None or not problem.is_solved_by(exact) or without_rivals(problem, exact, True)[1]:
        return found
    report(problem.y)
    return exact


def finished(problem: Problem, found: Estimate) -> Estimate:
    """The best sparse fit near what was found, unless that predicts the readouts better."""
    if problem.is_solved_by(found) or (found.fit is None and not found.x.any()):
        return found
    small = stepwise.is_affordable(problem, found)
    fitted = stepwise.stepwise_fit(problem, found) if small else joint_fit(problem, found)
    if fitted is None:
        return found
    # On any other matrix, a solver's own estimate of its error is worth nothing.
    if problem.is_solved_by(fitted) or (problem.basis is None and not problem.traits.mixing):
        return fitted
    return min(fitted, found, key=lambda estimate: _unexplained(estimate, estimate is fitted))


def _unexplained(estimate: Estimate, is_sparse: bool) -> float:
    """A sparse fit that leaves only noise has the benefit of some doubt."""
    noise = estimate.fit.noise_variance if estimate.fit else 0.0
    return (estimate.squared_error + noise) * (0.5 if is_sparse and noise else 1)
