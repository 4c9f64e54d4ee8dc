"""Whether the shortest frame wrapped. At a whole ratio, the longer frames cannot show it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Answer, Frame, Known
from modimg.unwrapping.one_frame import by_itself, default_for
from modimg.unwrapping.wrap_lines import steep_steps

GLANCE = 192  # pixels on a side; a larger frame is first searched where it is steepest
MATTERS = 0.001  # of the values
LIKELY, NEARLY_ALL = 0.5, 0.9
# A step in periods, and how many such lie within so many pixels of each step of an outline.
STEEP, STEEP_OUTLINE, NEAR = 0.25, 0.5, 2
PROVISO = "the shortest frame did not wrap"

Refutes = Callable[
    [tuple[slice, ...], Array], bool
]  # given a window, and wraps for the frame there


def first_estimate(shortest: Frame, read: Known, is_refuted: Refutes | None = None) -> Answer:
    """`read` is the frame with its dips below zero."""
    answer = Answer(np.rint(read.light - shortest.values), read.confidence, PROVISO, None, None)
    if (guess := _unwrapped(shortest, read.light, is_refuted)) is not None:
        wraps = np.rint(guess.wraps).clip(0)
        if not wraps.any() or guess.confidence[wraps > 0].mean() < LIKELY:  # no better than as read
            confidence = np.where(wraps > 0, np.float32(LIKELY), read.confidence)
            objection = "the shortest frame may have wrapped, so take a shorter exposure"
            return replace(answer, confidence=confidence, objection=objection)
        light = read.light + wraps
        light -= np.rint(light.mean()) * shortest.is_signed
        objection = "even the shortest frame wrapped, so take a shorter exposure"
        return Answer(light - shortest.values, guess.confidence, PROVISO, objection, None)
    if _saturates_abruptly(shortest, read.light):
        sharp = "the shortest frame has sharp patches at its top count, which may have wrapped"
        return replace(answer, objection=f"{sharp}, so take a shorter exposure")
    return answer


def _unwrapped(shortest: Frame, light: Array, is_refuted: Refutes | None) -> Answer | None:
    """None if nothing is seen to have wrapped."""

    def part(window: tuple[slice, ...]) -> Frame:
        """Neither a dip nor a signed value that crosses zero is a wrap, so they are not shown."""
        shown = light[window] + 0.5 if shortest.is_signed else light[window].clip(0, 1 - 1e-6)
        valid = None if shortest.valid is None else shortest.valid[window]
        return replace(shortest, values=shown % 1, valid=valid)

    glance = part(window := _steepest(light))
    steps = steep_steps(glance.values, shortest.mosaic)
    if steps.like_noise or (light.ndim == 1 and not steps.like_wraps):
        return None
    if (method := default_for(glance)) != "photo" and steps.never_wrapped:
        return None
    guess = by_itself(glance, method)[0]
    wraps = np.rint(guess.wraps).clip(0)
    if wraps.mean() > 50 * MATTERS and glance.values.max() < 0.9:
        return None  # so much could not pass the top and leave no value near it
    if np.mean(wraps > 0) > NEARLY_ALL:  # a highlight was taken for a pit, and lifted all the rest
        return None
    if not wraps.any() or (is_refuted is not None and is_refuted(window, wraps)):
        return None
    return guess if wraps.shape == light.shape else by_itself(part((slice(None),)), method)[0]


def _steepest(light: Array) -> tuple[slice, ...]:
    """The window with the steepest steps, since a wrap makes one of most of a period."""
    if light.ndim == 1 or light.shape[0] * light.shape[1] <= 2 * GLANCE**2:
        return (slice(None),)
    side = GLANCE // 4

    def steepness(rows: slice) -> Array:
        steps = np.maximum(np.abs(light[rows, 2:] - light[rows, :-2]) - 0.3, 0) ** 2
        columns = steps.sum(axis=0).reshape(steps.shape[1], -1).sum(axis=1)
        return np.bincount(np.arange(len(columns)) // side, columns, 1)

    cells = np.array([steepness(slice(top, top + side)) for top in range(0, len(light), side)])
    middle = np.unravel_index(cells.argmax(), cells.shape)
    starts = [
        max(min(int(at) * side - GLANCE * 3 // 8, n - GLANCE), 0) & ~1
        for at, n in zip(middle, light.shape, strict=False)
    ]
    return tuple(slice(start, start + GLANCE) for start in starts)


def _saturates_abruptly(shortest: Frame, light: Array) -> bool:
    """Highlights that saturate a period up look like highlights that just fill the frame."""
    top = 1 - shortest.black - 2 * shortest.step
    if light.ndim == 1 or np.mean(light >= top) <= MATTERS:
        return False
    if steep_steps(light, shortest.mosaic).like_noise:  # it takes every count by chance
        return False
    from scipy import ndimage  # slow to import

    outline = steep = 0
    for plane in shortest.planes(light):
        is_full = plane >= top
        is_near = ndimage.binary_dilation(is_full, iterations=NEAR)
        for axis in (0, 1):
            outline += int(np.count_nonzero(np.diff(is_full, axis=axis)))
            steps = np.diff(plane, axis=axis, append=np.take(plane, [-1], axis))
            steep += int(np.count_nonzero(np.abs(steps[is_near]) > STEEP))
    return bool(steep > STEEP_OUTLINE * outline)
