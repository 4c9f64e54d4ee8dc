"""Did anything in a photograph wrap? One frame and the shortest of several both ask here.

The networks doubt a few values in any picture, at print and at glints. But light that passes R
does so by degrees: a scene that wrapped has about as many values beyond the period as just short
of it. An ordinary photograph has many just short of it, and next to none beyond.
"""

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.photo.method import photo

HEADROOM = 0.5  # of a period; a frame that stays under it has nothing to show the networks
NEAR_THE_TOP = 0.75  # of a period
DOUBT = 0.2  # a smaller chance that a value wrapped is not counted
WIDESPREAD = 0.25  # of the values; doubt about more is doubt about the ground, and not a wrap
BEYOND = 0.1  # values beyond the period, for each that is near its top
PROVISO = "nothing wrapped, and there is no sign that anything did"


def unless_nothing_wrapped(frame: Frame) -> Answer:
    """The answer of `photo`, or the frame as it is."""
    if frame.values.max() < HEADROOM and frame.saturation is None:
        return _unchanged(np.ones(frame.values.shape, np.float32))
    answer = photo(frame)
    moved = answer.wraps != 0
    chances = np.where(moved, np.maximum(answer.confidence, 0.5), 1 - answer.confidence)
    near_the_top = np.count_nonzero((frame.values > NEAR_THE_TOP) & ~moved)
    is_doubted = chances > DOUBT
    counted = moved if is_doubted.mean() > WIDESPREAD else is_doubted
    if chances.sum(where=counted) > BEYOND * near_the_top:
        return answer
    return _unchanged(np.where(moved, 1 - chances, np.float32(1)))


def _unchanged(confidence: Array) -> Answer:
    return Answer(np.zeros(confidence.shape, np.int8), confidence, PROVISO, cure=None)
