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
TOLD = 0.02  # likewise, the standard error of a mean that the user gives
AT_ODDS = 3.0  # standard errors
CONFLICT = 0.12  # of the mean: far more than a few percent
NEGATIVE = 0.5  # of the contrast; no ringing goes so far below black
FAR = 10.0  # times the picture's size; a step so large only takes it further from being a picture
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
    problem: Problem, estimate: Estimate, free_offset: bool
) -> tuple[Estimate, str | None]:
    """The estimate at its likeliest brightness, and what leaves that ambiguous, if anything."""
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
            return at(told, TOLD * told), None
        reason = NOT_SEEN if rms(response) < UNSEEN else LIKE_OFFSET
        return at(found - _darkest(problem.basis, estimate.x)), reason

    error = estimate.brightness_error
    grid = grid_of(response - response[0] if free_offset else response)
    if error > MEASURED * abs(found) and not free_offset:
        grid, error = abs(common), 0.0  # the sums differ too little to tell
    if not grid:
        return at(found, error), _conflict(problem, at(found))
    step = period / grid
    dimmest, detail = found - step * round(found / step), max(energy(estimate.x) - found**2, 0)
    sums_are_equal = problem.traits.has_mean and np.ptp(response) < 0.01 * grid
    if step**2 > FAR**2 * (detail + dimmest**2) and (told is None or not sums_are_equal):
        return at(dimmest, error), _conflict(problem, at(dimmest))
    if told is not None:
        nearest = found + step * round((told - found) / step)
        if abs(nearest - told) > AT_ODDS * TOLD * abs(told) and sums_are_equal:
            nearest = told  # the rest is the sensor's offset
        is_sure = nearest != told and step > 2 * AT_ODDS * TOLD * abs(told)
        return at(nearest, error if is_sure else TOLD * told), _conflict(problem, at(nearest))

    darkest = _darkest(problem.basis, estimate.x) - found  # less the brightness
    dimmest = found - step * math.floor((found + darkest + RINGING * detail**0.5) / step)
    rival = dimmest + step
    is_unlike = rival**2 + detail > UNLIKE_SIZE**2 * (dimmest**2 + detail)
    is_washed_out = rival + darkest > WASHED_OUT * detail**0.5
    return at(dimmest, error), None if is_unlike and is_washed_out else BY_STEPS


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
