"""Unfolding under a Gaussian process, for patterns that are not like a random matrix.

A search over the bins unfolds the readouts at the lowest gain, which wrap least. They then predict
those at higher gains, as they did while the recording was made.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.calibration.period import PeriodRange
from modimg.compressive.gaussian_process.conditioning import without
from modimg.compressive.gaussian_process.groups import groups_of
from modimg.compressive.gaussian_process.prior import BELIEVED_NOISE, SmoothPrior, likeliest_picture
from modimg.compressive.gaussian_process.reweighted import (
    has_highlights,
    is_affordable,
    is_worthwhile,
)
from modimg.compressive.problem import Answer, Problem, Report
from modimg.compressive.rounds import FIRST_ROUND, LOUD, WarmStart, with_room_for_tails
from modimg.compressive.unfold.by_groups import Bins, by_groups
from modimg.compressive.unfold.higher_gains import with_higher_gains
from modimg.compressive.unfold.one_detector import by_one_detector
from modimg.compressive.unfold.propagation import SearchedReadouts, by_propagation
from modimg.compressive.unfolded import UnfoldedReadouts
from modimg.sensing.linear import Operator, Rows
from modimg.sensing.wavelets import on_pixels

MOSTLY = 0.5  # of a prediction's variance; so much undeclared noise may be highlights
QUICK = 2**32  # work, as `is_affordable` counts it; beyond this, the stationary prior goes first


def by_process(problem: Problem, report: Report) -> Answer:
    """The first stage of `smooth`: unfold readouts of x ~ N(0, K), where nearby pixels are alike.

    The readouts at the lowest gain are unfolded by integer least squares (`bin_search.py`). If
    there are higher gains or highlights, expectation propagation goes on from those
    (`propagation.py`), or for a large recording, linear prediction does (`higher_gains.py`).

    Parameters
    ----------
    problem : Problem
        Any patterns. The estimate of x is made without the readouts that are `held_out`.
    report : callable
        Told the predicted readouts and x after each iteration.
    """
    assert problem.held_out is not None
    report(np.zeros(problem.y.size), np.zeros(problem.A.shape[1]).copy)
    if problem.basis is None or problem.clipped is not None:  # the search suits neither
        return by_propagation(problem, None, report)

    rows = problem.of_lowest_gains(FIRST_ROUND)
    lowest = problem.rows(rows).after_the_gain()
    first, bins = _by_search(replace(lowest, held_out=problem.held_out[rows]))
    searched = SearchedReadouts(rows, first)
    if problem.has_one_gain:
        # Where a pattern sees few pixels or frequencies, only the search can weigh its bins.
        is_averaging = len(bins.groups) == 1 and bins.groups[0][1].covariance.averaging
        if not (
            is_averaging and is_worthwhile(problem.A, _suspects_highlights(lowest, first, bins))
        ):
            return first
    elif not is_affordable(problem.A, QUICK) and (found := with_higher_gains(problem, searched)):
        return found
    return by_propagation(problem, searched, report)


def _suspects_highlights(problem: Problem, found: Answer, bins: Bins) -> bool:
    """The stationary prior either shows them, or takes them for noise."""
    assert problem.basis is not None and found.warm_start is not None
    unexplained = bins.noise_variance() - problem.noise_variance
    is_noisy = unexplained > MOSTLY * found.warm_start.typical_variance
    return is_noisy or has_highlights(problem.basis.synthesise(found.x))


def _by_search(problem: Problem) -> tuple[Answer, Bins]:
    """At one gain."""
    basis, held_out = problem.basis, problem.held_out
    assert basis is not None and held_out is not None
    A, prior = on_pixels(problem.A, basis), SmoothPrior(basis.shape)
    found = _at_the_likelier_period(problem, A, prior)
    m, covariance = problem.y.size, found.groups[0][1].covariance
    sound = found.fit.kept(m)
    x = basis.analyse(_linear_estimate(A, prior, found, sound & ~held_out))

    # Readouts as many as the pixels are fitted in full.
    noise = max(
        problem.noise_variance, found.noise_variance(0 if m >= basis.size else BELIEVED_NOISE)
    )
    labels = np.zeros(m, int) if found.brightness_error and problem.sums_differ else None
    readouts = UnfoldedReadouts(
        found.z, noise if sound.all() else np.where(sound, noise, np.inf), labels
    )
    fit = found.fit
    if covariance.measures_noise:
        fit = replace(fit, noise_variance=_undeclared(found.noise_variance(), problem))
    variances = np.concatenate([group.left_out_variances for _, group in found.groups])
    deviation = with_room_for_tails(
        math.sqrt(np.quantile(variances, LOUD)), problem.R, problem.step
    )
    warm_start = WarmStart(x, x, problem.times, np.zeros(m), float(np.median(variances)), deviation)
    return Answer(x, fit, x, warm_start, readouts), found


def _at_the_likelier_period(problem: Problem, A: Operator, prior: SmoothPrior) -> Bins:
    """The range of the readouts suggests a period, and the bins found there may overrule it."""
    groups, y = groups_of(A, prior.shape), problem.as_read

    def searched(period: float) -> Bins:
        if len(groups) == 1:
            return by_one_detector(problem, A, prior, groups[0], period)
        return by_groups(problem, groups, period)

    if Unknown.PERIOD not in problem.unknown:
        return searched(problem.R)
    readouts = PeriodRange(y, problem.R)
    found = searched(readouts.shown())
    period = readouts.likelier(partial(found.cost_at, y))
    return found if period == found.fit.period else searched(period)


def _undeclared(noise: float, problem: Problem) -> float:
    """The search tries noises that are a factor of three apart."""
    return noise - problem.noise_variance if noise > 3 * problem.noise_variance else 0.0


def _linear_estimate(A: Operator, prior: SmoothPrior, found: Bins, shown: Array) -> Array:
    """The likeliest picture under the prior, from the readouts shown."""
    (rows, group), *others = found.groups
    if others:
        picture = likeliest_picture(Rows(A, shown), prior, found.z[shown], group.covariance.noise)
        return picture.reshape(prior.shape)
    weights = without(group.precision, ~shown[rows] & group.sound) @ group.z
    detail = prior.detail(A.apply_adjoint(np.bincount(rows, weights, shown.size)))
    flat, left = A.forward(np.ones(detail.size))[shown], (found.z - A.forward(detail))[shown]
    brightness = flat @ left / (flat @ flat + detail.size * 1e-6)
    return np.asarray(detail + brightness).reshape(prior.shape)
