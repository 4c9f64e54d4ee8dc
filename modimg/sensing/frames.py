"""Checks on the arguments of `fold` and `unwrap`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text, without_alpha
from modimg.errors import InputError
from modimg.sensing.counts import Tags, tags_of

STACK_HINT = "; in Python, read_counts(path, stack=True) reads all of a TIFF's frames"


def checked_counts(values: object, name: str) -> Array:
    array = without_alpha(checks.real_array(name, values), name)
    if array.size < 2 or array.shape[2:] not in ((), (1,), (3,)):
        raise InputError(f"{name} must be a signal, HxW or HxWx3, not {shape_text(array.shape)}")
    return array


def checked_exposures(exposures: Any) -> list[float]:
    if np.ndim(exposures) != 1 or len(exposures) == 0:
        raise InputError(f"exposures must be a list of numbers, not {exposures}")
    return [checks.positive("each exposure", exposure) for exposure in exposures]


def _unstacked(array: Array, count: int) -> list[Array]:
    """NumPy stacks frames along the first axis, and MATLAB along the last."""
    if array.ndim > 1 and len(array) == count:
        return list(array)
    return list(np.moveaxis(array, -1, 0)) if array.ndim > 1 < count == array.shape[-1] else [array]


def checked_frames(
    frames: Array | Sequence[Array], exposures: Sequence[float] | None
) -> tuple[list[Array], list[float]]:
    """The frames and their exposures, shortest first."""
    times = [1.0] if exposures is None else checked_exposures(exposures)
    if isinstance(frames, list | tuple) and frames and isinstance(frames[0], np.ndarray):
        listed = list(frames)
    else:
        array = checks.real_array("the frame", frames)
        listed = _unstacked(array, len(times) if exposures is not None else 0)
    if len(listed) == 1 < len(times):
        listed = _unstacked(listed[0], len(times))
    if len(listed) != len(times):
        given = 0 if exposures is None else len(times)
        raise InputError(
            f"{len(listed)} frame(s) but {given} exposure(s): give one for each frame"
            + STACK_HINT * (len(listed) == 1)
        )
    stack = [checked_counts(frame, "the frame") for frame in listed]
    if len(shapes := dict.fromkeys(frame.shape for frame in stack)) > 1:
        raise InputError(f"the frames differ in shape: {' and '.join(map(shape_text, shapes))}")
    shortest_first = np.argsort(times, kind="stable")
    return [stack[i] for i in shortest_first], [times[i] for i in shortest_first]


def shared_tags(frames: object) -> Tags:
    """What all the frames' files agree on."""
    each = [vars(tags_of(f)) for f in (frames if isinstance(frames, list | tuple) else [frames])]
    return Tags(
        **{key: value for key, value in each[0].items() if all(e[key] == value for e in each)}
    )


def checked_period(stack: list[Array], R: float | None) -> float:
    if R is None:
        raise InputError("give --R: only frames of up to 16 bits, all alike, imply it")
    R = checks.positive("R", R)
    span = max(float(frame.max()) - float(frame.min()) for frame in stack)
    if span > R * (1 + 1e-6):
        raise InputError(f"the values span {span:g}, more than R={R:g}: check --R")
    return R
