"""Measuring a picture's error under patterns that are not like a random matrix.

Such patterns may miss whole kinds of detail, or leave no readout to spare. So the readouts held
out give only the scale of the error, and the smooth prior its shape and the odds of each bin.
"""

import math
from dataclasses import replace
from statistics import fmean

import numpy as np
from scipy import fft

from modimg.arrays import Array, rms
from modimg.compressive.calibration.limits import SURE_BINS
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.gaussian_process.groups import groups_of
from modimg.compressive.gaussian_process.prior import SmoothPrior
from modimg.compressive.gaussian_process.reweighted import has_highlights, is_affordable
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.problem import Answer, Problem, Solver, detail_of, unreported
from modimg.compressive.unfold.bin_search import GroupBins
from modimg.compressive.unfold.by_groups import Bins, likeliest_noise
from modimg.compressive.unfold.one_detector import (
    level_split,
    precision_of,
    second_look,
    with_free_level,
)
from modimg.compressive.verdict.by_reweighted_prior import by_reweighted_prior
from modimg.compressive.verdict.held_out import (
    CLIPPING,
    ENOUGH,
    STANDARD_ERRORS,
    Measured,
    draws_for,
    lost_readouts,
    misfit_of,
)
from modimg.sensing.linear import Operator
from modimg.sensing.wavelets import on_pixels

SHARE, MOST = 0.08, 600  # of the independent readouts
LARGEST_SHARE = 0.2  # of those in the groups, which may be only a sample
LARGEST_FAMILY = 12  # a readout on which more depend is never held out
ROUGH = 24  # readouts; with fewer, an error that is measured may be far too low
SAMPLES = 3  # made-up pictures
COMPLETE = 0.9  # of the pixels: with so many independent readouts, the error is mostly noise
SAFETY_FACTOR = (
    4.0  # a bin is right or wrong, so one with a fair chance of being wrong counts in full
)
SPOILING = 0.15  # of the detail: a smaller error from wrong bins only lowers the estimate


def rows_to_hold_out(problem: Problem) -> Array:
    """Some independent readouts, each with all that depend on it."""
    assert problem.basis is not None
    groups = groups_of(on_pixels(problem.A, problem.basis), problem.basis.shape)
    draws, hidden = draws_for(problem.times), np.zeros(problem.y.size, bool)
    total = sum(covariance.dependence.leaders.size for _, covariance in groups) or 1
    count = max(SHARE * total * hidden.size / sum(rows.size for rows, _ in groups), ENOUGH)
    count *= 1 if problem.clipped is None else CLIPPING
    share = min(min(count, MOST) / total, LARGEST_SHARE)
    for rows, covariance in groups:
        families, own = covariance.dependence.families, draws[rows[covariance.dependence.leaders]]
        able = np.flatnonzero(np.diff(families.indptr) <= LARGEST_FAMILY)
        # The first draw also rounds the count, as a small group may be due less than one.
        chosen = able[np.argsort(own[able])[: int(share * own.size + draws[rows[0]])]]
        hidden[rows[families[chosen].indices]] = True
    return hidden


def by_prior(problem: Problem, answer: Answer, solver: Solver) -> Measured:
    """The error of the detail, whether the bins can be believed, and how well the mean is known."""
    basis, hidden = problem.basis, problem.held_out
    assert basis is not None and hidden is not None
    validation = replace(answer, x=answer.validation) if answer.validation is not None else None
    validation = validation or solver(problem.rows(~hidden), unreported)
    if _needs_reweighting(problem, answer):
        measured = by_reweighted_prior(problem, answer, validation)
        if measured.is_unfolded or not problem.likelihood.is_alike:
            return measured
    if problem.has_one_gain:
        return _by_stationary_prior(problem, answer, validation)

    likelihood, fit = problem.likelihood_under(answer.fit), answer.fit or Calibration(problem.R)
    misfit = misfit_of(problem, validation.x, validation.fit, ~hidden)
    held = likelihood.at(hidden).error_variance(misfit[hidden])
    if (lost := lost_readouts(likelihood, held.least)) is not None:
        fit = replace(fit, glitches=np.union1d(fit.glitches, np.flatnonzero(lost)))
    unfolded = replace(problem.at_one_gain(answer.x, answer.fit), held_out=hidden)
    measured = _by_stationary_prior(unfolded, replace(answer, fit=fit), validation)
    deviation = math.sqrt(held.most + problem.noise)
    is_unfolded = measured.is_unfolded and held.is_visible
    return replace(measured, is_unfolded=is_unfolded, lost=lost, deviation=deviation)


