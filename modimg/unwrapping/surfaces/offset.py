"""What one frame can and cannot tell: the offset, and whether its own steps agree."""

import numpy as np
from scipy import ndimage

from modimg.arrays import Array
from modimg.sensing.sensor import wrap

WELL_FILLED = 1 / 3  # of the fullest period; a lower one with fewer values is taken for errors
CROWDED = 0.2  # of the values around one; as many lie beside an edge that runs through them
EDGE_HARM = 4.0  # values that an edge leads astray, for each that lies on it
SMOOTH = 1 / 16  # of a period: second differences all under this leave no room for an edge


def darkest_unwrapped(values: Array) -> Array:
    """Shift by whole periods so that the darkest part of the picture lies in the first one.

    Here and below, NaN marks a hole.
    """
    # Steep steps are normal in a signal. In a map they are errors, which may be the very darkest.
    if values.ndim > 1 and steep_share(values):
        periods, counts = np.unique(np.floor(values[~np.isnan(values)]), return_counts=True)
        return np.asarray(values - periods[np.argmax(counts >= WELL_FILLED * counts.max())])
    return np.asarray(values - np.floor(np.nanmin(values) + 1e-9))


def steep_share(values: Array) -> float:
    """The share of steps between neighbours that exceed half a period."""
    steps = [np.abs(np.diff(values, axis=axis)).ravel() for axis in range(values.ndim)]
    return float(np.mean(np.concatenate(steps) > 0.5))


def chance_right(values: Array) -> Array:
    """A rough one, for methods that know nothing of scenes.

    A lone steep step is noise, and puts only its own ends in doubt. Where they gather there is
    an edge, and beyond it any period is as good as another.
    """
    steep = np.zeros(values.shape, bool)
    for axis in range(values.ndim):
        over = np.abs(np.diff(values, axis=axis)) > 0.5
        steep |= np.insert(over, 0, False, axis) | np.insert(over, over.shape[axis], False, axis)
    return chance_beside(steep)


def chance_beside(steep: Array) -> Array:
    if not steep.any():
        return np.ones(steep.shape, np.float32)
    crowded = ndimage.uniform_filter(steep.astype(np.float32), 7) > CROWDED
    parts = ndimage.label(~crowded)[0]
    sizes = np.bincount(parts.ravel(), minlength=2)
    main = parts == 1 + sizes[1:].argmax()
    return np.where(main, np.exp(-EDGE_HARM * crowded.mean()) * (1 - steep / 3), 0.3).astype(
        np.float32
    )


def is_smooth(frame: Array) -> bool:
    # A few rows tell most photographs, and spare a pass over all of a large one.
    return all(_bends(part).max() < SMOOTH for part in (frame[len(frame) // 2 :][:16], frame))


def _bends(frame: Array) -> Array:
    bends = [np.abs(wrap(np.diff(frame, 2, axis), 1)).ravel() for axis in range(frame.ndim)]
    return np.concatenate([*bends, [0]])
