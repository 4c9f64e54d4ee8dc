"""Whether the bright values were put right. They may be few, and still be all that matters."""

import numpy as np
from scipy import ndimage

from modimg.arrays import Array

DOUBT = 0.03  # a value whose chance of a wrong period is less does not count
MOST_LOST = 0.02  # of the light in the values that wrapped, as expected from their confidence
SPOT = 7  # pixels across
LOST_IN_A_SPOT = 8.0  # values that are expected to be wrong


def lost_highlight(values: Array, wraps: Array, confidence: Array) -> str | None:
    """An objection that names the place, if there is one."""
    doubt = np.atleast_3d(np.where(confidence < 1 - DOUBT, 1 - confidence, 0)).mean(axis=2)
    is_wrapped = wraps > 0
    light = (values[is_wrapped] + wraps[is_wrapped]).sum() * doubt.size / values.size
    nearby = ndimage.uniform_filter(doubt, SPOT, mode="constant") * SPOT**2
    if doubt.sum() <= MOST_LOST * light + 1 and nearby.max() < LOST_IN_A_SPOT:
        return None
    row, column = np.unravel_index((nearby + doubt).argmax(), doubt.shape)
    return f"the bright part at row {row}, column {column} may not have been put right"