def _needs_reweighting(problem: Problem, answer: Answer) -> bool:
    """The stationary prior knows neither highlights nor readouts of unequal worth."""
    assert problem.basis is not None
    if problem.clipped is not None:
        return True
    groups = groups_of(on_pixels(problem.A, problem.basis), problem.basis.shape)
    if len(groups) > 1 or not groups[0][1].averaging:  # only the stationary one weighs their bins
        return False
    reasons = has_highlights(problem.basis.synthesise(answer.x)), not problem.has_one_gain
    return any(reasons) if is_affordable(problem.A) else all(reasons)


def _by_stationary_prior(problem: Problem, answer: Answer, validation: Answer) -> Measured:
    basis, hidden = problem.basis, problem.held_out
    assert basis is not None and hidden is not None
    A, prior = on_pixels(problem.A, basis), SmoothPrior(basis.shape)
    held_misfit = misfit_of(problem, validation.x, validation.fit, ~hidden)
    misfit = misfit_of(problem, answer.x, answer.fit, ~hidden)
    found = _unfolding(problem, A, problem.A.forward(answer.x) + misfit, answer.fit)
    covariance, picture = found.groups[0][1].covariance, basis.synthesise(answer.x)

    # A readout that nothing else predicts may be periods from that fit, and still be right.
    gaps = found.z - problem.A.forward(validation.x)
    gaps -= np.median((gaps - held_misfit)[~hidden])
    scale, most_scale = _scale_of_errors(problem, found, gaps)
    error, unseen = _squared_error(problem, found, A, prior, scale), 0.0
    fitted = float(np.mean(misfit[found.fit.kept(misfit.size)] ** 2))
    noise = max(problem.noise_variance, found.noise_variance())
    is_orthogonal = problem.traits.orthogonal or not covariance.averaging
    if covariance.dependence.rank > COMPLETE * basis.size and is_orthogonal:
        # The validation fit misses what it was not shown, but the answer only its misfit and noise.
        error = min(error, fitted + noise)
        noise = noise if covariance.measures_noise else problem.noise_variance
        finest = _finest_power(picture)
        if not covariance.measures_noise and fitted < SPOILING * finest:  # it took in any noise
            unseen = finest
    error = max(error, fitted - noise)

    from_bins = _error_from_bins(found, A, prior)
    is_unfolded = from_bins < max(SPOILING * detail_of(problem, answer.x), error)
    is_unfolded &= _is_beyond_chance(found, held_misfit[hidden])
    flat = A.forward(np.ones(basis.size))
    if not covariance.many_pixels:
        is_unfolded &= not _may_hide_regions(np.abs(flat).max() * picture, found.fit.period)
    brightness = _brightness_error(problem, found, float(flat.mean())) * math.sqrt(basis.size)
    return Measured(
        error + from_bins,
        is_unfolded,
        bound=error * most_scale / scale if scale else 0.0,
        brightness_error=brightness,
        unseen=unseen,
        deviation=rms(held_misfit[hidden]) if hidden.any() else math.inf,
    )


def _error_from_bins(found: Bins, A: Operator, prior: SmoothPrior) -> float:
    """What each wrong bin would add to the error, times its chance."""
    chances = [_wrong_bin_chances(found, rows, group, A, prior) for rows, group in found.groups]
    damages = [group.wrong_bin_errors for _, group in found.groups]
    return float(np.minimum(SAFETY_FACTOR * np.concatenate(chances), 1) @ np.concatenate(damages))


def _is_beyond_chance(found: Bins, held_misfit: Array) -> bool:
    """Whether random readouts could not have been unfolded into so smooth a picture."""
    (rows, _), *others = found.groups
    if not others and rows.size < found.z.size:  # the readouts outside the sample were predicted
        period = found.fit.period
        if wrapped_variance(held_misfit, period) >= (SURE_BINS * period) ** 2:
            return False
    log_chance = max(group.log_chance for _, group in found.groups)
    return found.fit.is_beyond_chance(log_chance)


def _brightness_error(problem: Problem, found: Bins, common: float) -> float:
    """Of the mean pixel. `common` is the mean readout of a flat picture of ones."""
    rows, group = found.groups[0]
    if group.covariance.unknown is None:
        return 0.0
    with_offset = replace(found, groups=[(rows, replace(group, z=group.z + found.fit.offset))])
    return level_split(with_offset, common, problem.unknown).brightness_error


