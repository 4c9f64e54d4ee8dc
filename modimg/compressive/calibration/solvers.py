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
from modimg.compressive.moram.tuned import moram_from
from modimg.compressive.problem import Answer, Estimate, Problem, Report, detail_of, unreported
from modimg.compressive.rounds import WarmStart
from modimg.sensing.linear import centred
from modimg.sensing.sensor import circular_mean, wrap

STEADYING_PASSES = 3  # each sharper picture shows the light source more exactly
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
        if problem.stops_early:
            is_close = found.squared_error < CLOSE * energy(found.x)
            return finished(problem, found) if is_close else found
        if found.fit and found.fit.period != problem.R and _is_mostly_a_highlight(problem, found.x):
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


def _is_mostly_a_highlight(problem: Problem, x: Array) -> bool:
    """The highlight then decides each bin, and an error in it passes for one in the period."""
    return bool(problem.basis and 4 * np.max(problem.basis.synthesise(x) ** 2) > energy(x))


def _unsteadiness(problem: Problem, found: Estimate, known: Unsteadiness) -> Unsteadiness:
    """All of it, though `found` was made with the `known` part taken out.

    Only where the misfits are independent, and all of one variance.
    """
    if problem.is_solved_by(found) or found.fit is None or not problem.traits.mixing:
        return Unsteadiness()
    if not problem.unknown & (Unknown.LIGHT_SOURCE | Unknown.LAG):
        return Unsteadiness()
    fit, predicted = found.fit, problem.A.forward(found.x)
    z = predicted + wrap(problem.as_read - known.curve - fit.offset - predicted, fit.period)
    misfit = z - predicted
    if found.warm_start is not None:  # x has taken up part of each readout's own misfit
        misfit = _left_out_misfit(problem, found.warm_start, fit, known)
    misfit, z = (1 - known.lag) * misfit + known.lag * z + known.curve, z + known.curve
    kept, lit, unknown = fit.kept(z.size), np.ones(z.size), problem.unknown
    if not problem.traits.has_mean:  # the light source then hardly shows
        unknown &= ~Unknown.LIGHT_SOURCE
    elif problem.basis is not None:
        lit = problem.A.forward(problem.basis.flat)
        lit = lit / (lit.mean() or 1)
    return fit_unsteadiness(
        misfit, z, problem.times, lit, lambda r: r * kept[:, None], int(kept.sum()), unknown
    )


def _left_out_misfit(
    problem: Problem, warm_start: WarmStart, fit: Calibration, known: Unsteadiness
) -> Array:
    predicted = problem.A.forward(warm_start.x) + warm_start.corrections
    misfit = wrap(problem.as_read - known.curve - fit.offset - predicted, fit.period)
    return wrap(misfit - circular_mean(misfit, fit.period), fit.period)


def without_mean(solver: Estimator, problem: Problem, report: Report) -> Estimate:
    """Patterns with a mean are patterns without one, and an offset common to all readouts."""
    if not problem.traits.has_mean:
        return solver(problem, report)
    first = problem.relevelled(Calibration(problem.R), np.zeros(1))
    shift = problem.shift(first)
    y, raw = problem.likelihood.wrapped(problem.y - shift), problem.as_read - shift
    posed = replace(problem, A=centred(problem.A), y=y, raw=raw)
    found = solver(posed, lambda predicted, x: report(predicted + shift, x))

    fit, m = found.fit or Calibration(problem.R), problem.y.size
    means = problem.A.apply_adjoint(np.full(m, 1 / m))
    changes = np.array([first.offset, *first.levels.values()]) - means @ found.x
    fit = problem.levels.added_to(fit, changes)
    error = math.sqrt((1 + energy(means)) * (found.squared_error + fit.noise_variance) / m)
    fit = replace(fit, offset=float(wrap(np.array(fit.offset), fit.period)), offset_error=error)
    return replace(found, largest_misfit=math.inf, fit=fit)


def sparse_from_previous(problem: Problem, report: Report) -> Answer:
    """With the readouts unfolded, a scene that is sparse can be found exactly on most matrices."""
    start = problem.previous
    assert start is not None
    m, sound = problem.y.size, problem.at_one_gain(start.x, start.fit).calibrated(start.fit)
    sparse = moram_from(
        sound, keep_largest(start.x, m // 6), unreported, persistent=not problem.unknown
    )
    if problem.unknown and sparse.squared_error < PROMISING * detail_of(problem, start.x):
        sparse = joint_fit(problem, replace(sparse, fit=start.fit)) or sparse
    report(problem.y - problem.misfit(sparse.x), sparse.x.copy)
    return sparse


def finished(problem: Problem, found: Estimate) -> Estimate:
    """The best sparse fit near what was found, unless that predicts the readouts better."""
    if problem.is_solved_by(found) or (found.fit is None and not found.x.any()):
        return found
    if not problem.has_equal_variances:  # least squares would weigh the readouts wrongly
        return found
    small = stepwise.is_affordable(problem, found)
    fitted = stepwise.stepwise_fit(problem, found) if small else joint_fit(problem, found)
    if fitted is None:
        return found
    fitted = replace(fitted, warm_start=found.warm_start)
    # On any other matrix, a solver's own estimate of its error is worth nothing.
    if problem.is_solved_by(fitted) or (problem.basis is None and not problem.traits.mixing):
        return fitted
    if problem.basis is not None and np.count_nonzero(fitted.x) > fitted.x.size / 2:
        return found  # not sparse: the fit only looks closer, for having chosen its terms
    return fitted if _is_preferred(problem, fitted, found) else found


def _is_preferred(problem: Problem, sparse: Estimate, found: Estimate) -> bool:
    """Whether the sparse fit should replace `found`. It is favoured if it leaves only noise."""
    if sparse.fit is None or not sparse.fit.noise_variance:
        return sparse.unexplained <= found.unexplained
    # Message passing fits orthogonal rows along with their noise, and its own error omits that.
    if problem.traits.orthogonal and problem.basis is None and found.x.all():
        return True
    return sparse.unexplained / 2 <= found.unexplained
