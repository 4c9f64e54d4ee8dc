"""The likelihood of a frame, given a prediction of it. All is in periods.

The prediction is out by the rounding of the frame that it came from, which is uniform, and by
noise, which is Gaussian. The gap between the two is seen modulo 1. So unrelated frames have a
density of 1 at every gap.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from modimg.arrays import Array

FLAT = 0.5  # with this deviation or more, a wrapped gap is as good as uniform
LEAST_DEVIATION, MOST_DEVIATION = 1e-4, 30.0
TABLE = 256  # rows and columns
# A gap of size s may stand for an error of s, 1 - s, 1 + s or 2 - s.
ALIASES = ((0, 1), (1, -1), (1, 1), (2, -1))
NEGLIGIBLE = 7.0  # deviations; a Gaussian passes this once in a million million


def _width(deviation: Array, rounding: float) -> Array:
    """Of the uniform part. It is never zero, since the density is divided by it."""
    return np.maximum(rounding, deviation / 10)


def _aliases(
    gaps: Array, deviation: Array, width: Array
) -> Iterator[tuple[Array, int, Array, Array]]:
    """For each alias: which gaps it matters to, its direction, and the uniform part's two ends.

    The ends are in deviations from the alias. Under little noise, only the first alias matters.
    """
    size = np.abs(gaps)
    reach = np.where(deviation > FLAT, -1, width / 2 + NEGLIGIBLE * deviation)
    for periods, direction in ALIASES:
        distance = periods + direction * size
        if (at := np.flatnonzero(distance < reach)).size:
            half, distance, scale = width[at] / 2, distance[at], deviation[at]
            yield at, direction, (half - distance) / scale, (-half - distance) / scale


def wrapped_density(gaps: Array, deviation: Array, rounding: float) -> Array:
    """The density at each gap."""
    width, chance = _width(deviation, rounding), np.zeros(gaps.size)
    for at, _, near, far in _aliases(gaps, deviation, width):
        chance[at] += ndtr(near) - ndtr(far)
    return np.where(deviation > FLAT, 1, chance / width)


def wrapped_density_slopes(gaps: Array, deviation: Array, rounding: float) -> tuple[Array, Array]:
    """The derivatives of that density by the gap and by the deviation."""
    width, by_size, by_deviation = _width(deviation, rounding), *np.zeros((2, gaps.size))
    for at, direction, near, far in _aliases(gaps, deviation, width):
        at_near, at_far = np.exp(-(near**2) / 2), np.exp(-(far**2) / 2)
        by_size[at] += direction * (at_far - at_near)
        by_deviation[at] += far * at_far - near * at_near
    scale = math.sqrt(2 * math.pi) * width * deviation
    return np.sign(gaps) * by_size / scale, by_deviation / scale


@lru_cache(4)
def _table(rounding: float, outliers: float) -> Array:
    deviations = np.geomspace(LEAST_DEVIATION, MOST_DEVIATION, TABLE)
    deviation, gaps = np.meshgrid(deviations, np.linspace(0, 0.5, TABLE), indexing="ij")
    distances = np.stack([periods + direction * gaps for periods, direction in ALIASES])
    width = _width(deviation, rounding)
    near, far = (width / 2 - distances) / deviation, (-width / 2 - distances) / deviation
    each = (ndtr(near) - ndtr(far)) / width
    total = np.where(deviation > FLAT, 1, each.sum(axis=0))
    # A value that fits nothing is the less sure, the wider its gap.
    return np.asarray((each[0] + outliers * (1 - gaps)) / (total + outliers), np.float32)


def chance_of_nearest(gaps: Array, deviation: Array, rounding: float, outliers: float) -> Array:
    """The chance that the period nearest the prediction is the right one. Looked up, for speed."""
    steps = (TABLE - 1) / math.log(MOST_DEVIATION / LEAST_DEVIATION)
    rows = steps * np.log(deviation.clip(LEAST_DEVIATION, MOST_DEVIATION) / LEAST_DEVIATION)
    columns = np.abs(gaps) * (2 * (TABLE - 1))
    places = np.rint(rows).astype(np.int32) * TABLE + columns.astype(np.int32)
    return np.asarray(_table(rounding, outliers).take(places))
