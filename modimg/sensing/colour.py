"""Colour patterns for one detector: brightness and two colour differences, read unequally.

Colour varies more slowly than brightness does, so it needs far fewer readouts.
"""

import numpy as np

from modimg.arrays import Array

# These are part of the capture format. Each row is the red, green and blue of some patterns.
AXES = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
TENTHS = (22, 5, 3)  # of one channel's readouts, for each axis


def shared_out(count: int, most: int) -> list[int]:
    """Three times `count` among the axes. Each gets at least one, and no more than `most`."""
    shares: list[int] = []
    for axis, tenths in enumerate(TENTHS):
        left, later = 3 * count - sum(shares), len(TENTHS) - 1 - axis
        fair = left * tenths // sum(TENTHS[axis:])
        shares.append(min(max(fair, 1, left - later * most), most, left - later))
    return shares


def on_axes(rgb: Array) -> Array:
    return np.asarray(rgb @ AXES.T)


def as_rgb(planes: Array) -> Array:
    return np.asarray(planes @ AXES)


def planes_on_axes(rgb: Array) -> Array:
    """3 x H x W, in the precision of the picture."""
    return np.tensordot(AXES.astype(rgb.dtype), rgb, (1, 2))


def from_planes(planes: Array) -> Array:
    """The inverse of `planes_on_axes`."""
    return np.tensordot(planes, AXES.astype(planes.dtype), (0, 0))
