"""Did anything in a photograph wrap? One frame and the shortest of several both ask here.

The networks doubt a few values in any picture, at print and at glints. But light that passes R
mostly does so by degrees, and a scene that wrapped has about as many values beyond the period as
just short of it. An ordinary photograph has many just short of it, and shows neither sign.
"""

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.photo.highlights import lost_highlight
from modimg.unwrapping.photo.method import photo

NEAR_THE_TOP = 0.75  # of a period
BEYOND = 0.1  # values beyond the period, for each that is near its top


def unless_nothing_wrapped(frame: Frame) -> Answer:
    """The answer of `photo`, or the frame as it is."""
    values, proviso = frame.values, "nothing wrapped, and there is no sign that anything did"
    unchanged = np.zeros(values.shape, np.int8)
    if values.max() < 0.5 and frame.saturation is None:  # there is nothing to show the networks
        return Answer(unchanged, np.ones(values.shape, np.float32), proviso, cure=None)
    answer = photo(frame)
    moved = (answer.wraps != 0) & ~_margins(values)
    few = BEYOND * np.count_nonzero((values > NEAR_THE_TOP) & ~moved)
    if answer.objection or moved.sum() > few or _passes_by_degrees(frame, answer.wraps * moved):
        return answer
    is_in_doubt = np.count_nonzero(answer.confidence < 0.5) > few
    confidence = answer.confidence if is_in_doubt else np.float32(1)
    confidence = np.where(moved, np.minimum(1 - answer.confidence, 0.5), confidence)
    weak_spot = lost_highlight(values, unchanged, confidence)
    return Answer(unchanged, confidence, proviso, cure=None, weak_spot=weak_spot)


def _margins(values: Array) -> Array:
    """Rows and columns that are all zero, as scanners leave them. They are no part of the scene."""
    return np.asarray(~values.any(axis=0, keepdims=True) | ~values.any(axis=1, keepdims=True))


def _passes_by_degrees(frame: Frame, wraps: Array) -> bool:
    """Whether most of the outline of what wrapped is a small step, once it is put right."""
    small = outline = 0
    for values, turns in zip(frame.planes(frame.values), frame.planes(wraps), strict=True):
        for axis in (0, 1):
            jumps = np.diff(turns, axis=axis)
            steps = np.diff(values, axis=axis)[jumps != 0] + jumps[jumps != 0]
            small += int(np.sum(np.abs(steps) < 1 - NEAR_THE_TOP))
            outline += steps.size
    return bool(2 * small > outline)