def _finest_power(picture: Array) -> float:
    """The energy of white noise as strong as the finest detail. No readout tells the two apart."""
    spectrum = fft.dctn(picture, norm="ortho")
    return (
        float(np.mean(spectrum[len(spectrum) // 2 :, spectrum.shape[1] // 2 :] ** 2)) * picture.size
    )


def _unfolding(problem: Problem, A: Operator, z: Array, fit: Calibration | None) -> Bins:
    """The readouts `z` in the periods that an answer puts them, under the noise that suits them."""
    assert problem.basis is not None
    groups, fit = groups_of(A, problem.basis.shape), fit or Calibration(problem.R)
    if len(groups) == 1 and problem.traits.has_mean:
        common = float(A.forward(np.ones(A.shape[1])).mean())
        groups = [(groups[0][0], with_free_level(groups[0][1], common))]
    sound, none = fit.kept(z.size), np.zeros(0)
    found = [GroupBins(z[rows], fit.period, each, sound[rows], none) for rows, each in groups]
    noise = likeliest_noise(found[:: 1 + len(found) // 8 | 1])
    noisy = {id(each): replace(each, noise=noise) for _, each in groups}
    for at, group in enumerate(found):
        covariance = noisy[id(group.covariance)]
        found[at] = replace(
            group, covariance=covariance, precision=precision_of(covariance, group.sound)
        )
    return Bins(z, fit, [(rows, each) for (rows, _), each in zip(groups, found, strict=True)])


def _wrong_bin_chances(
    found: Bins, rows: Array, group: GroupBins, A: Operator, prior: SmoothPrior
) -> Array:
    """For each family of a group. One that a second look would move is taken to be wrong."""
    looked = second_look(group, rows, A, prior) if len(found.groups) == 1 else group
    leaders = group.covariance.dependence.leaders
    is_moved = np.abs(looked.z - group.z)[leaders[group.sound[leaders]]] > group.R / 2
    return np.where(is_moved, 1, looked.wrong_bin_chances)


def _scale_of_errors(problem: Problem, found: Bins, misfit: Array) -> tuple[float, float]:
    """The variance of the held-out misfit over what a prior of unit contrast expects.

    Also the most that it may be. The prior's own contrast is fitted to all the readouts, so a
    verdict trusts a few of them to be below it only as far as chance cannot explain.
    """
    assert problem.held_out is not None
    scored, variances = found.predicted_without(problem.held_out)
    group = found.groups[0][1]
    if not scored.size:
        return group.contrast, group.contrast
    measured = float(np.mean(misfit[scored] ** 2 / variances))
    relative_error = math.sqrt(2 / scored.size)
    most = min(measured * math.exp(STANDARD_ERRORS * relative_error), group.contrast)
    # From very few, it is raised by as much as it may then be too low.
    scale = measured * math.exp(STANDARD_ERRORS * max(relative_error - math.sqrt(2 / ROUGH), 0))
    # A few readouts say little of finer frequencies, or of the few pixels at edges.
    is_complete = group.covariance.dependence.rank > COMPLETE * problem.A.shape[1]
    if not group.covariance.averaging or is_complete:
        scale = max(scale, group.contrast)
    elif not problem.traits.sees_all:  # the denoiser gains less on detail that no pattern sees
        scale = max(scale, math.sqrt(scale * group.contrast))
    return scale, max(scale, most)


def _squared_error(
    problem: Problem, found: Bins, A: Operator, prior: SmoothPrior, scale: float
) -> float:
    """The prior's error in the picture, at this scale."""
    (rows, group), *others = found.groups
    if others:
        return max(scale - problem.noise_variance, 0.1 * scale)

    # Noise that is neither declared nor measured is taken for fine texture, most of which is lost,
    # so that the estimate of quality errs low. Complete patterns would lose none.
    covariance, random = group.covariance, np.random.default_rng(1)
    noise = min(problem.noise_variance / group.contrast, covariance.nugget)
    if covariance.measures_noise or covariance.dependence.rank > COMPLETE * A.shape[1]:
        noise = covariance.nugget
    grain = ((covariance.nugget - noise) / covariance.energies.mean()) ** 0.5

    def made_up_error() -> float:
        picture = prior.sample(random) + grain * random.standard_normal(A.shape[1])
        z = A.forward(picture)[rows] + noise**0.5 * random.standard_normal(rows.size)
        weights = np.bincount(rows, group.precision @ z, problem.y.size)
        return float(np.var(picture - prior.detail(A.apply_adjoint(weights))) * picture.size)

    return scale * fmean(made_up_error() for _ in range(SAMPLES))


def _may_hide_regions(picture: Array, period: float) -> bool:
    """For patterns that each see few pixels: whether a whole region may be a period out.

    A region whose whole rim is a step of over half a period is folded away without a trace. The
    steps of that height which do show tell how likely that is.
    """
    if np.ptp(picture) < 0.98 * period:  # it shows no sign of having wrapped
        return False
    steep = sum(np.count_nonzero(np.abs(np.diff(picture, axis=a)) > period / 2) for a in (0, 1))
    return bool(steep > 1)
