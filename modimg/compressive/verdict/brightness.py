"""A picture's mean brightness, where the readouts leave it open.

If every pattern has the same sum, or a whole multiple of one, some step in brightness adds whole
periods to every readout. The detail is then right whichever step is taken.
"""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy, rms
from modimg.compressive.problem import Estimate, Problem
from modimg.compressive.verdict.lattice import grid_of
from modimg.sensing.wavelets import WaveletBasis

UNSEEN = 1e-6  # a smaller response to a flat picture is rounding
MEASURED = 0.08  # of the brightness: with a larger standard error, the readouts do not show it
PINNED = 0.025  # likewise; two such make the 5% within which it counts as known
TOLD = 0.02  # likewise, the standard error of a mean that the user gives
TOLD_APART = 5.0  # standard errors in a step of brightness that adds a period to every readout
AT_ODDS = 3.0  # standard errors
CONFLICT = 0.12  # of the mean: far more than a few percent
NEGATIVE = 0.5  # of the contrast; no ringing goes so far below black
FAR = 10.0  # times the picture's size; a step so large only takes it further from being a picture
PALEST = 60.0  # a picture's mean over its contrast
DARKEST = 0.03  # the quantile of a picture that must not be negative
RINGING = 0.12  # of its contrast, by which even that may be
# A brighter rival is ruled out if it is so many times as large, and if even its darkest part is
# so many times its contrast, which is rare in a photograph.
UNLIKE_SIZE, WASHED_OUT = 1.5, 2.0

ONLY_BRIGHTNESS = "the detail is recovered, but the mean brightness is ambiguous: "
GIVE_MEAN = "give --mean, the picture's mean to a few percent"
BY_STEPS = (
    f"{ONLY_BRIGHTNESS}a brighter picture folds to the same readouts, and the dimmest is given; "
    f"{GIVE_MEAN}, or record again with patterns of several different sums or a larger R"
)
LIKE_OFFSET = (
    f"{ONLY_BRIGHTNESS}the patterns all have the same sum, so it looks like the sensor's offset; "
    f"{GIVE_MEAN}, or record again with patterns of several different sums"
)
NOT_SEEN = f"{ONLY_BRIGHTNESS}no pattern sees it; {GIVE_MEAN}, or add a pattern that does"
UPSIDE_DOWN = (
    "the picture comes out negative: check that the readouts are in step with their patterns, "
    "and that they rise with the light"
)


def with_brightness(
    problem: Problem, estimate: Estimate, free_offset: bool, error: float
) -> tuple[Estimate, str | None, bool]:
    """The estimate at its likeliest brightness, any reason to fail it, and whether that is known.

    `error` is the standard error with which the readouts tell brightness from an offset.
    """
    assert problem.basis is not None
    flat, told = problem.basis.flat, problem.brightness
    response, found = problem.A.forward(flat), float(estimate.x @ flat)
    period = estimate.fit.period if estimate.fit else problem.R
    common = float(response.mean())

    def at(brightness: float, standard_error: float = 0.0) -> Estimate:
        if brightness == found and not standard_error:
            return estimate
        return replace(
            estimate,
            x=estimate.x + (brightness - found) * flat,
            squared_error=estimate.squared_error + standard_error**2,
            largest_misfit=math.inf if standard_error else estimate.largest_misfit,
        )

    if rms(response - common * free_offset) < UNSEEN:
        if told is not None:
            return at(told, TOLD * told), None, True
        reason = NOT_SEEN if rms(response) < UNSEEN else LIKE_OFFSET
        return at(found - _darkest(problem.basis, estimate.x)), reason, False

    grid = grid_of(response - response[0] if free_offset else response)
    is_placed = TOLD_APART * error * abs(common) < period
    if error > MEASURED * abs(found) and not (free_offset or is_placed):
        grid, error = abs(common), 0.0  # the sums differ too little to tell
    sums_are_equal = problem.traits.has_mean and np.ptp(response) < 0.01 * abs(common)
    is_measured = (
        told is not None
        or (error < PINNED * abs(found) and not sums_are_equal)
        or not problem.traits.has_mean
    )
    detail = max(energy(estimate.x) - found**2, 0)
    step = period / grid if grid else math.inf
    dimmest = found - step * round(found / step) if grid else found
    is_far = step**2 > FAR**2 * (detail + dimmest**2)
    if is_far and told is None and problem.traits.has_mean and step**2 < PALEST**2 * detail:
        is_far = _darkest(problem.basis, estimate.x) + dimmest - found > -RINGING * detail**0.5
    if is_far and (told is None or not sums_are_equal):
        return at(dimmest, error * is_measured), _conflict(problem, at(dimmest)), is_measured
    if told is not None:
        nearest = found + step * round((told - found) / step) if grid else found
        if abs(nearest - told) > AT_ODDS * TOLD * abs(told) and sums_are_equal:
            nearest = told  # the rest is the sensor's offset
        is_sure = nearest != told and step > 2 * AT_ODDS * TOLD * abs(told)
        return at(nearest, error if is_sure else TOLD * told), _conflict(problem, at(nearest)), True

    darkest = _darkest(problem.basis, estimate.x) - found  # less the brightness
    dimmest = found - step * math.floor((found + darkest + RINGING * detail**0.5) / step)
    rival = dimmest + step
    is_unlike = rival**2 + detail > UNLIKE_SIZE**2 * (dimmest**2 + detail)
    is_washed_out = rival + darkest > WASHED_OUT * detail**0.5
    return at(dimmest), None if is_unlike and is_washed_out else BY_STEPS, False


def _conflict(problem: Problem, estimate: Estimate) -> str | None:
    """With what no method has fitted: the mean that the user gave, and that light is positive."""
    assert problem.basis is not None
    flat, told = problem.basis.flat, problem.brightness
    found = float(estimate.x @ flat)
    contrast = math.sqrt(max(energy(estimate.x) - found**2, 0))
    is_light = problem.traits.has_mean and not problem.is_solved_by(estimate)
    lowest = -NEGATIVE * contrast
    if (
        is_light
        and found < -RINGING * contrast
        and _darkest(problem.basis, estimate.x) < lowest - math.sqrt(estimate.squared_error)
    ):
        return UPSIDE_DOWN
    if told is None:
        return None
    check = "check --mean and its units; if it is right, some wraps were not undone"
    if abs(found - told) > CONFLICT * max(found, told):
        return f"the readouts give {found / (told or math.inf):.2f} times the mean given: {check}"
    if is_light and _darkest(problem.basis, estimate.x) < lowest:
        return f"at the mean given, parts of the picture are far below black: {check}"
    return None


def _darkest(basis: WaveletBasis, x: Array) -> float:
    """As a brightness. Edges ring below black, which a slight blur evens out."""
    from scipy.ndimage import uniform_filter  # slow to import

    blurred = uniform_filter(basis.synthesise(x), 3)
    return float(np.quantile(blurred, DARKEST)) * math.sqrt(x.size)
