"""A user's readouts: their layout, their gaps and their precision."""

import math
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify

FLOAT32_ROUNDING = 2e-6  # of R: what a long float32 sum may be out by
MAX_DECIMALS = 13
# Readouts rounded more finely than this share of R can still be called exact.
FINE_ROUNDING = 3e-6
COLOURS = 3
MOST_GAIN = 1e30  # the squares of what is divided by it must still fit in float64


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


def checked_gains(
    gains: Any, given: tuple[int, ...], y: Array, converter: str, block: object
) -> Array:
    """A row for each channel. y was `given` in another shape than it has now."""
    arranged = y.shape
    if block is not None:
        raise InputError("a block camera cannot have gains, nor a converter that saturates")
    if gains is None and converter == "adaptive":
        raise InputError("an adaptive converter's readouts need their gains")
    values, missing = checks.array_with_gaps(
        "gains", np.ones(arranged[1]) if gains is None else gains
    )
    values = np.where(missing, np.nan, values.astype(np.float64))
    if values.shape == given and given != arranged:
        values = by_channel(np.squeeze(values), arranged[1:])
    elif values.size == arranged[1] == max(values.shape, default=1):
        values = values.reshape(1, -1)
    elif values.shape != arranged:
        raise InputError(
            f"there must be one gain for each of the {arranged[1]} readouts, "
            f"not {shape_text(values.shape) if values.ndim else 'a single number'}"
        )
    # A row that was lost has neither a readout nor a gain.
    values = np.broadcast_to(values, arranged)
    is_lost = np.isnan(y) & ~(values > 0)
    if is_lost.any() and (values > 0).any():
        values = np.where(is_lost, values[values > 0][0], values)
    if (bad := np.flatnonzero(~(np.isfinite(values) & (values > 0)))).size:
        place, value = bad[0] % arranged[1] + 1, values.flat[bad[0]]
        raise InputError(f"gains must be positive and finite, and number {place} is {value:g}")
    if values.max() > defaults.MAX_GAIN_RANGE * values.min():
        raise InputError(f"the gains may differ by a factor of at most {defaults.MAX_GAIN_RANGE:g}")
    if not (values.min() >= 1 / MOST_GAIN and values.max() <= MOST_GAIN):
        raise InputError(
            f"gains must lie from {1 / MOST_GAIN:g} to {MOST_GAIN:g}; check their units"
        )
    return values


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
