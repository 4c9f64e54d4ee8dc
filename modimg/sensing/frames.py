"""Checks on the arguments of `fold` and `unwrap`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text, without_alpha
from modimg.errors import InputError, notify
from modimg.sensing.counts import Tags, tags_of

MOST_OVERSHOOT = 1.5  # a signal's range, in periods; a real converter folds a little late
STACK_HINT = "; in Python, read_counts(path, stack=True) reads all of a TIFF's frames"


def checked_counts(values: object, name: str) -> Array:
    array = without_alpha(checks.real_array(name, values), name)
    if array.size < 2 or array.shape[2:] not in ((), (1,), (3,)):
        raise InputError(
            f"{name} must be a signal, HxW or HxWx3, not {shape_text(array.shape)}; "
            "for a stack give --exposures or --volume"
        )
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


@dataclass(frozen=True, eq=False)
class Frames:
    stack: list[Array]  # shortest exposure first; holes are filled from their nearest neighbours
    times: list[float]
    valid: Array | None  # where every frame has data, unless that is everywhere
    is_masked: bool  # the holes came as a mask, and not as NaN
    is_phase: bool  # they came as complex numbers


def checked_frames(
    frames: Array | Sequence[Array],
    exposures: Sequence[float] | None,
    *,
    mask: Array | None,
    gaps: bool,
    volume: bool,
) -> Frames:
    times = [1.0] if exposures is None else checked_exposures(exposures)
    is_list = (
        isinstance(frames, list | tuple) and len(frames) > 0 and isinstance(frames[0], np.ndarray)
    )
    given: list[Any] = list(frames) if is_list else [frames]
    is_masked = mask is not None or any(map(np.ma.isMaskedArray, given))
    is_phase = all(getattr(frame, "dtype", np.dtype(float)).kind == "c" for frame in given)
    listed = [_with_holes(_angle(frame) if is_phase else frame, gaps) for frame in given]
    if len(listed) == 1 and exposures is not None and (len(times) > 1 or not is_list):
        listed = _unstacked(listed[0], len(times))
    if len(listed) != len(times):
        count = 0 if exposures is None else len(times)
        hint = STACK_HINT if len(listed) == 1 else ""
        raise InputError(
            f"{len(listed)} frame(s) but {count} exposure(s): give one for each frame{hint}"
        )
    stack = [
        np.asarray(frame) if volume else checked_counts(np.asarray(frame), "the frame")
        for frame in listed
    ]
    if len(shapes := dict.fromkeys(frame.shape for frame in stack)) > 1:
        raise InputError(f"the frames differ in shape: {' and '.join(map(shape_text, shapes))}")

    holes = [np.ma.getmaskarray(frame) for frame in listed if np.ma.is_masked(frame)]
    valid = _valid(
        stack[0].shape,
        holes if mask is None else [*holes, checks.real_array("the mask", mask) != 0],
    )
    if valid is not None:
        from scipy.ndimage import distance_transform_edt

        nearest = tuple(distance_transform_edt(~valid, None, False, True))
        stack = [frame[nearest] for frame in stack]
    order = np.argsort(times, kind="stable")
    return Frames([stack[i] for i in order], [times[i] for i in order], valid, is_masked, is_phase)


def _angle(frame: Array) -> Array:
    return np.ma.array(np.angle(np.asarray(frame)).astype(np.float64), mask=np.ma.getmask(frame))


def _with_holes(frame: Any, gaps: bool) -> Array:
    if not (gaps or np.ma.is_masked(frame)):
        return checks.real_array("the frame", frame, advice="; if NaN means no data, give --gaps")
    values, missing = checks.array_with_gaps("the frame", frame)
    return np.ma.array(values, mask=missing)


def _valid(shape: tuple[int, ...], holes: list[Array]) -> Array | None:
    if not holes:
        return None
    valid = np.ones(shape, bool)
    for hole in holes:
        if hole.shape not in (shape, shape[:2]):
            raise InputError(
                f"the mask is {shape_text(hole.shape)} but the frame is {shape_text(shape)}"
            )
        valid[hole] = False
    if not valid.any():
        raise InputError("the mask leaves no data: it marks the values to leave out")
    return None if valid.all() else valid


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
    if span > R * (MOST_OVERSHOOT if np.squeeze(stack[0]).ndim == 1 else 1 + 1e-6):
        raise InputError(f"the values span {span:g}, more than R={R:g}: check --R")
    if span > R * (1 + 1e-6):
        notify(f"the values span {span:g}, more than R={R:g}; the converter is taken to overshoot")
    return R
