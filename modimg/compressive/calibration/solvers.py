"""Running a solver where the sensor is unknown, and finishing with the sensor fitted too."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy, keep_largest
from modimg.compressive.calibration import stepwise
from modimg.compressive.calibration.joint_fit import joint_fit
from modimg.compressive.calibration.model import Calibration, Unknown, Unsteadiness
from modimg.compressive.calibration.unsteadiness import fit_unsteadiness
from modimg.compressive.moram.tuned import descend
from modimg.compressive.problem import Answer, Estimate, Problem, Report, detail_of, unreported
from modimg.sensing.linear import centred
from modimg.sensing.sensor import circular_mean, wrap

STEADYING_PASSES = 3  # each sharper picture shows the lamp more exactly
WORTHWHILE = 0.03  # of the misfit's variance; a smaller correction is not worth solving again
CLEARLY = 0.5  # of the misfit: another period than the one declared must leave less than this
CLOSE = 1e-5  # of the energy; a photograph is never fitted so closely
PROMISING = 0.1  # of the detail: the most that a sparse fit may leave, for it to be pursued

Estimator = Callable[[Problem, Report], Estimate]


def calibrating(solver: Estimator) -> Estimator:
    def solve(problem: Problem, report: Report) -> Estimate:
        if not problem.unknown:
            return solver(problem, report)
        found = without_mean(solver, problem, report)
        if problem.hurried:
            is_close = found.squared_error < CLOSE * energy(found.x)
            return finished(problem, found) if is_close else found
        if found.fit and found.fit.period != problem.R and _is_mostly_a_lamp(problem, found.x):
            declared = replace(problem, unknown=problem.unknown & ~Unknown.PERIOD)
            other = without_mean(solver, declared, report)
            if CLEARLY * other.unexplained < found.unexplained:
                problem, found = declared, other
        faults, steady = Unsteadiness(), problem
        for _ in range(STEADYING_PASSES):
            refined = _unsteadiness(problem, found, faults)
            change = np.var(refined.curve - faults.curve)
            if not refined or change < WORTHWHILE * found.unexplained:
                break
            faults, steady = refined, problem.steadied(refined)
            found = without_mean(solver, steady, report)
        found = finished(steady, found)
        if not faults:
            return found
        return replace(found, fit=replace(found.fit or Calibration(problem.R), unsteadiness=faults))

    return solve


def _is_mostly_a_lamp(problem: Problem, x: Array) -> bool:
    """The lamp then decides each readout's bin, and an error in it passes for one in the period."""
    return bool(problem.basis and 4 * np.max(problem.basis.synthesise(x) ** 2) > energy(x))


def _unsteadiness(problem: Problem, found: Estimate, known: Unsteadiness) -> Unsteadiness:
    """All of it, though `found` was made with the `known` part taken out.

    Only where the misfits are independent, and all of one variance.
    """
    if problem.is_solved_by(found) or found.fit is None or not problem.traits.mixing:
        return Unsteadiness()
    fit, predicted = found.fit, problem.A.forward(found.x)
    z = predicted + wrap(problem.as_read - known.curve - fit.offset - predicted, fit.period)
    misfit = z - predicted if found.onsager_misfit is None else found.onsager_misfit
    misfit, z = (1 - known.lag) * misfit + known.lag * z + known.curve, z + known.curve
    kept, lit, unknown = fit.kept(z.size), np.ones(z.size), problem.unknown
    if not problem.traits.has_mean:  # the lamp then hardly shows
        unknown &= ~Unknown.LAMP
    elif problem.basis is not None:
        lit = problem.A.forward(problem.basis.flat)
        lit = lit / (lit.mean() or 1)
    return fit_unsteadiness(
        misfit, z, problem.times, lit, lambda r: r * kept[:, None], int(kept.sum()), unknown
    )


def without_mean(solver: Estimator, problem: Problem, report: Report) -> Estimate:
    """Patterns with a mean are patterns without one, and an offset common to all readouts."""
    if not problem.traits.has_mean:
        return solver(problem, report)
    R, shift = problem.R, circular_mean(problem.y, problem.R)
    posed = replace(
        problem, A=centred(problem.A), y=wrap(problem.y - shift, R), raw=problem.as_read - shift
    )
    found = solver(posed, lambda predicted, x: report(predicted + shift, x))

    fit, m = found.fit or Calibration(R), problem.y.size
    means = problem.A.backward(np.full(m, 1 / m))
    offset = float(wrap(fit.offset + shift - means @ found.x, fit.period))
    error = math.sqrt((1 + energy(means)) * (found.squared_error + fit.noise_variance) / m)
    fit = replace(fit, offset=offset, offset_error=error)
    return replace(found, largest_misfit=math.inf, fit=fit)


def sparse_from(start: Answer, problem: Problem, report: Report) -> Answer:
    """With the readouts unfolded, a scene that is sparse can be found exactly on most matrices."""
    as_posed, problem = problem, problem.unfolded_by(start.x)
    m, sound = problem.y.size, problem.calibrated(start.fit)
    sparse = descend(
        sound, keep_largest(start.x, m // 6), unreported, persistent=not problem.unknown
    )
    if problem.unknown and sparse.squared_error < PROMISING * detail_of(problem, start.x):
        sparse = joint_fit(problem, replace(sparse, fit=start.fit)) or sparse
    report(as_posed.y - as_posed.misfit(sparse.x), sparse.x.copy)
    return sparse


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
    if problem.basis is not None and np.count_nonzero(fitted.x) > fitted.x.size / 2:
        return found  # not sparse: the fit only looks closer, for having chosen its terms
    return min(fitted, found, key=lambda estimate: _unexplained(estimate, estimate is fitted))


def _unexplained(estimate: Estimate, is_sparse: bool) -> float:
    """A sparse fit that leaves only noise has the benefit of some doubt."""
    noise = estimate.fit.noise_variance if estimate.fit else 0.0
    return (estimate.squared_error + noise) * (0.5 if is_sparse and noise else 1)
