"""From image values to what a screen shows, in [0, 1]."""

import numpy as np

from modimg.arrays import Array, peak_of

GAMMA = 2.2
HIGHLIGHTS = 0.995  # the quantile of an HDR picture that is shown as white


def tone_mapped(image: Array, white: float) -> Array:
    """For linear light."""
    return np.asarray(np.clip(image / white, 0, 1) ** (1 / GAMMA))


def viewable(image: Array, like: Array) -> Array:
    """`like` sets the exposure, so that panels can be compared."""
    if peak_of(like) <= 1.5:  # sparsifying overshoots white a little
        return np.asarray(np.clip(image, 0, 1))
    return tone_mapped(image, float(np.quantile(like, HIGHLIGHTS)) or peak_of(like))


def error_map(image: Array, reference: Array) -> Array:
    error = np.abs(image - reference)
    return np.asarray(error.max(axis=-1) if error.ndim == 3 else error)
