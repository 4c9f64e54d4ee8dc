"""The published recursions: each estimate, scaled up, predicts how often the next frame wrapped."""

import numpy as np

from modimg.arrays import Array


def uhdr(shorter: Array, frame: Array, ratio: float, step: float) -> Array:
    """Zhao et al. (2015): the floor of the prediction. Exact without noise.

    Unless the ratio divides R, a count of the shorter frame can straddle a wrap of the longer.
    """
    least, beyond = shorter * ratio + 1e-9, (shorter + step) * ratio - 1e-9
    estimate = frame + np.floor(least)
    return np.asarray(estimate + ((estimate + step < least) & (estimate + 1 < beyond)))


def uhdr_robust(shorter: Array, frame: Array, ratio: float, step: float) -> Array:
    """After Lang, Ploetz and Roth (2017): the count that lands nearest the prediction.

    Counts are rounded down, so the light lay half a count higher on average.
    """
    return np.asarray(frame + np.rint((shorter + step / 2) * ratio - step / 2 - frame))
