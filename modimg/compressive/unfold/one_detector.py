"""Unfolding readouts that all see the whole picture, one after the other.

Patterns of 0 and 1 add a level to every readout, of many periods, which follows the light source.
So the level is left free while the bins are sought, and is split into brightness and offset at the
end.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, robust_deviation
from modimg.compressive.calibration.levels import offset_in
from modimg.compressive.calibration.limits import LOG_CHANCE, OUTLYING
from modimg.compressive.calibration.model import Calibration, Unknown, Unsteadiness
from modimg.compressive.calibration.unsteadiness import drift_curves, fit_unsteadiness
from modimg.compressive.flat import drifting_flat_readouts
from modimg.compressive.gaussian_process.covariance import MANY, Covariance
from modimg.compressive.gaussian_process.groups import Group
from modimg.compressive.gaussian_process.prior import BRIGHTNESS, SmoothPrior, likeliest_picture
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.problem import Problem
from modimg.compressive.unfold.bin_search import GroupBins, unfold
from modimg.compressive.unfold.by_groups import Bins, by_groups, gathered, likeliest_noise
from modimg.compressive.unfold.edges import by_edges
from modimg.sensing.linear import Operator, Rows
from modimg.sensing.sensor import wrap

FREE = 300.0  # times a readout's variance: the prior on a level that is in effect unknown
FIRST_DEGREE = 3  # of the drift that the first search allows for
FIRST_NOISE = 0.02  # of the mean variance of a readout; flicker passes for noise until it is fitted
PASSES = 3
WIDE_BEAM = 4000
SAFE = 1 / 9  # of R: predictions this good put all but one readout in 100,000 in its period
SCANNING = 0.3  # with more correlation from one readout to the next, lag looks like the picture


def by_one_detector(
    problem: Problem, A: Operator, prior: SmoothPrior, group: Group, R: float
) -> Bins:
    """Find the bins k of y + R k = A x + level + drift + flicker + lag + noise.

    The search of `bin_search.py` alternates with a regression for the light source and the lag.
    It runs on a sample of the readouts, which then predict the rest.

    Parameters
    ----------
    problem : Problem
        Readouts at one gain, in the order of time.
    A : Operator
        On pixels.
    prior : SmoothPrior
        Of x.
    group : Group
        The sample, and its covariance.
    R : float
        The period, which may differ from the declared one.
    """
    (rows, covariance), y, flat = group, problem.as_read, A.forward(np.ones(A.shape[1]))
    if not problem.traits.has_mean:
        whole = by_groups(problem, [group], R)
        found = second_look(whole.groups[0][1], rows, A, prior)
        whole = gathered(whole.z, whole.fit, [rows], [found])
        return _with_the_rest(whole, A, prior, flat, 0.0)

    common = flat.mean()
    variance = float(np.diag(covariance.detail).mean()) or 1.0
    steady = with_free_level(covariance, common)
    level = np.asarray(steady.unknown)
    lit = flat / (common or 1)
    # A detector that lags carries the level over, which shows after a bright or a dark pattern.
    carried = np.diff(lit, prepend=lit[0])
    curves = np.vstack([drift_curves(problem.times, FIRST_DEGREE) * lit, carried])[:, rows]
    first = replace(
        steady,
        unknown=np.vstack([level, level * curves]),
        noise=FIRST_NOISE * variance / steady.typical,
    )
    guesses = drifting_flat_readouts(y[rows], R, steady.flat)
    found = unfold(y[rows], R, first, guesses)
    for allowed in (replace(first, unknown=level), first):
        if found.log_chance > LOG_CHANCE:
            found = unfold(y[rows], R, allowed, guesses, WIDE_BEAM)
    del first, allowed

    faults = Unsteadiness()
    for _ in range(PASSES):
        before = found.z + faults.at(rows)
        steady = replace(steady, noise=likeliest_noise([found]))
        held = replace(found, covariance=steady, precision=precision_of(steady, found.sound))
        whole = gathered(y - faults.curve, Calibration(R), [rows], [held])
        z = _with_the_rest(whole, A, prior, flat, common).z + faults.curve
        faults = _unsteadiness(problem, z, lit, rows, held)
        guess = before - faults.at(rows)
        found = unfold(y[rows] - faults.at(rows), R, steady, guess[None])
        if not faults and np.allclose(found.z, before):
            break
    found = second_look(found, rows, A, prior)
    whole = gathered(y - faults.curve, Calibration(R, unsteadiness=faults), [rows], [found])
    return level_split(_with_the_rest(whole, A, prior, flat, common), common, problem.unknown)


def with_free_level(covariance: Covariance, common: float) -> Covariance:
    """With any amount added to all readouts. `common` is their mean response to a flat picture."""
    variance = float(np.diag(covariance.detail).mean()) or 1.0
    level = np.full((1, covariance.flat.size), math.sqrt(FREE * variance))
    return replace(covariance, flat=covariance.flat - common, unknown=level)


def second_look(found: GroupBins, rows: Array, A: Operator, prior: SmoothPrior) -> GroupBins:
    return found if found.covariance.many_frequencies else by_edges(found, rows, A, prior)


def precision_of(covariance: Covariance, sound: Array) -> Array:
    if sound.all():
        return covariance.precision
    precision = np.zeros((sound.size, sound.size))
    precision[np.ix_(sound, sound)] = covariance.of(sound).precision
    return precision


def _unsteadiness(
    problem: Problem, z: Array, lit: Array, rows: Array, found: GroupBins
) -> Unsteadiness:
    def precision(values: Array) -> Array:
        weighted = np.zeros(values.shape)
        weighted[rows] = found.precision @ values[rows]
        return weighted

    detail, unknown = found.covariance.detail, problem.unknown
    if np.diag(detail, 1).sum() > SCANNING * np.trace(detail):
        unknown &= ~Unknown.LAG
    count = int(found.sound.sum())
    return fit_unsteadiness(z, z, problem.times, lit, precision, count, unknown)


def _brightness_and_level(found: GroupBins) -> tuple[Array, Array]:
    """The posterior mean and covariance of the picture's mean and of the common level."""
    covariance = found.covariance
    level = np.zeros(found.z.size) if covariance.unknown is None else covariance.unknown[0]
    deviations = np.array([BRIGHTNESS**0.5, level[0]])
    directions = np.stack([BRIGHTNESS**0.5 * covariance.flat, level])
    weighted = directions @ found.precision
    spread = (
        found.contrast * (np.eye(2) - weighted @ directions.T) * np.outer(deviations, deviations)
    )
    return deviations * (weighted @ found.z), spread


