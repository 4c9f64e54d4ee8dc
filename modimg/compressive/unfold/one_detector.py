"""Unfolding readouts that all see the whole picture, one after the other.

Patterns of 0 and 1 add a level to every readout, of many periods, which follows the lamp. So the
level is left free while the bins are sought, and is split into brightness and offset at the end.
"""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, robust_deviation
from modimg.compressive.calibration.fitter import SensorFitter
from modimg.compressive.calibration.limits import LOG_CHANCE, OUTLYING, SIGNIFICANT
from modimg.compressive.calibration.model import Calibration, Unknown, Unsteadiness
from modimg.compressive.calibration.unsteadiness import drift_curves, fit_unsteadiness
from modimg.compressive.flat import drifting_flat_readouts
from modimg.compressive.gaussian_process.covariance import MANY, Covariance
from modimg.compressive.gaussian_process.groups import Group
from modimg.compressive.gaussian_process.prior import BRIGHTNESS, SmoothPrior, likeliest_picture
from modimg.compressive.problem import Problem, wrapped_variance
from modimg.compressive.unfold.bin_search import Unfolded, unfold
from modimg.compressive.unfold.by_groups import Unfolding, by_groups, gathered, likeliest_noise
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
TOLD_APART = 7.0  # standard errors of the level in a period, for the brightness to be in one


def by_one_detector(problem: Problem, A: Operator, prior: SmoothPrior, group: Group) -> Unfolding:
    (rows, covariance), y, flat = group, problem.as_read, A.forward(np.ones(A.shape[1]))
    if not problem.traits.has_mean:
        whole = by_groups(problem, [group])
        found = second_look(whole.groups[0][1], rows, A, prior)
        whole = gathered(whole.z, whole.fit, [rows], [found])
        return _with_the_rest(whole, A, prior, flat, 0.0)

    R, common = SensorFitter(y, problem.R, problem.unknown).first_guess().period, flat.mean()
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


def second_look(found: Unfolded, rows: Array, A: Operator, prior: SmoothPrior) -> Unfolded:
    return found if found.covariance.many_frequencies else by_edges(found, rows, A, prior)


def precision_of(covariance: Covariance, sound: Array) -> Array:
    if sound.all():
        return covariance.precision
    precision = np.zeros((sound.size, sound.size))
    precision[np.ix_(sound, sound)] = covariance.of(sound).precision
    return precision


def _unsteadiness(
    problem: Problem, z: Array, lit: Array, rows: Array, found: Unfolded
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


def _brightness_and_level(found: Unfolded) -> tuple[Array, Array]:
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
    whole: Unfolding, A: Operator, prior: SmoothPrior, flat: Array, common: float
) -> Unfolding:
    """Readouts outside the sample go to the period nearest their prediction from those inside.

    While that is unsafe, the sample is doubled first. No readout ever predicts itself.
    """
    ((rows, found),), R, m = whole.groups, whole.fit.period, whole.z.size
    if rows.size == m:
        return whole
    (brightness, level), _ = _brightness_and_level(found)
    weights = np.bincount(rows, found.precision @ found.z, m)
    base = brightness * (flat - common) + level
    predicted = base + A.forward(prior.detail(A.backward(weights)))
    z, placed, sound = whole.z.copy(), np.isin(np.arange(m), rows), whole.fit.kept(m)
    waiting = np.random.default_rng(0).permutation(np.flatnonzero(~placed))
    variances = prior.readout_variances(A) + found.covariance.typical
    while True:
        misfit = wrap(z - predicted, R)
        variance = wrapped_variance(misfit[waiting], R)
        loudest = waiting[np.argsort(-variances[waiting])[: max(waiting.size // 4, MANY)]]
        is_safe = max(variance, wrapped_variance(misfit[loudest], R)) < (SAFE * R) ** 2
        count = waiting.size if is_safe else int(placed.sum())
        log_odds = (R - 2 * np.abs(misfit)) / variances  # of the nearest period, up to a factor
        chosen, waiting = np.split(waiting[np.argsort(-log_odds[waiting])], [count])
        z[chosen], placed[chosen] = (predicted + misfit)[chosen], True
        if not waiting.size:
            break
        known = Rows(A, placed & sound)
        picture = likeliest_picture(known, prior, (z - base)[known.kept], found.covariance.noise)
        predicted = base + A.forward(picture)
    if found.covariance.averaging:
        scores = (misfit / np.sqrt(variances))[chosen]
        sound[chosen] &= np.abs(scores) <= 2 * OUTLYING * robust_deviation(scores)
    fit = replace(whole.fit, glitches=np.flatnonzero(~sound))
    return replace(whole, z=z, fit=fit)


def level_split(whole: Unfolding, common: float, unknown: Unknown) -> Unfolding:
    """Patterns of different sums show the brightness. What is left of the level is the offset."""
    ((_, found),), R = whole.groups, whole.fit.period
    (brightness, level), spread = _brightness_and_level(found)
    mix = np.array([-common, 1])
    left, error = level - brightness * common, math.sqrt(max(mix @ spread @ mix, 0))
    if not found.covariance.averaging:  # one or two readouts then show the offset
        error = math.sqrt(error**2 + found.contrast * found.covariance.nugget)
    periods = R * round(left / R)
    gap, is_placed = left - periods, TOLD_APART * error < R
    chance = float(Unknown.OFFSET in unknown and abs(gap) > SIGNIFICANT * error)
    if is_placed and Unknown.OFFSET in unknown and not chance and error:
        # Half of all sensors are taken to have no offset, and the rest any.
        density = math.exp(-((gap / error) ** 2) / 2) / (math.sqrt(2 * math.pi) * error)
        chance = 1 / (1 + R * density)
    offset, is_pinned = float(chance * gap), is_placed and chance < 0.5
    return replace(
        whole,
        z=whole.z - periods - offset,
        fit=replace(whole.fit, offset=offset, offset_error=error),
        brightness_error=0.0 if is_pinned else math.sqrt(max(spread[0, 0], 0)),
    )
