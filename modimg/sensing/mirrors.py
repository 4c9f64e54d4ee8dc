"""Seeded patterns for a mirror array. They are made with whole numbers only, and never change.

Most of a photograph is coarse, so mirrors are switched in cells. Coarse cells are read in full, by
nearly Hadamard patterns. Middle cells are random, on a grid that shifts from one pattern to the
next. A few patterns switch single pixels, to measure what the rest miss.

The patterns' sums differ a little, which tells the picture's brightness from the detector's
offset. Their order is shuffled, so that a drifting lamp looks like no picture.
"""

import math

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array
from modimg.sensing import streams
from modimg.sensing.streams import Purpose

# Each is per hundred patterns.
COARSE_CELLS = 36
MIDDLE_CELLS = 220
FINE, MOST_FINE = 5, 200
LEAST_CELLS = 16  # a pattern of fewer could well be all dark
# Of a hundred cells by which bright outnumber dark, or dark bright, so many are evened out. Coarse
# patterns would swing the readouts most, and the others are what shows the brightness.
COARSE_EVENED, OTHERS_EVENED = 85, 45


def patterns(shape: tuple[int, int], m: int, seed: int = 0) -> Array:
    """Patterns of 0 and 1 for a single-pixel camera, to be shown in this order.

    The same arguments give the same patterns in every release. Another m gives other patterns,
    and not more of the same.

    Parameters
    ----------
    shape : (int, int)
        The picture's height and width, from 8 x 8.
    m : int
        How many. One for every seven pixels gives a soft but clear photograph.
    seed : int
        Picks another set.

    Returns
    -------
    ndarray
        m x H x W, of uint8. It is the A that `solve` takes.

    Examples
    --------
    >>> patterns((32, 48), 200).shape
    (200, 32, 48)
    """
    shape = checks.height_and_width("shape", shape)
    checks.image_shape("a pattern", shape)
    m, seed = checks.whole("m", m, 1), checks.whole("seed", seed, 0, defaults.MAX_SEED)
    checks.fits_in_memory(f"{m} patterns", m * math.prod(shape), "ask for fewer, or smaller ones")

    coarse, middle = (
        _grid(shape, max(share * m // 100, LEAST_CELLS)) for share in (COARSE_CELLS, MIDDLE_CELLS)
    )
    count, fine = math.prod(coarse), min(FINE * m // 100, MOST_FINE)
    columns = streams.permutation(seed, Purpose.PERMUTATION, count)
    flips = streams.signs(seed, Purpose.SIGNS, count) < 0
    stack = np.empty((m, *shape), np.uint8)
    for number, place in enumerate(streams.permutation(seed, Purpose.ROWS, m)):
        if number < count:
            cells = (np.bitwise_count(columns & number) & 1) ^ flips
            cells = _evened(cells.reshape(coarse), COARSE_EVENED, seed, number)
            stack[place] = _enlarged(cells, shape, coarse, (0, 0))
        else:
            grid = middle if number < m - fine else shape
            stack[place] = _random_cells(shape, grid, seed, number)
    return stack


def _grid(shape: tuple[int, int], cells: int) -> tuple[int, int]:
    """At most so many cells, about square, and no smaller than a pixel."""
    height, width = shape
    down = min(max(math.isqrt(cells * height // width), 1), height, max(cells, 1))
    return down, min(max(cells // down, 1), width)


def _random_cells(shape: tuple[int, int], grid: tuple[int, int], seed: int, number: int) -> Array:
    spare = grid[0] + 1, grid[1] + 1  # a shifted grid has parts of cells at both ends
    cells = streams.signs(seed, Purpose.MATRIX, math.prod(spare), number) > 0
    down, across = map(int, streams.raw_words(seed, Purpose.SHIFTS, 2, number))
    return _enlarged(
        _evened(cells.reshape(spare), OTHERS_EVENED, seed, number),
        shape,
        grid,
        (down % shape[0], across % shape[1]),
    )


def _evened(cells: Array, share: int, seed: int, number: int) -> Array:
    """Sums that differ widely would fill the period, and leave few of its bits to the detail."""
    excess, cells = 2 * int(np.count_nonzero(cells)) - cells.size, cells.astype(bool)
    order = streams.permutation(seed, Purpose.PERMUTATION, cells.size, 1 + number)
    majority = order[cells.flat[order] == (excess > 0)]
    cells.flat[majority[: share * abs(excess) // 200]] = excess < 0
    return np.asarray(cells)


def _enlarged(
    cells: Array, shape: tuple[int, int], grid: tuple[int, int], shifts: tuple[int, int]
) -> Array:
    down, across = (
        (np.arange(side) * count + shift) // side
        for side, count, shift in zip(shape, grid, shifts, strict=True)
    )
    return np.asarray(cells[down][:, across])
