"""Where a frame has no data: under a mask, at NaN, or where a complex number has no phase."""

from numbers import Real
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify

FLAT = 0.95  # of the steps between neighbours, which are zero in an area that was only filled in
INVERTED = "the mask seems inverted: it must be true, or not zero, where there is no data"


def phase_of(frame: Array, gaps: bool) -> Array:
    values = np.asarray(frame)
    is_zero = (values == 0) & ~np.ma.getmaskarray(frame)
    if is_zero.any() and not gaps:
        notify(f"{is_zero.sum()} values are zero and so have no phase; they are left out")
    phase = np.where(np.isinf(values), np.inf, np.angle(values)).astype(np.float64)
    if not gaps:
        advice = "; if NaN means no data, give --gaps"
        checks.real_array("the frame", np.where(np.ma.getmaskarray(frame), 0, phase), advice)
    return np.ma.array(phase, mask=np.ma.getmaskarray(frame) | is_zero)


def with_holes(frame: Any, gaps: bool, R: float | None) -> Array:
    if not (gaps or np.ma.is_masked(frame)):
        return checks.real_array("the frame", frame, advice="; if NaN means no data, give --gaps")
    values, missing = checks.array_with_gaps("the frame", frame)
    if gaps and isinstance(frame, np.ndarray) and frame.dtype.kind in "iu":
        missing = missing | _marked(np.ma.getdata(frame), R)
    return np.ma.array(values, mask=missing)


def _marked(counts: Array, R: float | None) -> Array:
    """Detectors mark gaps and dead pixels with counts that they cannot otherwise give.

    Those are the ends of the number type, or among counts that are never negative, -1 and -2.
    """
    limits = np.iinfo(counts.dtype)
    if not isinstance(R, Real) or limits.max - limits.min < R + 2:  # the sensor gives every count
        return np.zeros(counts.shape, bool)
    is_marked = (counts >= limits.max - 1) | ((counts == limits.min) & (limits.min < 0))
    others = counts[~is_marked]
    if others.size and others.min() >= -2 and others.max() > R / 2:
        is_marked |= counts < 0
    return np.asarray(is_marked)


def valid_beside(shape: tuple[int, ...], holes: list[Array]) -> Array | None:
    """None if all is."""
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


def seems_inverted(frame: Array, valid: Array) -> bool:
    """Whether what is kept is flat or mere noise, while what is left out is neither."""
    steps = np.abs(np.diff(frame.astype(np.float64), axis=0))
    kept, dropped = (steps[part[1:] & part[:-1]] for part in (valid, ~valid))
    if min(kept.size, dropped.size) < 16 or np.mean(dropped == 0) > FLAT:
        return False
    span = float(frame.max()) - float(frame.min())
    is_noise = np.median(kept) > span / 5 and 0 < np.median(dropped) < span / 10
    return bool((np.mean(kept == 0) > FLAT and np.mean(dropped == 0) < 0.5) or is_noise)


def filled_in(frames: list[Array], valid: Array) -> list[Array]:
    """Each hole takes its nearest neighbour's value."""
    from scipy.ndimage import distance_transform_edt

    nearest = tuple(distance_transform_edt(~valid, None, False, True))
    return [frame[nearest] for frame in frames]
