"""Measuring an answer's error on readouts that its method was not shown.

This file is for matrices that see all errors about alike, and for any vector.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array, energy, rms
from modimg.compressive import sparse_fit
from modimg.compressive.calibration.limits import GLITCH_SHARE, LOST_BINS, SIGNIFICANT
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.chance import error_bound
from modimg.compressive.problem import (
    Answer,
    Problem,
    Solver,
    detail_of,
    unreported,
    wrapped_variance,
)
from modimg.sensing.sensor import circular_mean, wrap

SHARE = 0.04  # of the readouts, as a rule
ENOUGH, PLENTY = 60, 3000  # readouts; the fewer give a variance to within a fifth
FOLDS = 6  # at most a sixth is held out, so that the rest still make much the same problem
STANDARD_ERRORS = 2.5  # by which a measured error may be out
HOPELESS = 0.5  # of a vector's energy, as the error of a single rehearsal
CLOSE = 0.01  # of the detail; a rougher sparse fit may have chosen its terms to suit the noise


@dataclass(frozen=True)
class Measured:
    """What the judge has found out about an answer."""

    squared_error: float
    is_unfolded: bool  # whether the bins can be believed
    bound: float = 0.0  # as large as the error may be, where few readouts measured it
    brightness_error: float = 0.0  # a standard error, which `squared_error` leaves out
    unseen: float = 0.0  # an error that there may be; it lowers the estimate, and fails nothing
    lost: Array | None = None  # true for readouts whose gain was too high, if there are many
    misses_fine_detail: bool = False  # as `multiscale` patterns may
    deviation: float = math.inf  # at the most, of the prediction of a readout with a gain


def count_to_hold_out(m: int) -> int:
    return min(int(min(max(SHARE * m, ENOUGH), PLENTY)), m // FOLDS)


def some_of(m: int) -> Array:
    """True for the readouts to hold out. They are drawn at random, as patterns may be in order."""
    return np.random.default_rng(0).permutation(m) < count_to_hold_out(m)


def misfit_of(problem: Problem, x: Array, fit: Calibration | None, shown: Array) -> Array:
    """Of every readout. If the sensor was fitted, its offset is the one that suits those shown."""
    sensor = fit or Calibration(problem.R)
    misfit = wrap(problem.as_read - sensor.offset - problem.A.forward(x), sensor.period)
    if fit is None or not (fit.offset or problem.traits.has_mean):
        return misfit
    return wrap(misfit - circular_mean(misfit[shown], fit.period), fit.period)


def levelled(problem: Problem, x: Array) -> Array:
    """x, moved along the mean pattern until its misfit has no common part."""
    m, level = problem.y.size, circular_mean(problem.misfit(x), problem.R)
    mean_pattern = problem.A.backward(np.full(m, 1 / m))
    return np.asarray(x + level * mean_pattern / energy(mean_pattern))


def are_bins_safe(problem: Problem, variance: float) -> bool:
    """Whether readouts that are predicted with this variance mostly go to the right period."""
    found, least = np.exp(-2 * np.pi**2 * np.array([variance / problem.R**2, LOST_BINS**2]))
    return bool(found > least + 2 / math.sqrt(problem.y.size))  # mean cosines of the misfit


def by_sparse_fit(problem: Problem, answer: Answer) -> Measured | None:
    """Nothing need be held out from a fit with few terms that is far too close for chance."""
    sound, x = problem.calibrated(answer.fit), answer.x
    m, n = sound.A.shape
    if m < (1 - GLITCH_SHARE / 2) * problem.y.size:  # so many glitches may hide its own errors
        return None
    if np.count_nonzero(x) > sparse_fit.MAX_SUPPORT * m:
        floor = 3 * max(rms(sound.misfit(x)), sound.noise_variance**0.5) / math.sqrt(m)
        x = sparse_fit.prune(x, max(floor, rms(np.sort(np.abs(x))[: -(m // 3) - 1])), m)
        x = sparse_fit.settle(sound, x).x
    terms, noise = np.flatnonzero(x), sound.noise_variance
    variance = wrapped_variance(sound.misfit(x), sound.R) * m / max(m - terms.size, 1)
    error = sparse_fit.assess(sound, x).squared_error
    if not problem.traits.even or np.ndim(problem.scales) or sound.R != problem.R:
        error = max(error, _noise_error(sound, x, max(variance, noise), sound.R != problem.R))
    by_chance, detail = error_bound(variance, n, terms.size, m - terms.size), detail_of(problem, x)
    shown = min(detail, rms(problem.y) ** 2)  # a wrong x can be large, and fold to little
    if error > CLOSE * detail or by_chance - problem.noise_variance > 20 * CLOSE * shown:
        return None
    return Measured(max(error, energy(x - answer.x)), are_bins_safe(sound, variance))


def _noise_error(problem: Problem, x: Array, variance: float, is_period_fitted: bool) -> float:
    """Of least squares on the terms of x. Alike columns and faint ones magnify the noise."""
    if not (terms := np.flatnonzero(x)).size:
        return 0.0
    columns, scales = problem.A.columns_at(terms), np.broadcast_to(problem.scales, x.shape)
    if is_period_fitted:  # the terms may then stand in for the period and the offset
        bins = np.rint((problem.y - problem.A.forward(x)) / problem.R)
        columns = np.column_stack([columns, bins, np.ones(bins.size)])
    gains = np.square(np.linalg.pinv(columns, 1e-12)[: terms.size]).sum(axis=1)
    # Any other column may hide a term below the least that would be seen, in the user's units.
    least = SIGNIFICANT * math.sqrt(variance / problem.y.size) * scales
    chances = terms.size / x.size * np.minimum(least / rms((x * scales)[terms]), 1)
    error = variance * gains @ scales[terms] ** 2 + chances @ least**2 / 3
    return float(error * energy(x) / energy(x * scales))


def by_holding_out(problem: Problem, answer: Answer, solver: Solver) -> Measured:
    """From the method's rehearsal, or else by running it again without some readouts."""
    sound, m = problem.calibrated(answer.fit), problem.y.size
    kept, misfits, shifts, gaps = (answer.fit or Calibration(problem.R)).kept(m), [], [], []
    for hidden, rehearsed in _rehearsals(problem, answer, solver):
        misfits.append(misfit_of(problem, rehearsed.x, rehearsed.fit, ~hidden)[kept & hidden])
        shifts.append(energy(rehearsed.x - answer.x))
        gap = problem.A.forward(rehearsed.x - answer.x)
        gaps.append((gap - gap[~hidden].mean())[kept & hidden])
        is_unstable = problem.basis is None and shifts[-1] > HOPELESS * energy(answer.x)
        if (
            is_unstable
            and rms(misfits[-1]) ** 2 > HOPELESS * energy(answer.x) + sound.noise_variance
        ):
            break  # no further rehearsal could save it
    if not (count := sum(each.size for each in misfits)):
        return Measured(math.inf, True)
    noise, total = sound.noise_variance, wrapped_variance(np.concatenate(misfits), sound.R)
    fitted, slack = wrapped_variance(sound.misfit(answer.x), sound.R), math.sqrt(2 / count)

    error = total - noise
    if total < 2 * noise:  # that is then mostly sampling error, and the misfit of all says more
        from_all = noise**2 / fitted - noise if 0 < fitted < noise else fitted - noise
        reach = STANDARD_ERRORS * slack * total
        error = max(min(max(from_all, error - reach), error + reach), noise * math.sqrt(2 / m))
    read = min(m / problem.A.shape[1], 1)
    if problem.traits.orthogonal or problem.A.padded():  # the error lies mostly in rows not read
        error = (1 - read) * error + read * min(abs(fitted - noise), max(error, fitted - noise))
    if not problem.traits.even:  # the jackknife, for errors that the matrix hardly sees
        error = max(error, (m * len(shifts) / count - 1) * float(np.mean(shifts)))
    # No answer is better than its own misfit, or much nearer the truth than to its rehearsal.
    error = max(error, fitted - noise, max(math.sqrt(min(shifts)) - math.sqrt(total), 0) ** 2)
    # Nor can its bins be right, if they are further from the rehearsal than the readouts are.
    error = max(error, read * max(rms(np.concatenate(gaps)) - math.sqrt(total), 0) ** 2)
    bound = error * math.exp(STANDARD_ERRORS * slack) if answer.rehearsal is None else error
    return Measured(error, are_bins_safe(sound, total), bound)


def _rehearsals(problem: Problem, answer: Answer, solver: Solver) -> Iterator[tuple[Array, Answer]]:
    """Which readouts were held out of each, and its answer."""
    m = problem.y.size
    if problem.held_out is not None and answer.rehearsal is not None:
        yield problem.held_out, replace(answer, x=answer.rehearsal)
    elif count := count_to_hold_out(m):
        folds = np.random.default_rng(0).permutation(m) // count
        for fold in range(min(math.ceil(ENOUGH / count), FOLDS)):
            yield folds == fold, solver(problem.rows(folds != fold), unreported)
