"""Whether the shortest frame wrapped. At a whole ratio, the longer frames cannot show it."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.one_frame import by_itself, default_for
from modimg.unwrapping.stacks import recursion
from modimg.unwrapping.wrap_lines import steep_steps

MATTERS = 0.001  # of the values
# A step in periods, and how many such lie within so many pixels of each step of an outline.
STEEP, STEEP_OUTLINE, NEAR = 0.25, 0.5, 2
PROVISO = "the shortest frame did not wrap"
WRAPPED = "even the shortest frame wrapped; a shorter exposure is the cure"
SHARP_PATCHES = (
    "the shortest frame has sharp patches at its top count, which may have wrapped; "
    "a shorter exposure is the cure"
)


def first_estimate(shortest: Frame, longer: Array | None = None, ratio: float = 1) -> Answer:
    """Its values may be signed. Only a longer frame that lines up with it can tell of its dips."""
    values = light = shortest.values
    if not shortest.is_signed and longer is None:
        light = recursion.nearest_zero(values, shortest.noise)
    elif not shortest.is_signed and longer is not None:
        light = recursion.without_dips(values, longer, ratio, shortest.step)
    reduced = replace(shortest, values=values % 1)
    if (guess := _unwrapped(reduced, light)) is not None:
        light = reduced.values + np.rint(guess.wraps)
        light -= np.rint(light.mean()) * shortest.is_signed
        return Answer(np.rint(light - values), guess.confidence, PROVISO, WRAPPED, None)
    objection = SHARP_PATCHES if _saturates_abruptly(reduced, light) else None
    return Answer(
        np.rint(light - values), np.ones(light.shape, np.float32), PROVISO, objection, None
    )


def _unwrapped(shortest: Frame, without_dips: Array) -> Answer | None:
    """None if nothing is seen to have wrapped."""
    steps = steep_steps(without_dips, shortest.mosaic)
    if steps.like_noise or (shortest.values.ndim == 1 and not steps.like_wraps):
        return None
    if (method := default_for(shortest)) != "photo" and steps.never_wrapped:
        return None
    # Neither a dip nor a signed value that crosses zero is a wrap, so they are asked about first.
    shown = (without_dips + 0.5) % 1 if shortest.is_signed else without_dips.clip(0) % 1
    for values in (shown,) if np.array_equal(shown, shortest.values) else (shown, shortest.values):
        guess = by_itself(replace(shortest, values=values), method)[0]
        if not np.any(guess.wraps > 0.5):
            return None
    return guess


def _saturates_abruptly(shortest: Frame, without_dips: Array) -> bool:
    """Lamps that saturate a period up look like lamps that just fill the frame."""
    top = 1 - 2 * shortest.step
    if without_dips.ndim == 1 or np.mean(without_dips >= top) <= MATTERS:
        return False
    if steep_steps(without_dips, shortest.mosaic).like_noise:  # it takes every count by chance
        return False
    from scipy import ndimage  # slow to import

    outline = steep = 0
    for plane in shortest.planes(without_dips):
        is_full = plane >= top
        is_near = ndimage.binary_dilation(is_full, iterations=NEAR)
        for axis in (0, 1):
            outline += int(np.count_nonzero(np.diff(is_full, axis=axis)))
            steps = np.diff(plane, axis=axis, append=np.take(plane, [-1], axis))
            steep += int(np.count_nonzero(np.abs(steps[is_near]) > STEEP))
    return bool(steep > STEEP_OUTLINE * outline)
