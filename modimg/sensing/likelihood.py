"""The likelihood of a frame, given a prediction of it. All is in periods.

The prediction is out by the rounding of the frame that it came from, which is uniform, and by
noise, which is Gaussian. The gap between the two is seen modulo 1. So unrelated frames have a
density of 1 at every gap.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from modimg.arrays import Array

FLAT = 0.5  # with this deviation or more, a wrapped gap is as good as uniform
LEAST_DEVIATION, MOST_DEVIATION = 1e-4, 30.0
TABLE = 256  # rows and columns


def _edges(gaps: Array, deviation: Array, rounding: float) -> tuple[Array, Array, Array]:
    """The uniform part's ends, in deviations from a gap and its three aliases; and its width."""
    size, width = np.abs(gaps), np.maximum(rounding, deviation / 10)
    aliases = np.stack([size, 1 - size, 1 + size, 2 - size])
    return (width / 2 - aliases) / deviation, (-width / 2 - aliases) / deviation, width


def wrapped_density(gaps: Array, deviation: Array, rounding: float) -> tuple[Array, Array, Array]:
    """The density at each gap, and its derivatives by the gap and by the deviation."""
    is_flat, deviation = deviation > FLAT, np.minimum(deviation, FLAT)
    near, far, width = _edges(gaps, deviation, rounding)
    at_near, at_far = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (near, far))
    outwards = np.array([1, -1, 1, -1])  # whether each alias grows with the gap
    by_gap = np.sign(gaps) * (outwards @ (at_far - at_near))
    by_deviation = (far * at_far - near * at_near).sum(axis=0)
    scale = ~is_flat / (width * deviation)
    density = np.where(is_flat, 1, (ndtr(near) - ndtr(far)).sum(axis=0) / width)
    return density, by_gap * scale, by_deviation * scale


@lru_cache(4)
def _table(rounding: float, outliers: float) -> Array:
    deviations = np.geomspace(LEAST_DEVIATION, MOST_DEVIATION, TABLE)
    deviation, gaps = np.meshgrid(deviations, np.linspace(0, 0.5, TABLE), indexing="ij")
    near, far, width = _edges(gaps, deviation, rounding)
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
