"""Least squares for a sparse signal and the sensor together, by products with A alone.

With z the readouts unfolded and k their bins, it minimises |z - A x - a - b k|^2 over x on a
support, the offset a and the period's error b. Projecting out 1 and k leaves a problem in x alone.
With gains, the offset's column is replaced by those of `levels.py`.
"""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, robust_deviation
from modimg.compressive import polishing, sparse_fit
from modimg.compressive.calibration.fitter import SensorFitter
from modimg.compressive.calibration.limits import (
    GLITCH_SHARE,
    OUTLYING,
    PERIOD_ERROR,
    SIGNIFICANT,
    SURE_BINS,
)
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.problem import Estimate, Problem
from modimg.sensing.linear import Projected
from modimg.sensing.sensor import wrap

PASSES = 3  # each may show glitches that a rougher fit hid
UNFOLDED = 1e6  # a period that no readout of about unit spread reaches
NEARLY_EXACT = 1e-3  # of the spread: a misfit this small may be missing terms, and not noise
QUIET = 0.01  # of the spread: with more noise, regression is biased and the period stays as found


def joint_fit(problem: Problem, found: Estimate) -> Estimate | None:
    """None if the signal is plainly not sparse, or the readouts are not yet unfolded."""
    m, fit = problem.y.size, found.fit or Calibration(problem.R)
    deviation = math.sqrt(found.squared_error + fit.noise_variance + problem.noise_variance)
    if deviation > SURE_BINS * problem.R or (problem.is_photograph and deviation > NEARLY_EXACT):
        return None
    x = sparse_fit.prune(found.x, deviation / math.sqrt(m), m)
    # Where A is not even, an offset could stand in for the picture's brightness.
    free_offset = problem.traits.even or abs(fit.offset) > SIGNIFICANT * fit.offset_error
    fit = fit if free_offset else replace(fit, offset=0.0)

    for _ in range(PASSES):
        gap = problem.as_read - problem.shift(fit) - problem.A.forward(x)
        misfit = wrap(gap, fit.period / problem.gains)
        deviation = max(robust_deviation(misfit), problem.tolerance)
        kept = np.abs(misfit) <= max(
            OUTLYING * deviation, np.quantile(np.abs(misfit), 1 - GLITCH_SHARE)
        )
        bins = (np.rint((gap - misfit) * problem.gains / fit.period) / problem.gains)[kept]
        free_period = deviation < QUIET and Unknown.PERIOD in problem.unknown and np.ptp(bins) > 0
        levels = problem.levels.columns()[kept]
        levels[:, 0] *= free_offset
        faults = np.column_stack([levels, bins * free_period])
        sound, base = problem.rows(kept), problem.R if deviation < QUIET else fit.period
        z = sound.as_read - base * bins
        A = Projected(sound.A, np.linalg.qr(faults[:, faults.any(axis=0)])[0])
        linear = replace(sound, A=A, y=A.project(z), raw=None, R=UNFOLDED, gains=1.0)

        estimate = sparse_fit.settle(linear, x)
        if estimate.squared_error < NEARLY_EXACT**2:
            estimate = polishing.complete(linear, estimate.x) or estimate
        x = estimate.x
        unknown = Unknown.OFFSET if free_offset else Unknown.NOTHING
        unknown |= Unknown.PERIOD if free_period else Unknown.NOTHING
        if problem.has_one_gain:
            fit = _sensor(replace(sound, R=base, unknown=unknown), z, bins, estimate)
        else:
            fit = _with_levels(problem, levels, z - sound.A.forward(x), estimate)
        if abs(fit.period / problem.R - 1) > 0.999 * PERIOD_ERROR:  # the fitter goes no further
            return None
        if problem.is_solved_by(estimate):
            break

    misfit = problem.gap(problem.A.forward(x), fit)
    limit = max(OUTLYING * robust_deviation(misfit), 10 * problem.tolerance)
    fit = replace(fit, glitches=np.flatnonzero(np.abs(misfit) > limit))
    if problem.is_solved_by(estimate) or not sparse_fit.stands_clear(x, deviation / math.sqrt(m)):
        return replace(estimate, fit=fit)
    terms = int(np.count_nonzero(x))
    noise = estimate.squared_error * (1 - terms / m)
    error = (noise + problem.noise_variance) * terms / (m - terms)
    return Estimate(x, replace(fit, noise_variance=noise), squared_error=error)


def _with_levels(
    problem: Problem, columns: Array, misfit: Array, estimate: Estimate
) -> Calibration:
    """The offset and the levels, by least squares on their `columns`."""
    fit = problem.levels.added_to(Calibration(problem.R), np.linalg.lstsq(columns, misfit)[0])
    deviation = _deviation(problem, estimate)
    error = deviation * _lever(problem, estimate.x) / (float(np.linalg.norm(columns[:, 0])) or 1)
    return replace(fit, offset=float(wrap(np.array(fit.offset), fit.period)), offset_error=error)


def _deviation(problem: Problem, estimate: Estimate) -> float:
    """Of a misfit, doubled: the signal's terms take up much of any fault's column."""
    return 2 * max(math.sqrt(estimate.squared_error + problem.noise_variance), problem.tolerance)


def _lever(problem: Problem, x: Array) -> float:
    """By how much an error in the terms of x magnifies that of the offset."""
    means = problem.A.apply_adjoint(np.full(problem.y.size, 1 / problem.y.size))
    return 1 + float(np.linalg.norm(means[x != 0]))


def _sensor(problem: Problem, z: Array, bins: Array, estimate: Estimate) -> Calibration:
    """The period is left as given unless the readouts show otherwise."""
    m, x, deviation = z.size, estimate.x, _deviation(problem, estimate)
    fitter = SensorFitter(problem.as_read, problem.R, problem.unknown, shown=Unknown.OFFSET)
    misfit = z - problem.A.forward(x)
    fit = fitter.refit(Calibration(problem.R), misfit, bins, lambda r: r / deviation**2, 0.0)
    lever = _lever(problem, x) + abs(bins.mean()) * (fit.period != problem.R)
    offset_error = float(deviation * lever / math.sqrt(m))
    return replace(
        fit, offset=float(wrap(np.array(fit.offset), fit.period)), offset_error=offset_error
    )
