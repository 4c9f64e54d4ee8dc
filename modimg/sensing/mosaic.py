"""Bayer mosaics: each pixel sees one colour, in a pattern that repeats every 2 x 2."""

import numpy as np

from modimg.arrays import Array

ORDERS = ("RGGB", "BGGR", "GRBG", "GBRG")


def _sites(order: str) -> list[tuple[int, int, int]]:
    """The row, the column and the channel of each of the four pixels."""
    return [(index // 2, index % 2, "RGB".index(colour)) for index, colour in enumerate(order)]


def sampled(picture: Array, order: str) -> Array:
    """The H x W mosaic of an H x W x 3 picture."""
    mosaic = np.empty(picture.shape[:2], picture.dtype)
    for row, column, channel in _sites(order):
        mosaic[row::2, column::2] = picture[row::2, column::2, channel]
    return mosaic


def spread(mosaic: Array, order: str) -> Array:
    """H x W x 3, each missing value copied from a neighbour: folded values cannot be averaged."""
    height, width = mosaic.shape
    even = np.pad(mosaic, ((0, height % 2), (0, width % 2)), "reflect")
    picture = np.empty((*even.shape, 3), mosaic.dtype)
    for row, column, channel in _sites(order):
        doubled = even[row::2, column::2].repeat(2, axis=1)
        for filled in (row,) if channel == 1 else (0, 1):
            picture[filled::2, :, channel] = doubled
    return picture[:height, :width]


def sites(shape: tuple[int, ...], order: str) -> Array:
    """H x W x 3, with 1 where the mosaic sees that colour."""
    seen = np.zeros((*shape, 3), np.float32)
    for row, column, channel in _sites(order):
        seen[row::2, column::2, channel] = 1
    return seen


def interpolated(mosaic: Array, order: str) -> Array:
    """H x W x 3, for light that is not folded: first green, and then each colour less green."""
    from scipy.ndimage import convolve  # slow to import

    seen, tent = sites(mosaic.shape, order), np.outer([1, 2, 1], [1, 2, 1]) / 4
    cross = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    green = convolve(mosaic * seen[..., 1], cross, mode="mirror")
    # A colour's own curvature tells that of green (Malvar, He and Cutler, 2004).
    bends = np.zeros((5, 5))
    bends[2, ::2] = bends[::2, 2] = -1, 4, -1
    green += (1 - seen[..., 1]) * convolve(mosaic, bends / 8, mode="mirror")
    red, blue = (convolve((mosaic - green) * seen[..., c], tent, mode="mirror") for c in (0, 2))
    return np.dstack([green + red, green, green + blue]).clip(mosaic.min(), mosaic.max())