def _with_the_rest(
    whole: Bins, A: Operator, prior: SmoothPrior, flat: Array, common: float
) -> Bins:
    """Readouts outside the sample go to the period nearest their prediction from those inside."""
    ((rows, found),), R, m = whole.groups, whole.fit.period, whole.z.size
    if rows.size == m:
        return whole
    (brightness, level), _ = _brightness_and_level(found)
    weights = np.bincount(rows, found.precision @ found.z, m)
    base = brightness * (flat - common) + level

    def predicted_from(z: Array, known: Array) -> Array:
        picture = likeliest_picture(
            Rows(A, known), prior, (z - base)[known], found.covariance.noise
        )
        return np.asarray(base + A.forward(picture))

    predicted = base + A.forward(prior.detail(A.apply_adjoint(weights)))
    is_sampled, sound = np.isin(np.arange(m), rows), whole.fit.kept(m)
    spreads = prior.readout_variances(A) + found.covariance.typical
    z, scores = placed_by_prediction(
        whole.z, R, ~is_sampled, is_sampled & sound, predicted, spreads, predicted_from
    )
    if found.covariance.averaging:
        sound &= np.abs(scores) <= 2 * OUTLYING * robust_deviation(scores[scores != 0])
    return replace(whole, z=z, fit=replace(whole.fit, glitches=np.flatnonzero(~sound)))


def placed_by_prediction(
    z: Array,
    period: float,
    rows: Array,
    known: Array,
    predicted: Array,
    spreads: Array,
    predicted_from: Callable[[Array, Array], Array],
) -> tuple[Array, Array]:
    """z, with each of these `rows` in the period nearest its prediction from those `known`.

    While that is unsafe, the surest of them first double those known, and all are predicted anew.
    No readout ever predicts itself. `spreads` are the readouts' variances under the prior. It also
    returns the misfits of those placed last, over the roots of their spreads, and zero for others.
    """
    z, known = z.copy(), known.copy()
    waiting = np.random.default_rng(0).permutation(np.flatnonzero(rows))
    while True:
        misfit = wrap(z - predicted, period)
        loudest = waiting[np.argsort(-spreads[waiting])[: max(waiting.size // 4, MANY)]]
        variance = max(wrapped_variance(misfit[some], period) for some in (waiting, loudest))
        count = waiting.size if variance < (SAFE * period) ** 2 else int(known.sum())
        log_odds = (period - 2 * np.abs(misfit)) / spreads  # of the nearest period, up to a factor
        chosen, waiting = np.split(waiting[np.argsort(-log_odds[waiting])], [count])
        z[chosen], known[chosen] = (predicted + misfit)[chosen], True
        if not waiting.size:
            return z, np.bincount(chosen, (misfit / np.sqrt(spreads))[chosen], z.size)
        predicted = predicted_from(z, known)


def level_split(whole: Bins, common: float, unknown: Unknown) -> Bins:
    """Patterns of different sums show the brightness. What is left of the level is the offset."""
    ((_, found),), R = whole.groups, whole.fit.period
    (brightness, level), spread = _brightness_and_level(found)
    mix = np.array([-common, 1])
    left, error = level - brightness * common, math.sqrt(max(mix @ spread @ mix, 0))
    if not found.covariance.averaging:  # one or two readouts then show the offset
        error = math.sqrt(error**2 + found.contrast * found.covariance.nugget)
    periods, offset, is_pinned = offset_in(left, error, R, unknown)
    return replace(
        whole,
        z=whole.z - periods - offset,
        fit=replace(whole.fit, offset=offset, offset_error=error),
        brightness_error=0.0 if is_pinned else math.sqrt(max(spread[0, 0], 0)),
    )
