"""A stack of patterns as people keep it: either way round, and perhaps enlarged."""

from collections.abc import Collection

import numpy as np

from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify

CLEARLY = 1.2
SAMPLE = 48  # along each axis


def patterns_first(
    stack: Array, counts: Collection[int] = (), shape: tuple[int, int] | None = None
) -> Array:
    """m x H x W, as a view of that or of H x W x m. m must be among `counts`, if any are given."""
    layouts = [stack, np.moveaxis(stack, -1, 0)]
    fitting = [each for each in layouts if not counts or len(each) in counts]
    if not fitting:
        found = len(patterns_first(stack, (), shape))
        raise InputError(
            f"there are {found} patterns in A ({shape_text(stack.shape)}), "
            f"but {max(counts)} readouts"
        )
    if shape is not None:
        fitting = [each for each in fitting if _factors(each.shape[1:], shape)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    # Neighbouring pixels are more alike than successive patterns.
    corner = stack[:SAMPLE, :SAMPLE, :SAMPLE].astype(np.float32)
    first, last = (np.abs(corner - np.roll(corner, 1, axis)).mean() for axis in (0, -1))
    is_last = bool(last > CLEARLY * first)
    if max(first, last) <= CLEARLY * min(first, last):  # random patterns mostly outnumber a side
        is_last = len(layouts[1]) > len(stack)
    if counts:
        layout = "H x W x m" if is_last else "m x H x W"
        notify(f"A is {shape_text(stack.shape)}, which fits either way; it is taken as {layout}")
    return layouts[is_last]


def reduced(pattern: Array, shape: tuple[int, int], name: str) -> Array:
    """The mean of each pixel's mirrors. Whole numbers stay whole if those all agree."""
    if (factors := _factors(pattern.shape, shape)) is None:
        raise InputError(
            f"{name} is {shape_text(pattern.shape)}, "
            f"which is not a whole multiple of the shape {shape_text(shape)}"
        )
    cells = pattern.reshape(shape[0], factors[0], shape[1], factors[1])
    if (cells == cells[:, :1, :, :1]).all():
        return np.array(cells[:, 0, :, 0])
    return np.asarray(cells.mean(axis=(1, 3), dtype=np.result_type(pattern, np.float32)))


def of_shape(stack: Array, shape: tuple[int, int] | None) -> Array:
    if shape is None or stack.shape[1:] == shape:
        return stack
    return np.stack([reduced(pattern, shape, "each pattern") for pattern in stack])


def _factors(size: tuple[int, ...], shape: tuple[int, int]) -> tuple[int, int] | None:
    if size[0] % shape[0] or size[1] % shape[1]:
        return None
    return size[0] // shape[0], size[1] // shape[1]
