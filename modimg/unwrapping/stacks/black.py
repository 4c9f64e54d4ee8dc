"""The black level that two frames show. All is in periods, beyond the level that was declared.

A level b adds b to both frames, so the longer falls short of its prediction by b (ratio - 1).
Only the fraction of that shows, and so several levels fit alike. Their priors tell them apart.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from modimg.arrays import Array
from modimg.sensing.relation import Relation
from modimg.unwrapping.answer import Frame

MOST_BLACK = 0.25
# The chances that a sensor has a level that the user did not give, and that one given is wrong.
UNDECLARED, MISDECLARED = 0.2, 0.002
EVEN_CURRENT = 0.05  # the chance that much of a dark frame's current is the same in every pixel
SLIGHT = 2.0  # counts, by which a level that was given may be corrected
SURE = 0.9


@dataclass(frozen=True)
class Black:
    level: float  # to take from the frames
    zero: float  # what darkness reads on average: half a count less, if counts are rounded down
    chance: float = 1.0  # that this is the level, and not another that fits the frames alike
    is_contradicted: bool = False  # it is far from the level that the user gave


def black_level(relation: Relation, like: Frame, has_moved: bool, wraps: bool = True) -> Black:
    """If nothing `wraps`, all of the intercept shows, and only one level fits."""
    ratio, step, (lowest, highest) = relation.ratio, relation.step, like.zeros
    if ratio < 1.1:  # no level would then show
        return Black(0, -step / 2)
    noise = math.sqrt(relation.floor + relation.rounding**2 / 12)
    # No model is exact, and least of all after an alignment.
    error = math.sqrt(relation.covariance[1, 1]) + noise * (0.3 if has_moved else 0.02)
    error /= ratio - 1
    periods = np.arange(-math.ceil(ratio), math.ceil(ratio)) if wraps else np.zeros(1)
    zeros = (periods - relation.intercept) / (ratio - 1)
    outside = np.abs(zeros - zeros.clip(lowest, highest))
    nearest = int(outside.argmin())
    is_as_declared = outside < step * 3 / 4 + 3 * error
    if like.is_black_stated and is_as_declared[nearest] and not like.black_uncertainty:
        return Black(0, float(zeros[nearest]))

    darkest_light = (relation.darkest - zeros) * ratio  # in the longer frame
    is_possible = (darkest_light > -0.5) & (zeros > -like.black - step) & (zeros < MOST_BLACK)
    is_possible &= not like.is_signed
    is_possible[nearest] |= is_as_declared[nearest] or not is_possible.any()
    # Any scale is as likely as another for the scene's darkest light.
    odds = _priors(zeros, error, like) * is_possible / (np.abs(darkest_light) + 0.03)
    best = int(odds.sum(axis=0).argmax())
    zero, chance = float(zeros[best]), float(odds[:, best].sum() / odds.sum())
    chance = 1.0 if chance > SURE else chance
    if is_as_declared[best]:
        return Black(zero if like.black_uncertainty and zero < -step else 0, zero, chance)
    is_whole = step and odds[1, best] > odds[2, best]
    level = step * math.ceil(round(2 * zero / step) / 2 - 0.25) if is_whole else zero
    return Black(
        level, zero, chance, is_contradicted=like.is_black_stated and abs(level) > SLIGHT / like.R
    )


def _priors(zeros: Array, error: float, like: Frame) -> Array:
    """The density at each zero if the level is as declared, a whole number of counts, or anything.

    Counts are rounded down or to the nearest, so a whole level may read half a count less.
    """

    def near(places: Array | float) -> Array:
        return np.asarray(np.exp(-(((zeros - places) / error) ** 2) / 2) / (2.5 * error))

    half = like.step / 2
    if like.is_black_stated:  # it was measured, and may be out by half a count
        blur, width = math.hypot(error, half), max(like.black_uncertainty, half, error)
        # The uncertainty is only a rough figure, so the lower end of its range is soft.
        lower_blur = math.hypot(blur, like.black_uncertainty / 3)
        likely = (ndtr((zeros + width) / lower_blur) - ndtr(zeros / blur)).clip(0) / width
        even_current = (zeros < 0) / max(like.black, width)
        declared = likely + EVEN_CURRENT * bool(like.black_uncertainty) * even_current
    else:
        declared = (near(-half) + near(0)) / 2
    otherwise = MISDECLARED if like.is_black_stated else UNDECLARED
    anything = np.full(zeros.size, otherwise / MOST_BLACK / 2)
    whole = anything * half * near(half * np.rint(zeros / half) if half else zeros)
    return np.array([declared * (1 - otherwise), whole, anything])


def black_doubt(black: Black, like: Frame) -> str:
    likeliest = f" of {(like.black + black.level) * like.R:.3g}" if black.level else ""
    return f"the frames may have a black level{likeliest}: check --black"
