"""Block matching on the circle, compiled: a guide is compared with a frame modulo the period.

A pair is the arrays of `flow.Pair`. A shift is the place in the guide, less that in the frame.
"""

from typing import Any

import numpy as np
from numba import uintp

from modimg.kernels import allocating_nothing, inlined, kernel

BLOCK, WINDOW, MARGIN = 8, 16, 24  # a block is matched in a window around it
REACH, AREA = (WINDOW - BLOCK) // 2, WINDOW * WINDOW
LEVELS, STEPS = np.float32(0.35), np.float32(0.42)  # their weights in a misfit
NEAR = 2  # pixels around one, which choose its shift from those of the nearest blocks
CLOSE = 0.04  # a mean misfit that needs no search; unrelated values give 0.25
ROUGHNESS = 0.0015  # the cost of each pixel by which a block differs from a neighbour
CLIFF = 6.0  # pixels, beyond which a difference costs no more
CHANCE = 1.3  # how much better another shift must fit so few pixels
SAME = 0.1  # pixels


@inlined
def _size(gap: Any) -> Any:
    return abs(gap - np.rint(gap))


@inlined
def _misfits(
    guide: Any, frame: Any, weights: Any, row: int, column: int, shift: Any, work: Any
) -> None:
    """The wrapped misfits in a block's window, summed over channels, at the start of `work`.

    The guide is interpolated bilinearly. Steps count for more than levels, as a shadow or a change
    of exposure spares them. They span two pixels, and so keep to one colour of a mosaic.
    """
    top, left = row * BLOCK, column * BLOCK
    y = min(max(top - REACH + shift[0] + MARGIN, 0), guide.shape[1] - WINDOW - 1)
    x = min(max(left - REACH + shift[1] + MARGIN, 0), guide.shape[2] - WINDOW - 1)
    down, across, one = np.float32(y - int(y)), np.float32(x - int(x)), uintp(1)
    for at in range(AREA):
        work[at] = 0
    for channel in range(len(frame)):
        for line in range(WINDOW):
            c, r, own, start = uintp(channel), uintp(int(y) + line), uintp(top + line), uintp(x)
            for step in range(WINDOW):
                i, j = start + uintp(step), uintp(left + step)
                a = guide[c, r, i] + down * (guide[c, r + one, i] - guide[c, r, i])
                b = guide[c, r, i + one] + down * (
                    guide[c, r + one, i + one] - guide[c, r, i + one]
                )
                work[uintp(AREA + line * WINDOW + step)] = frame[c, own, j] - a - across * (b - a)
                work[uintp(2 * AREA + line * WINDOW + step)] = weights[c, own, j]
        for at in range(AREA - 2 * WINDOW):
            gap, weight = work[AREA + at], work[2 * AREA + at]
            beside = work[2 * AREA + at + 2] * np.float32(at % WINDOW < WINDOW - 2)
            steps = beside * _size(gap - work[AREA + at + 2])
            steps += work[2 * AREA + at + 2 * WINDOW] * _size(gap - work[AREA + at + 2 * WINDOW])
            work[at] += weight * (LEVELS * _size(gap) + STEPS * steps)


@allocating_nothing
def _block_misfit(pair: Any, row: int, column: int, shift: Any, work: Any) -> float:
    _misfits(pair[0], pair[1], pair[2], row, column, shift, work)
    total = np.float32(0)
    for at in range(AREA):
        total += work[at]
    return float(total / pair[3][row, column])


@inlined
def _distance(shift: Any, down: float, across: float) -> float:
    return float(min(abs(down - shift[0]) + abs(across - shift[1]), CLIFF))


@allocating_nothing
def _oddness(shifts: Any, row: int, column: int, shift: Any) -> float:
    total = 0.0
    for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if 0 <= r < len(shifts) and 0 <= c < shifts.shape[1]:
            total += ROUGHNESS * _distance(shift, shifts[r, c, 0], shifts[r, c, 1])
    return float(total)


@allocating_nothing
def _offer(pair: Any, state: Any, row: int, column: int, shift: Any) -> None:
    """Keep the shift for this block if it is the better one."""
    shifts, misfits, work = state
    own = shifts[row, column, 0], shifts[row, column, 1]
    if _distance(shift, own[0], own[1]) < SAME:
        return
    limit = misfits[row, column] + _oddness(shifts, row, column, own)
    limit -= _oddness(shifts, row, column, shift)
    misfit = _block_misfit(pair, row, column, shift, work) if limit > CLOSE / 2 else limit
    if misfit < limit:
        shifts[row, column, 0], shifts[row, column, 1] = shift
        misfits[row, column] = misfit


@kernel
def misfits_at(pair: Any, shift: Any) -> Any:
    """For each block, the mean in its window."""
    misfits, work = np.empty(pair[3].shape), np.empty(3 * AREA, np.float32)
    for row, column in np.ndindex(misfits.shape):
        misfits[row, column] = _block_misfit(pair, row, column, shift, work)
    return misfits


