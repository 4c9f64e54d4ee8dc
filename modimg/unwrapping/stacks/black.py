"""The black level that two frames show. All is in periods, beyond the level that was declared.

A level b adds b to both frames, so the longer falls short of its prediction by b (ratio - 1).
Only the fraction of that shows, and so several levels fit alike. Their priors tell them apart.
"""

import math
from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.sensing.relation import Relation
from modimg.unwrapping.answer import Frame

MOST_BLACK = 0.25
UNDECLARED = 0.2  # the chance that a sensor has a level that the user did not give
SURE = 0.9


@dataclass(frozen=True)
class Black:
    level: float  # to take from the frames
    zero: float  # what darkness reads on average: half a count less, if counts are rounded down
    is_sure: bool


def black_level(relation: Relation, like: Frame, has_moved: bool) -> Black:
    ratio, step = relation.ratio, relation.step
    if ratio < 1.1 or relation.rounding > 0.9:  # no level would then show
        return Black(0, -step / 2, True)
    noise = math.sqrt(relation.floor + relation.rounding**2 / 12)
    # No model is exact, and least of all after an alignment.
    error = (math.sqrt(relation.covariance[1, 1]) + noise * (0.3 if has_moved else 0.02)) / (
        ratio - 1
    )
    zeros = (np.arange(-math.ceil(ratio), math.ceil(ratio)) - relation.intercept) / (ratio - 1)
    darkest_light = (relation.darkest - zeros) * ratio  # in the longer frame
    is_possible = (darkest_light > -0.5) & (zeros > -like.black - step) & (zeros < MOST_BLACK)
    is_possible &= not like.is_signed
    is_possible[np.abs(zeros + step / 4).argmin()] = True
    zeros, darkest_light = zeros[is_possible], darkest_light[is_possible]

    def near(places: Array | float, width: float = error) -> Array:
        return np.asarray(np.exp(-(((zeros - places) / width) ** 2) / 2) / (2.5 * width))

    # A level is as declared, or a whole number of counts, or anything. Counts are rounded down
    # or to the nearest. One that the user measured may be out by half a count.
    half = step / 2
    width = math.hypot(error, half) if like.is_black_stated else error
    halves = half * np.rint(zeros / half) if step else zeros
    declared = (near(0, width) + near(-half, width)) / 2 * (1 - UNDECLARED)
    undeclared = UNDECLARED / MOST_BLACK / 2 * (0.01 if like.is_black_stated else 1)
    whole = undeclared * half * near(halves)
    # Any scale is as likely as another for the scene's darkest light.
    odds = np.array([declared, whole, undeclared + 0 * zeros]) / (np.abs(darkest_light) + 0.03)
    best = int(odds.sum(axis=0).argmax())
    zero, kind = float(zeros[best]), int(odds[:, best].argmax())
    level = (0, step and step * math.ceil(halves[best] / step - 0.25), zero)[kind]
    is_sure = odds[:, best].sum() > SURE * odds.sum()
    return Black(level if abs(zero + half / 2) > step + 3 * error else 0, zero, bool(is_sure))
