"""Checks on the arguments of `fold` and `unwrap`."""

from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np

from modimg import checks
from modimg.arrays import Array, channels_last, shape_text, without_alpha
from modimg.errors import InputError, notify
from modimg.sensing import holes
from modimg.sensing.counts import Tags, tagged, tags_of

MOST_OVERSHOOT = 1.5  # a signal's range, in periods; a real converter folds a little late
STACK_HINT = "; in Python, read_counts(path, stack=True) reads all of a TIFF's frames"


def checked_counts(values: object, name: str) -> Array:
    array = without_alpha(channels_last(checks.real_array(name, values), name), name)
    if array.size < 2 or array.shape[2:] not in ((), (1,), (3,)):
        raise InputError(
            f"{name} must be a signal, HxW or HxWx3, not {shape_text(array.shape)}; "
            "for a stack give --exposures, --sequence or --volume"
        )
    return array


class Clip(Protocol):
    """Frames that can be gone through more than once, and need not all be in memory."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


def checked_clip(frames: Any, name: str) -> Clip:
    """A list of frames, or an array that has them first."""
    clip = as_array(frames)
    if not isinstance(clip, np.ndarray):
        if not isinstance(clip, Sized) or not isinstance(clip, Iterable) or len(clip) == 0:
            raise InputError(f"{name} must be a list of frames or an array of them")
        return cast(Clip, clip)
    clip = clip.squeeze() if clip.ndim > 4 or (clip.ndim == 4 and len(clip) == 1) else clip
    if clip.ndim not in (3, 4) or len(clip) == 0 or (clip.ndim == 3 and clip.shape[2] <= 4):
        shape = shape_text(clip.shape)
        raise InputError(f"a sequence is NxHxW or NxHxWx3, and {name} is {shape}{STACK_HINT}")
    tags = tags_of(clip)
    offsets = None if tags.black_offsets is None else tags.black_offsets[0]
    return [tagged(frame, replace(tags, black_offsets=offsets)) for frame in clip]


def checked_exposures(exposures: Any) -> list[float]:
    if np.ndim(exposures) != 1 or len(exposures) == 0:
        raise InputError(f"exposures must be a list of numbers, not {exposures}")
    return [checks.positive("each exposure", exposure) for exposure in exposures]


def _unstacked(array: Array, count: int) -> list[Array]:
    """NumPy stacks frames along the first axis, and MATLAB along the last."""
    if count > 1 and array.ndim > 2 and count not in (len(array), array.shape[-1]):
        array = array.squeeze()
    if array.ndim > 1 and len(array) == count:
        return list(array)
    return list(np.moveaxis(array, -1, 0)) if array.ndim > 1 < count == array.shape[-1] else [array]


def in_order_of_exposure(
    frames: Array | Sequence[Array], exposures: Sequence[float] | None
) -> tuple[list[Any], list[float], Tags]:
    """The frames and their exposures, shortest first, and what all their files agree on."""
    times = [1.0] if exposures is None else checked_exposures(exposures)
    is_list = isinstance(frames, list | tuple) and len(frames) > 0 and _is_array(frames[0])
    given = [as_array(frame) for frame in (frames if is_list else [frames])]
    tags = _shared_tags(given)
    if len(given) == 1 and exposures is not None and (len(times) > 1 or not is_list):
        whole = given[0] if _is_array(given[0]) else checks.real_array("the frame", given[0])
        given = _unstacked(whole, len(times))
    if len(given) != len(times):
        count = 0 if exposures is None else len(times)
        hint = STACK_HINT if len(given) == 1 else ""
        raise InputError(
            f"{len(given)} frame(s) but {count} exposure(s): give one for each frame{hint}"
        )
    order = np.argsort(times, kind="stable")
    return [given[index] for index in order], [times[index] for index in order], tags


def are_of_kind(frames: list[Any], kind: str) -> bool:
    """`kind` is NumPy's letter for a family of number types."""
    return all(getattr(frame, "dtype", np.dtype(float)).kind == kind for frame in frames)


def checked_stack(
    given: list[Any], R: float | None, *, mask: Array | None, gaps: bool, volume: bool
) -> tuple[list[Array], Array | None, str | None]:
    """The frames with their holes filled in, where all have data, and any doubt of the mask."""
    if not volume:
        given = [
            channels_last(each, "the frame") if np.ndim(each) > 2 and _is_array(each) else each
            for each in given
        ]
    elif np.ndim(given[0]) > 3:
        given = [np.squeeze(each) for each in given]
    if are_of_kind(given, "c"):
        given = [holes.phase_of(frame, gaps) for frame in given]
    listed = [holes.with_holes(frame, gaps, R) for frame in given]
    stack = [
        np.asarray(frame) if volume else checked_counts(np.asarray(frame), "the frame")
        for frame in listed
    ]
    if len(shapes := dict.fromkeys(frame.shape for frame in stack)) > 1:
        raise InputError(f"the frames differ in shape: {' and '.join(map(shape_text, shapes))}")
    if stack[0].ndim == 2 and min(stack[0].shape) == 2 < max(stack[0].shape) / 4:
        notify("the frame is taken for a map two wide; if it is a signal, pass one column")

    masks = [np.ma.getmaskarray(frame) for frame in listed if np.ma.is_masked(frame)]
    masks += [] if mask is None else [checks.real_array("the mask", mask) != 0]
    valid, doubt = holes.valid_beside(stack[0].shape, masks), None
    if valid is not None:
        if mask is not None and holes.seems_inverted(stack[-1], valid):
            notify(doubt := holes.INVERTED)
        stack = holes.filled_in(stack, valid)
    return stack, valid, doubt


def _is_array(frame: object) -> bool:
    is_like = hasattr(frame, "__array__") or hasattr(frame, "__array_interface__")
    return is_like and not isinstance(frame, np.generic)


def as_array(frame: Any) -> Any:
    """What xarray, pandas and Pillow hold, in its own number type. A palette only shows it."""
    if isinstance(frame, np.ndarray) or not _is_array(frame):
        return frame
    return np.asarray(frame if getattr(frame, "mode", "") == "P" else checks.as_shown(frame))


def _shared_tags(frames: list[Any]) -> Tags:
    first, *others = each = [tags_of(frame) for frame in frames]
    agreed = {
        key: value
        for key, value in vars(first).items()
        if all(np.array_equal(value, vars(tags)[key]) for tags in others)
    }
    if len({tags.black for tags in each}) > 1:
        notify("the frames' files give different black levels, so none is used; give --black")
    return Tags(**agreed)


def checked_period(stack: list[Array], R: float | None) -> float:
    if R is None:
        raise InputError("give --R: only frames of up to 16 bits, all alike, imply it")
    R = checks.positive("R", R)
    span = max(float(frame.max()) - float(frame.min()) for frame in stack)
    if span > R * (MOST_OVERSHOOT if np.squeeze(stack[0]).ndim == 1 else 1 + 1e-6):
        raise InputError(
            f"the values span {span:g}, more than R={R:g}: check --R; "
            "if some only mark a detector's gaps, give --gaps or --mask"
        )
    if span > R * (1 + 1e-6):
        notify(f"the values span {span:g}, more than R={R:g}; the converter is taken to overshoot")
    return R
