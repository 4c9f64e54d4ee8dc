"""From image values to what a screen shows, in [0, 1]."""

import numpy as np

from modimg.arrays import Array

GAMMA = 2.2
DIM = 0.3  # of white: a picture that stays under this is stretched to fill the range
DARK = 0.08  # of its peak: one that is mostly under this is taken for linear light
HIGHLIGHTS = 0.995  # the quantile of an HDR picture that is shown as white


def tone_mapped(image: Array, white: float) -> Array:
    """For linear light."""
    return np.asarray(np.clip(image / white, 0, 1) ** (1 / GAMMA))


def viewable(image: Array, like: Array) -> Array:
    """`like` sets the exposure, so that panels can be compared."""
    peak = float(like.max())
    if peak <= 1.5:  # sparsifying overshoots white a little
        shades = np.clip(image / (peak if 0 < peak < DIM else 1), 0, 1)
        is_dark = np.quantile(like, 0.75) < DARK * peak
        return np.asarray(shades ** (1 / GAMMA) if is_dark else shades)
    white = float(np.quantile(like, HIGHLIGHTS)) or peak
    if np.median(like) > DIM * white:  # not linear light, but such as floats that run to 255
        return np.asarray(np.clip(image / peak, 0, 1))
    # A lamp must not set the exposure for the whole room.
    return tone_mapped(image, min(white, float(np.quantile(like, 0.75)) / DARK) or white)


def error_map(image: Array, reference: Array) -> Array:
    error = np.nan_to_num(np.abs(image - reference))
    return np.asarray(error.max(axis=-1) if error.ndim == 3 else error)
