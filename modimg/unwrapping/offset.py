"""What one frame can and cannot tell: the offset, and whether its own steps agree."""

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import wrap

WELL_FILLED = 1 / 3  # of the fullest period; a lower one with fewer values is taken for errors
MAX_DIP = 0.25  # of a period, that noise may take the darkest value below zero
SMOOTH = 1 / 16  # of a period: second differences all under this leave no room for an edge


def darkest_unwrapped(values: Array, frame: Array) -> Array:
    """Shift by whole periods so that the darkest part of the picture lies in the first one."""
    if values.ndim == 1:  # steep steps are normal in a signal, and say nothing of noise
        return np.asarray(values - np.floor(values.min() + 1e-9))
    if steep_share(values):  # some wraps are then wrong, and the very darkest may be among them
        periods, counts = np.unique(np.floor(values), return_counts=True)
        return np.asarray(values - periods[np.argmax(counts >= WELL_FILLED * counts.max())])
    # Under white noise this is about five standard deviations; on a smooth surface, nothing.
    dip = min(3 * float(np.median(_bends(frame))), MAX_DIP)
    return np.asarray(values - np.floor(values.min() + dip + 1e-9))


def steep_share(values: Array) -> float:
    """The share of steps between neighbours that exceed half a period."""
    steps = [np.abs(np.diff(values, axis=axis)).ravel() for axis in range(min(values.ndim, 2))]
    return float(np.mean(np.concatenate(steps) > 0.5))


def is_smooth(frame: Array) -> bool:
    return bool(_bends(frame).max() < SMOOTH)


def _bends(frame: Array) -> Array:
    bends = [np.abs(wrap(np.diff(frame, 2, axis), 1)).ravel() for axis in range(min(frame.ndim, 2))]
    return np.concatenate([*bends, [0]])
