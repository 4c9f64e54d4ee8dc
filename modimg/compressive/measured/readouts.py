"""A user's readouts: their layout, their gaps and their precision."""

import math
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify

FLOAT32_ROUNDING = 2e-6  # of R: what a long float32 sum may be out by
MAX_DECIMALS = 13
# Readouts rounded more finely than this share of R can still be called exact.
FINE_ROUNDING = 3e-6
COLOURS = 3


def by_channel(y: Array, counts: tuple[int, ...]) -> Array:
    """A row for each channel. `counts` are the sides of A that m may be, the likeliest first."""
    if y.size == max(y.shape, default=1):
        return y.reshape(1, -1)
    for count in counts if y.ndim == 2 else ():
        if count in y.shape:
            return y if y.shape[1] == count else y.T
    raise InputError(
        f"y is {shape_text(y.shape)}, but must have one row or one column for each channel, "
        f"with a readout for each of the {counts[0]} patterns; for a block camera give --block"
    )


def by_block(y: Array, grid: tuple[int, int], m: int, order: str) -> Array:
    """A row for each channel, holding each block's m readouts in turn, the blocks by rows."""
    count = grid[0] * grid[1]
    for colour in ((), (COLOURS,)):
        if y.shape == (*colour, *grid, m):
            return y.reshape(-1, count * m)
        if y.shape in ((*colour, count, m), (*colour, m, count), (*colour, count * m)):
            listed = y.swapaxes(-1, -2) if y.shape[-2:] == (m, count) != (count, m) else y
            if order == "F":
                listed = listed.reshape(-1, grid[1], grid[0], m).swapaxes(1, 2)
            return listed.reshape(-1, count * m)
    raise InputError(
        f"y is {shape_text(y.shape)}, but {shape_text(grid)} blocks of {m} patterns need "
        f"{shape_text((*grid, m))} or {count}x{m}, with a first axis of 3 for colour"
    )


def with_gaps(y: Any) -> Array:
    """Float64 readouts, NaN where one is masked or missing."""
    values, missing = checks.array_with_gaps("y", y)
    if missing.any():
        notify(f"{missing.sum()} of {missing.size} readouts are masked or NaN, and are left out")
    return np.where(missing, np.nan, values.astype(np.float64))


def in_units_of_R(y: Array, R: float, bits: int | None) -> tuple[Array, float]:
    """The readouts, and the step that they were rounded to (0 if none shows)."""
    values = y[~np.isnan(y)]
    whole = bool(np.all(values == np.rint(values)))
    span = float(np.ptp(values))
    if bits is not None:
        step = R / 2**bits
        if whole and span >= 2 ** (bits + 1):
            raise InputError(f"y holds codes that span {span:g}, too many for {bits} bits")
        return y * step if whole else y, step
    if whole and span > 3 * R:
        raise InputError(
            f"y holds whole numbers that span {span:g}, but R is {R:g}: if they are ADC codes, "
            "give R in codes, or give --bits"
        )
    if span > 3 * R:
        notify(f"y spans {span:g}, far more than R={R:g}; check R")
    if not values.any():
        return y, 0.0
    return y, 1.0 if whole else _decimal_step(values)


def _decimal_step(values: Array) -> float:
    """The last decimal place in use, going by the largest values, which keep the fewest."""
    large = values[np.abs(values) >= 10.0 ** math.floor(math.log10(np.abs(values).max()))]
    if large.size < 8:  # so few could be round by chance
        large = values[np.argsort(np.abs(values))[-8:]]
    first = -math.floor(math.log10(np.abs(large).max()))
    for decimals in range(first, first + MAX_DECIMALS):
        scaled = large * 10.0**decimals
        if np.all(np.abs(scaled - np.rint(scaled)) <= 1e-15 * np.abs(scaled)):
            return 10.0**-decimals
    return 0.0


def rounding_tolerance(A: Any, y: Array, R: float, step: float) -> float:
    """The misfit that the precision of the stored numbers accounts for. A coarse step is noise."""
    if step >= FINE_ROUNDING * R:
        return 0.0
    with np.errstate(over="ignore"):
        single = np.array_equal(y, y.astype(np.float32), equal_nan=True)
    return FLOAT32_ROUNDING * R if single or getattr(A, "dtype", None) == np.float32 else 2 * step
