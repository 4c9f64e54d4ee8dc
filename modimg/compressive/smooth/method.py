"""`smooth`: unfold the readouts under a Gaussian prior, then denoise towards them."""

import math

import numpy as np

from modimg.arrays import energy
from modimg.compressive.problem import Estimate, Evidence, Problem, Report
from modimg.compressive.smooth.edges import regions_in_doubt
from modimg.compressive.smooth.groups import groups_of
from modimg.compressive.smooth.held_out import held_out
from modimg.compressive.smooth.one_detector import by_one_detector
from modimg.compressive.smooth.prior import SmoothPrior
from modimg.compressive.smooth.sharpening import sharpened
from modimg.compressive.smooth.unfolding import Unfolding, by_groups
from modimg.sensing.wavelets import on_pixels

COMPLETE = 0.9  # of the pixels: with so many independent readouts, the error is mostly noise
PARAMETER_COST = 5.0  # in log-probability: a fitted fault could have had some 150 distinct sizes
SPOILING = 0.02  # of the detail: a smaller error from a wrong bin only lowers the estimate


def smooth(problem: Problem, report: Report) -> Estimate:
    assert problem.basis is not None
    A, prior = on_pixels(problem.A, problem.basis), SmoothPrior(problem.basis.shape)
    report(np.zeros(A.shape[0]))
    groups = groups_of(A, problem.basis.shape)
    if len(groups) == 1:
        found = by_one_detector(problem, A, prior, groups[0])
    else:
        found = by_groups(problem, groups)
    held = held_out(found, A, prior, problem.noise_variance)
    picture, error, sensor = sharpened(problem, A, prior, found, held, report)

    chances = np.concatenate([group.wrong_bin_chances for _, group in found.groups])
    damages = np.concatenate([group.wrong_bin_errors for _, group in found.groups])
    spoiling = float(chances @ (damages > max(error, SPOILING * energy(picture - picture.mean()))))
    if not (covariance := found.groups[0][1].covariance).many_pixels:
        gain = float(np.abs(covariance.flat).mean())
        spoiling += regions_in_doubt(gain * picture, found.fit.period)
    freedom = PARAMETER_COST * found.fit.unsteadiness.parameters
    return Estimate(
        problem.basis.analyse(picture),
        error + float(chances @ damages),
        Evidence.HELD_OUT if _measures_the_error(problem, found) else Evidence.PRIOR,
        sensor,
        prediction_variance=found.prediction_variance,
        log_chance=max(group.log_chance for _, group in found.groups) + freedom,
        spoiling_bins=spoiling,
        brightness_error=found.brightness_error * math.sqrt(picture.size),
    )


def _measures_the_error(problem: Problem, found: Unfolding) -> bool:
    """Whether readouts that are held out are a fair sample of what the others miss.

    Single pixels and single frequencies are not: a few of them hold most of the error.
    """
    covariances = [group.covariance for _, group in found.groups]
    if sum(c.dependence.rank for c in covariances) > COMPLETE * problem.A.shape[1]:
        return False
    sees_all = problem.traits.sees_all if len(covariances) == 1 else problem.traits.even
    return sees_all and covariances[0].averaging
