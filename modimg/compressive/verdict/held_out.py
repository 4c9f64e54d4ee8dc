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
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.chance import error_bound
from modimg.compressive.likelihood import Likelihood, Variance, wrapped_variance
from modimg.compressive.preparation import WIDE
from modimg.compressive.problem import Answer, Problem, Solver, detail_of, unreported
from modimg.sensing.sensor import circular_mean

SHARE = 0.04  # of the readouts, as a rule
ENOUGH, PLENTY = 60, 3000  # readouts; the fewer give a variance to within a fifth
FOLDS = 6  # at most a sixth is held out, so that the rest still make much the same problem
STANDARD_ERRORS = 2.5  # by which a measured error may be out
HOPELESS = 0.5  # of a vector's energy, as the error of a single validation fit
CLIPPING = 3  # times as many are held out, as a clipped readout says little of an error
STRAYS = 0.02  # of the readouts; so few may go unfolded at the end of any run
# Where rounding hides the error, the readouts only bound it. It is taken to be this share of that.
HIDDEN_ERROR = 0.45
# `unseen` is a cautious figure. For a vector it is typically this many times the true error.
OVERSTATED = 2.5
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
    deviation: float = math.inf  # at the most, of the prediction of another readout


def count_to_hold_out(m: int) -> int:
    return min(int(min(max(SHARE * m, ENOUGH), PLENTY)), m // FOLDS)


def draws_for(times: Array) -> Array:
    """A random number for each readout. Those with the lowest are held out.

    It follows from the readout's place in the recording. So a longer recording holds out no early
    readout that the rounds before it relied on.
    """
    return np.asarray(np.random.default_rng(0).random(times.max(initial=0) + 1)[times])


def lowest(draws: Array, count: int) -> Array:
    return np.isin(np.arange(draws.size), np.argsort(draws)[:count])


def rows_to_hold_out(problem: Problem) -> Array:
    m = problem.y.size
    count = count_to_hold_out(m) * (1 if problem.clipped is None else CLIPPING)
    return lowest(draws_for(problem.times), min(count, m // FOLDS))


def misfit_of(problem: Problem, x: Array, fit: Calibration | None, shown: Array) -> Array:
    """Of every readout. If the sensor was fitted, its levels are those that suit the ones shown."""
    predicted = problem.A.forward(x)
    return problem.gap(predicted, fit and problem.relevelled(fit, predicted, shown))


def lost_readouts(likelihood: Likelihood, error: float) -> Array | None:
    """Those whose gain is too high for predictions of this variance, if there are many."""
    is_lost = math.sqrt(max(error, 0) + np.max(likelihood.noise_variance)) > (
        LOST_BINS * likelihood.periods
    )
    return np.asarray(is_lost) if np.ndim(is_lost) and np.mean(is_lost) > STRAYS else None


def levelled(problem: Problem, x: Array) -> Array:
    """x, moved along the mean pattern until its misfit has no common part."""
    m, level = problem.y.size, circular_mean(problem.misfit(x), problem.R)
    mean_pattern = problem.A.apply_adjoint(np.full(m, 1 / m))
    return np.asarray(x + level * mean_pattern / energy(mean_pattern))


def are_bins_safe(R: float, m: int, variance: float) -> bool:
    """Whether m readouts that are predicted with this variance mostly go to the right period."""
    found, least = np.exp(-2 * np.pi**2 * np.array([variance / R**2, LOST_BINS**2]))
    return bool(found > least + 2 / math.sqrt(m))  # mean cosines of the misfit


def may_be_dense(problem: Problem) -> bool:
    return problem.is_photograph or (problem.basis is not None and not problem.sparse)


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
    finest = float(np.min(sound.periods))
    variance = wrapped_variance(sound.misfit(x), finest) * m / max(m - terms.size, 1)
    if may_be_dense(problem) and not sparse_fit.stands_clear(x, math.sqrt(variance / m)):
        return None  # beside a highlight, any other detail would pass for a small error
    error = sparse_fit.assess(sound, x).squared_error
    if not problem.traits.even or np.ndim(problem.scales) or sound.R != problem.R:
        error = max(error, _noise_error(sound, x, max(variance, noise), sound.R != problem.R))
    by_chance, detail = error_bound(variance, n, terms.size, m - terms.size), detail_of(problem, x)
    shown = min(detail, rms(problem.y) ** 2)  # a wrong x can be large, and fold to little
    if error > CLOSE * detail or by_chance - problem.noise_variance > 20 * CLOSE * shown:
        return None
    is_unfolded = are_bins_safe(finest, m, variance)
    if not is_unfolded and not problem.has_one_gain:  # the lower gains may still be of use
        return None
    return Measured(max(error, energy(x - answer.x)), is_unfolded, deviation=math.sqrt(variance))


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
    """From the method's validation fit, or else by running it again without some readouts."""
    m, likelihood = problem.y.size, problem.likelihood_under(answer.fit)
    kept = (answer.fit or Calibration(problem.R)).kept(m)
    rows, misfits, shifts, gaps = [], [], [], []
    for hidden, fitted in _validation_fits(problem, answer, solver):
        rows.append(np.flatnonzero(kept & hidden))
        misfits.append(misfit_of(problem, fitted.x, fitted.fit, ~hidden)[rows[-1]])
        shifts.append(energy(fitted.x - answer.x))
        gap = problem.A.forward(fitted.x - answer.x)
        gaps.append((gap - gap[~hidden].mean())[rows[-1]])
        limit = HOPELESS * energy(answer.x)
        is_unstable = problem.basis is None and shifts[-1] > limit
        if is_unstable and rms(misfits[-1]) ** 2 > limit + np.max(likelihood.variances):
            break  # no further fit could save it
    if not (count := sum(each.size for each in rows)):
        return Measured(math.inf, True)

    held = likelihood.at(np.concatenate(rows)), np.concatenate(misfits)
    own = likelihood.at(kept), problem.gap(problem.A.forward(answer.x), answer.fit)[kept]
    seen = _of_like_readouts(held, own) if likelihood.is_alike else _of_unlike_readouts(held, own)
    if problem.clipped is not None and seen.error > (problem.R / WIDE) ** 2:  # beyond its range
        return Measured(math.inf, True)
    lost, error, noise_in_x = lost_readouts(likelihood, seen.least), seen.error, 0.0
    if may_be_dense(problem):  # the answer's misfit may then match the noise, whatever its error
        error = max(error, float(np.min(likelihood.variances)) * math.sqrt(2 / count))
    if problem.traits.orthogonal or problem.A.padded():  # the error lies mostly in rows not read
        shares = np.broadcast_to(seen.shares_read(likelihood), m)
        read = min(float(shares.sum() if lost is None else shares[~lost].sum()) / answer.x.size, 1)
        error = (1 - read) * error + read * seen.in_rows_read
        if Unknown.NOISE in problem.unknown:  # half of what passes for weak terms may be noise
            noise_in_x = read * seen.error / 2
    if not problem.traits.even:  # the jackknife, for errors that the matrix hardly sees
        error = max(error, (m * len(shifts) / count - 1) * float(np.mean(shifts)))
    # No answer is better than its own misfit, or much nearer the truth than to its validation fit.
    error = max(error, seen.own, max(math.sqrt(min(shifts)) - seen.deviation, 0) ** 2)
    # Nor can its bins be right, if they are further from that fit than the readouts are.
    apart = max(rms(np.concatenate(gaps)) - seen.deviation, 0)
    error = max(error, min(m / answer.x.size, 1) * apart**2)
    bound = error * math.exp(STANDARD_ERRORS * math.sqrt(2 / count) * (answer.validation is None))
    unseen = _in_users_units(problem, answer.x, error + noise_in_x) if problem.basis is None else 0
    bound = max(bound, unseen / OVERSTATED)
    return Measured(
        error, seen.is_unfolded, bound, unseen=unseen, lost=lost, deviation=seen.deviation
    )


def _in_users_units(problem: Problem, x: Array, error: float) -> float:
    """The squared error of x, rescaled so that its share of x is the one that the user will see.

    The solver works with columns scaled to one length, and the error is taken to be spread evenly
    over them. Undoing that scaling magnifies the error in the terms of faint columns.
    """
    if not x.any():
        return error
    share = error * float(np.mean(np.square(problem.scales))) / energy(x * problem.scales)
    return share * energy(x)


@dataclass(frozen=True)
class _Seen:
    """What the misfits show of the error, as the variance that it gives a readout."""

    error: float  # from the readouts that are held out
    least: float  # that it can be
    own: float  # from the answer's own misfit, which is too low wherever it was fitted
    in_rows_read: float  # of an orthogonal matrix
    deviation: float  # of a readout's misfit, noise included
    is_unfolded: bool

    def shares_read(self, likelihood: Likelihood) -> Array | float:
        """How fully each readout fixes its part of the picture, beyond `in_rows_read`."""
        return 1.0 if likelihood.is_alike else self.error / (self.error + likelihood.variances)


Misfits = tuple[Likelihood, Array]


def _of_like_readouts(held: Misfits, own: Misfits) -> _Seen:
    likelihood, count, m = held[0], held[1].size, own[1].size
    noise, R = float(likelihood.variances), float(likelihood.periods)
    total, fitted = wrapped_variance(held[1], R), wrapped_variance(own[1], R)
    error = total - noise
    if total < 2 * noise:  # that is then mostly sampling error, and the misfit of all says more
        from_all = noise**2 / fitted - noise if 0 < fitted < noise else fitted - noise
        reach = STANDARD_ERRORS * math.sqrt(2 / count) * total
        error = max(min(max(from_all, error - reach), error + reach), noise * math.sqrt(2 / m))
    in_rows_read = min(abs(fitted - noise), max(error, fitted - noise))
    is_unfolded = are_bins_safe(R, m, total)
    return _Seen(error, error, fitted - noise, in_rows_read, math.sqrt(total), is_unfolded)


def _of_unlike_readouts(held: Misfits, own: Misfits) -> _Seen:
    found, fitted = (likelihood.error_variance(misfit) for likelihood, misfit in (held, own))
    if not found.is_visible:
        return _Seen(float(np.max(held[0].periods)) ** 2, 0.0, 0.0, 0.0, math.inf, False)
    deviation = math.sqrt(found.most + np.max(held[0].noise_variance))
    least = max(found.least, fitted.least)
    return _Seen(likely_error(found), least, fitted.least, 0.0, deviation, True)


def likely_error(found: Variance) -> float:
    return max(found.likeliest, HIDDEN_ERROR * found.most)


def _validation_fits(
    problem: Problem, answer: Answer, solver: Solver
) -> Iterator[tuple[Array, Answer]]:
    """Which readouts were held out of each, and its answer."""
    m = problem.y.size
    if problem.held_out is not None and answer.validation is not None:
        yield problem.held_out, replace(answer, x=answer.validation)
    elif count := count_to_hold_out(m):
        folds = np.argsort(np.argsort(draws_for(problem.times))) // count
        for fold in range(min(math.ceil(ENOUGH / count), FOLDS)):
            yield folds == fold, solver(problem.rows(folds != fold), unreported)
