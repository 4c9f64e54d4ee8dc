"""A stack of patterns as people keep it: either way round, enlarged, or with a margin."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify

CLEARLY = 1.2
SAMPLE = 48  # along each axis


def squeezed(values: Any, readouts: int = 0) -> Any:
    """An array of three axes or more, without those of length one. One readout has one pattern."""
    if not isinstance(values, np.ndarray) or values.ndim < 3:
        return values
    fewer = np.atleast_2d(values.squeeze())
    return fewer[None] if readouts == 1 < len(fewer) and fewer.ndim == 2 else fewer


def patterns_first(
    stack: Array, counts: Collection[int] = (), shape: tuple[int, ...] | None = None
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
    fitting = [each for each in fitting if each[0].any() or each[-1].any()] or fitting  # a margin
    if shape is not None:
        fitting = [each for each in fitting if _factors(each.shape[1:], shape)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    # Neighbouring pixels are more alike than successive patterns.
    middle = stack[
        *(slice(max(side - SAMPLE, 0) // 2, (side + SAMPLE) // 2) for side in stack.shape)
    ]
    first, last = (
        np.abs(middle.astype(np.float32) - np.roll(middle, 1, axis)).mean() for axis in (0, -1)
    )
    is_last = bool(last > CLEARLY * first)
    if max(first, last) <= CLEARLY * min(first, last):  # random patterns mostly outnumber a side
        is_last = len(layouts[1]) > len(stack)
    if counts:
        layout = "H x W x m" if is_last else "m x H x W"
        notify(f"A is {shape_text(stack.shape)}, which fits either way; it is taken as {layout}")
    return layouts[is_last]


def colour_patterns(
    stack: Array, shape: tuple[int, ...] | None, counts: Collection[int] = ()
) -> Array:
    """m x H x W x 3, from that or from H x W x 3 x m, and reduced to `shape`."""
    layouts = [each for each in (stack, np.moveaxis(stack, -1, 0)) if each.shape[3:] == (3,)]
    if not layouts:
        raise InputError(f"A is {shape_text(stack.shape)}, and colour patterns are m x H x W x 3")
    if not (fitting := [each for each in layouts if not counts or len(each) in counts]):
        raise InputError(
            f"there are {len(layouts[0])} patterns in A ({shape_text(stack.shape)}), "
            f"but {max(counts)} readouts"
        )
    if shape is not None and len(shape) == 2:
        raise InputError(f"the patterns are in colour, so the shape is {shape_text((*shape, 3))}")
    if shape is None or fitting[0].shape[1:] == shape:
        return fitting[0]
    planes = np.moveaxis(fitting[0], -1, 1).reshape(-1, *fitting[0].shape[1:3])
    return in_threes(of_shape(planes, shape[:2]))


def in_threes(planes: Array) -> Array:
    """Colour patterns, from the red, green and blue planes of each in turn."""
    return np.moveaxis(planes.reshape(-1, 3, *planes.shape[1:]), 1, -1)


def reduced(pattern: Array, shape: tuple[int, ...], name: str) -> Array:
    """The mean of each pixel's mirrors. Whole numbers stay whole if those all agree."""
    if (factors := _factors(pattern.shape, shape)) is None:
        raise InputError(
            f"{name} is {shape_text(pattern.shape)}, "
            f"which is not a whole multiple of the shape {shape_text(shape)}"
        )
    cells = pattern.reshape(shape[0], factors[0], shape[1], factors[1])
    if _is_enlarged(pattern, shape):
        return np.array(cells[:, 0, :, 0])
    return np.asarray(cells.mean(axis=(1, 3), dtype=np.result_type(pattern, np.float32)))


def of_shape(stack: Array, shape: tuple[int, ...] | None) -> Array:
    if shape is None or stack.shape[1:] == shape:
        return stack
    window = lit_window(stack, shape, "A")
    return np.stack([reduced(pattern[window], shape, "each pattern") for pattern in stack])


def lit_window(
    patterns: Iterable[Array], shape: tuple[int, ...] | None, name: str
) -> tuple[slice, slice]:
    """The part of a mirror array that holds the picture. Mirrors that no pattern lights are not it.

    They stay if the patterns fit `shape` with them, or without a shape if they lie to one side.
    """
    whole, lit, is_enlarged = np.s_[:, :], np.zeros((), bool), shape is not None
    for pattern in patterns:
        if lit.ndim and pattern.shape != lit.shape:  # the caller will name it
            return whole
        lit = lit | (pattern != 0)
        if all(edge.any() for edge in (lit[0], lit[-1], lit[:, 0], lit[:, -1])):
            return whole
        is_enlarged = is_enlarged and shape is not None and _is_enlarged(pattern, shape)
    if is_enlarged or not lit.any():
        return whole
    rows, columns = (np.flatnonzero(lit.any(axis=axis)) for axis in (1, 0))
    window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    size, spans = lit[window].shape, [(rows, len(lit)), (columns, len(lit.T))]
    is_between = any(span[0] > 0 and span[-1] + 1 < side for span, side in spans)
    if not (is_between if shape is None else _factors(size, shape)):
        return whole
    notify(
        f"{name}: only {shape_text(size)} of the {shape_text(lit.shape)} mirrors are ever lit, "
        "and the margin is left out"
    )
    return window


def _is_enlarged(pattern: Array, shape: tuple[int, ...]) -> bool:
    if (factors := _factors(pattern.shape, shape)) is None:
        return False
    cells = pattern.reshape(shape[0], factors[0], shape[1], factors[1])
    return bool((cells == cells[:, :1, :, :1]).all())


def _factors(size: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, int] | None:
    if size[0] % shape[0] or size[1] % shape[1]:
        return None
    return size[0] // shape[0], size[1] // shape[1]