@kernel
def sweep(pair: Any, shifts: Any, misfits: Any, offers: Any, way: int) -> None:
    """One pass of PatchMatch (Barnes et al., 2009), down the frame or up it."""
    state = shifts, misfits, np.empty(3 * AREA, np.float32)
    rows, columns = misfits.shape
    for index in range(rows * columns):
        row, column = divmod(index if way > 0 else rows * columns - 1 - index, columns)
        for r, c in ((row - way, column), (row, column - way)):
            if 0 <= r < rows and 0 <= c < columns:
                _offer(pair, state, row, column, (shifts[r, c, 0], shifts[r, c, 1]))
        if misfits[row, column] > CLOSE:
            for number in range(len(offers)):
                _offer(pair, state, row, column, (offers[number, 0], offers[number, 1]))
        for halvings in range(4):
            size = 0.5**halvings * (misfits[row, column] > CLOSE)
            for down, across in ((size, 0.0), (-size, 0.0), (0.0, size), (0.0, -size)):
                shift = shifts[row, column, 0] + down, shifts[row, column, 1] + across
                _offer(pair, state, row, column, shift)


@inlined
def _rivals(shifts: Any, row: int, column: int, usual: Any, found: Any) -> int:
    """How many different shifts the block, its neighbours and the frame have; its own is first."""
    count = 0
    for number in (4, 0, 1, 2, 3, 5, 6, 7, 8, 9):
        r = min(max(row + number // 3 - 1, 0), len(shifts) - 1)
        c = min(max(column + number % 3 - 1, 0), shifts.shape[1] - 1)
        shift = usual if number == 9 else (shifts[r, c, 0], shifts[r, c, 1])
        is_new = True
        for other in range(count):
            is_new &= _distance(shift, found[other, 0], found[other, 1]) > 3 * SAME
        found[count, 0], found[count, 1] = shift
        count += is_new
    return count


@kernel
def pixel_shifts(pair: Any, shifts: Any, usual: Any) -> Any:
    """H x W x 2, in whole blocks. Each pixel takes the best of the shifts near it."""
    rows, columns = shifts.shape[:2]
    found, rivals = np.empty((rows * BLOCK, columns * BLOCK, 2), np.float32), np.empty((10, 2))
    work, least = np.empty(3 * AREA, np.float32), np.empty((BLOCK, BLOCK), np.float32)
    for row, column in np.ndindex(rows, columns):
        count = _rivals(shifts, row, column, usual, rivals)
        for number in range(count):
            shift = rivals[number, 0], rivals[number, 1]
            if count > 1:
                _block_misfit(pair, row, column, shift, work)
            for y in range(BLOCK):
                for x in range(BLOCK):
                    total, corner = np.float32(0), (y + REACH - NEAR) * WINDOW + x + REACH - NEAR
                    for i in range((2 * NEAR + 1) * (count > 1)):
                        for j in range(2 * NEAR + 1):
                            total += work[uintp(corner + i * WINDOW + j)]
                    if number == 0 or CHANCE * total < least[y, x]:
                        least[y, x] = total * (CHANCE if number else 1)
                        found[row * BLOCK + y, column * BLOCK + x, 0] = shift[0]
                        found[row * BLOCK + y, column * BLOCK + x, 1] = shift[1]
    return found


@inlined
def _cubic(t: Any) -> Any:
    """The four weights of Catmull and Rom."""
    half, one = np.float32(0.5), np.float32(1)
    before, after = -half * t * (one - t) ** 2, -half * t * t * (one - t)
    return before, one - t - before - before + after, t - after - after + before, after


@kernel
def warped(guide: Any, doubt: Any, shifts: Any) -> Any:
    """The guide and its doubt where the frame has them, and which pixels came from inside it."""
    height, width = doubt.shape
    moved = np.empty((len(guide), height, width), np.float32)
    doubts, inside = np.empty((height, width), np.float32), np.empty((height, width), np.bool_)
    for row in range(height):
        for column in range(width):
            y, x = row + shifts[row, column, 0], column + shifts[row, column, 1]
            inside[row, column] = -0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5
            y, x = min(max(y, 0), height - 1), min(max(x, 0), width - 1)
            doubts[row, column] = doubt[int(y + 0.5), int(x + 0.5)]
            top, i = int(y) + MARGIN - 1, uintp(int(x) + MARGIN - 1)
            downs, (a, b, c, d) = _cubic(np.float32(y - int(y))), _cubic(np.float32(x - int(x)))
            for channel in range(len(guide)):
                total = np.float32(0)
                for step in range(4):
                    r = uintp(top + step)
                    near = a * guide[channel, r, i] + b * guide[channel, r, i + uintp(1)]
                    far = c * guide[channel, r, i + uintp(2)] + d * guide[channel, r, i + uintp(3)]
                    total += downs[step] * (near + far)
                moved[channel, row, column] = total
    return moved, doubts, inside
