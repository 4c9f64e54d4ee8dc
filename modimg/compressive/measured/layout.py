"""Fitting a user's matrix, readouts and shape to each other."""

import math
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.compressive.measured import matrix, readouts
from modimg.errors import InputError
from modimg.sensing import stacks
from modimg.sensing.blocks import block_grid
from modimg.sensing.linear import Operator


def layout_of(
    A: Any, y: Array, shape: tuple[int, ...] | None, block: tuple[int, int] | None
) -> tuple[bool, int]:
    """Whether `solve` will give a picture, and of how many channels, as far as is known before."""
    if block is not None:
        return True, 1  # grey or colour, which the same files hold
    A, y = stacks.squeezed(A, np.size(y)), stacks.squeezed(np.asarray(y))
    sides = np.shape(A) or (1,)
    if len(sides) == 4 or len(shape or ()) == 3:
        return True, 3
    if len(sides) == 3:
        sides = stacks.patterns_first(A, (), shape).shape[:1] + sides[::2]
    return shape is not None or np.ndim(A) == 3, len(readouts.by_channel(np.asarray(y), sides))


def arranged(
    A: Any, y: Array, shape: tuple[int, ...] | None, block: tuple[int, int] | None, order: str
) -> tuple[Operator, Array | float, Array, tuple[int, ...] | None]:
    """The operator, its scales, a row of readouts for each channel, and the picture's shape."""
    shape = None if shape is None else checks.picture_shape("shape", shape)
    if not hasattr(A, "matvec") and not hasattr(A, "nnz"):
        A = stacks.squeezed(checks.real_array("A", A), y.size)
    y = stacks.squeezed(y) if block is None else y
    is_in_colour = len(A.shape) == 4 or len(shape or ()) == 3
    if is_in_colour and block is not None:
        raise InputError("a block camera cannot have colour patterns")
    if len(A.shape) == 4:
        stack = stacks.colour_patterns(A, shape, y.shape if y.ndim == 2 else (y.size,))
        y, shape = readouts.by_channel(y, (len(stack),)), stack.shape[1:]
        return *matrix.normalised(stack, shape, "C"), y, shape
    if is_in_colour and len(A.shape) == 3:
        raise InputError(f"A is {shape_text(A.shape)}, and colour patterns are m x H x W x 3")
    if block is None and len(A.shape) == 3:
        stack = stacks.patterns_first(A, y.shape if y.ndim == 2 else (y.size,), shape)
        stack, y = stacks.of_shape(stack, shape), readouts.by_channel(y, (len(stack),))
        shape = stack.shape[1:]
        if stack[0].size == 1:
            raise InputError(f"A is {shape_text(A.shape)}, and a pattern needs more than one pixel")
        return *matrix.normalised(stack, shape, "C"), y, shape
    if block is None:
        y = readouts.by_channel(y, A.shape or (1,))
        A = matrix.checked(A, y.shape[1], 0, "readouts")
        if shape is not None and (math.prod(shape) != A.shape[1] or A.shape[1] == 1):
            raise InputError(
                f"shape {shape_text(shape)} does not fit the {A.shape[1]} columns of A"
            )
        return *matrix.normalised(A, shape, order), y, shape

    block = checks.height_and_width("block", block)
    if shape is None and y.ndim < 3:
        raise InputError("a list of blocks needs shape, the whole picture's height and width")
    height, width = shape or (y.shape[-3] * block[0], y.shape[-2] * block[1])
    shape = height, width
    checks.image_shape("the picture", shape)
    if len(A.shape) == 3:
        stack = stacks.of_shape(stacks.patterns_first(A, (), block), block)
        A = (stack if order == "C" else stack.mT).reshape(len(stack), -1)
    A = matrix.checked(A, block[0] * block[1], 1, "pixels in a block")
    y = readouts.by_block(y, block_grid(shape, block), A.shape[0], order)
    return *matrix.of_blocks(A, shape, block, order), y, shape
