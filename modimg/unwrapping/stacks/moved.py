"""Two exposures of a scene that may have moved between them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Frame
from modimg.unwrapping.stacks import exposure_fit, recursion

if TYPE_CHECKING:
    from modimg.unwrapping.motion.alignment import Alignment

BLOCK, LEAST_SIDE = 8, 16  # pixels
QUIET, STANDS_OUT = 0.06, 0.025  # of a period: mean disagreements, beyond what rounding explains
CLEAN = 1.5  # times the noise: a misfit under this leaves no room for a change in the scene


@dataclass(frozen=True, eq=False)
class Moved:
    """In the geometry of the longer frame."""

    estimate: Array
    confidence: Array
    motion: float  # in pixels
    ratio: float


def stays_put(shorter: Array, frame: Array, ratio: float, step: float) -> bool:
    """Whether no part disagrees more than the rest. That spares a still scene the search."""
    if shorter.ndim == 1 or min(shorter.shape[:2]) < LEAST_SIDE:
        return True
    gaps = np.abs(recursion.disagreement(shorter, frame, ratio, step)) - step * (ratio + 1) / 2
    down, across = (side // BLOCK for side in gaps.shape[:2])
    blocks = gaps[: down * BLOCK, : across * BLOCK].clip(0).reshape(down, BLOCK, across, -1)
    means = blocks.mean(axis=(1, 3))
    usual = float(np.median(means))
    return usual < QUIET and means.max() < 2 * usual + STANDS_OUT


def sensor_behind(
    shorter: Array, frame: Array, ratio: float, like: Frame
) -> tuple[float, list[float] | None] | None:
    """The ratio, and the black levels that fit, once the frames line up. None if nothing moved."""
    found = _aligned(shorter, frame, ratio, like, may_be_offset=True)
    return None if found is None else _fitted(found, ratio, like)


def followed(
    shorter: Array, confidence: Array, frame: Array, ratio: float, like: Frame
) -> Moved | None:
    """None if motion explains nothing."""
    from modimg.unwrapping.motion.carrying import carried

    if (found := _aligned(shorter, frame, ratio, like, may_be_offset=False)) is None:
        return None
    known = carried(found, confidence, frame, like.mosaic)
    estimate = frame + np.rint(known.light - frame)
    return Moved(estimate, known.confidence, found.motion, _fitted(found, ratio, like)[0])


def _noise(ratio: float, like: Frame) -> float:
    return math.hypot(ratio * like.noise, ratio * like.step / 12**0.5, like.noise)


def _aligned(
    shorter: Array, frame: Array, ratio: float, like: Frame, may_be_offset: bool
) -> "Alignment | None":
    from modimg.unwrapping.motion.alignment import aligned  # Numba is slow to import

    guide, noise = recursion.predicted(shorter, ratio, like.step), _noise(ratio, like)
    found = aligned(guide, frame, like.mosaic, noise, may_be_offset=may_be_offset)
    return found if found.motion and not found.is_another_scene else None


def _fitted(found: "Alignment", ratio: float, like: Frame) -> tuple[float, list[float] | None]:
    """Only frames that match as well as their noise allows can tell of the sensor."""
    brightness, step = found.brightness, like.step
    is_clean = np.median(found.flow.misfits) < CLEAN * _noise(ratio, like) + 0.005
    if not is_clean or brightness.reach < np.inf or (brightness.gain, brightness.offset) == (1, 0):
        return ratio, None
    moved, values = found.smooth_parts()
    guide = (moved - brightness.offset) / brightness.gain
    pair = exposure_fit.sample((guide + step / 2) / ratio - step / 2, values)
    ratio = exposure_fit.fitted_ratio(*pair, ratio, step)
    return ratio, exposure_fit.black_levels(*pair, ratio, step) if brightness.offset else None
