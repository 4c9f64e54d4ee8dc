"""The error of a picture with highlights, or from unequal readouts, under the reweighted prior.

As under the stationary one, the readouts that are held out give the error's scale, and the
process's posterior gives its shape.
"""

import math
from statistics import fmean

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.limits import LOST_BINS, SURE_BINS
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.gaussian_process.groups import groups_of
from modimg.compressive.gaussian_process.reweighted import ReweightedProcess
from modimg.compressive.problem import Answer, Problem
from modimg.compressive.unfolded import UnfoldedReadouts
from modimg.compressive.verdict.held_out import Measured, likely_error, lost_readouts, misfit_of
from modimg.sensing.wavelets import on_pixels

SAMPLES = 8  # made-up pictures


def by_reweighted_prior(problem: Problem, answer: Answer, validation: Answer) -> Measured:
    basis, hidden, m = problem.basis, problem.held_out, problem.y.size
    assert basis is not None and hidden is not None
    likelihood = problem.likelihood_under(answer.fit)
    fit = answer.fit or Calibration(problem.R)
    kept = fit.kept(m)
    misfit, scored = misfit_of(problem, validation.x, validation.fit, ~hidden), hidden & kept
    if not scored.any():
        return Measured(math.inf, False)
    held = likelihood.at(scored).error_variance(misfit[scored])
    is_unfolded = held.is_visible and held.least < (LOST_BINS * problem.R) ** 2
    if is_unfolded and likelihood.is_alike and (first := scored & _are_independent(problem)).any():
        # At one gain the search saw these readouts too, and a loose fit may be its own doing.
        proven = likelihood.at(first).error_variance(misfit[first])
        is_unfolded = proven.is_visible and proven.likeliest < (SURE_BINS * problem.R) ** 2
        variance = (proven.likeliest + float(likelihood.variances)) / problem.R**2
        log_chance = np.count_nonzero(first) / 2 * math.log(2 * math.pi * math.e * variance)
        is_unfolded &= fit.is_beyond_chance(log_chance)
    if not is_unfolded:
        return Measured(problem.R**2, False)
    lost = lost_readouts(likelihood, held.least)

    # The readouts as the answer unfolds them, and the process as it would be after all its updates.
    own = misfit_of(problem, answer.x, answer.fit, ~hidden)
    variances = likelihood.variances
    if problem.clipped is not None:
        own, variances = likelihood.as_gaussian(own, held.likeliest)
    is_useful = kept & np.isfinite(variances) & (True if lost is None else ~lost)
    labels = problem.level_labels(not problem.traits.has_mean)
    readouts = UnfoldedReadouts(problem.A.forward(answer.x) + own, variances, labels)
    if np.count_nonzero(is_useful & ~hidden) < 2:
        return Measured(math.inf, True)
    A, picture = on_pixels(problem.A, basis), basis.synthesise(validation.x).ravel()
    process = ReweightedProcess(
        A, basis.shape, problem.traits.has_mean, picture, held.likeliest, may_lack_highlights=False
    )
    process.update(readouts, is_useful & ~hidden)
    found = likelihood.at(scored).error_variance(misfit[scored], process.variances[scored])
    scale, random = likely_error(found), np.random.default_rng(1)
    scale = max(scale, math.sqrt(scale))  # the denoiser gains less on detail that no pattern sees
    process.condition(readouts, is_useful, learns=False)
    error = fmean(float(np.var(process.sampled_error(random))) for _ in range(SAMPLES)) * basis.size
    fitted = likelihood.at(is_useful).error_variance(likelihood.contradicted(own)[is_useful])
    brightness = math.sqrt(scale * process.brightness_variance * basis.size)
    return Measured(
        max(scale * error, fitted.least),
        True,
        brightness_error=brightness,
        lost=lost,
        deviation=math.sqrt(held.most + problem.noise),
    )


def _are_independent(problem: Problem) -> Array:
    """A repeat or a complement has the misfit of its twin, and so is no further evidence."""
    assert problem.basis is not None
    are_independent = np.ones(problem.y.size, bool)
    for rows, covariance in groups_of(on_pixels(problem.A, problem.basis), problem.basis.shape):
        are_independent[rows] = covariance.dependence.independent
    return are_independent
