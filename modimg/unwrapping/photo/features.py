"""What the networks of `photo` are given and what they answer. Training uses this file too."""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array

WRAP_CLASSES = 7  # a value wrapped 0 to 5 times, or more
SLIP = 3  # a step to the next pixel is its wrapped difference plus -3 to 3 periods
STEP_CLASSES = 2 * SLIP + 1
# For each channel: the wraps, the step down, the step right, and whether it is saturated.
OUTPUTS = WRAP_CLASSES + 2 * STEP_CLASSES + 1
INPUTS = 38
FAINT = 0.02  # of a period; logarithms flatten out below this
REVIEW_INPUTS = 32
# Periods to add to a guess; the ends stand for all beyond. A saturated pixel that is taken for
# black is four short.
CORRECTIONS = range(-3, 5)
AS_IT_IS = CORRECTIONS.index(0)
NOISE_REACH = 3.0  # standard deviations below zero; at 4, too much that is bright passed for dark


@dataclass(frozen=True)
class Sensing:
    """How the frame was taken, in periods."""

    noise: float
    step: float  # one count, or 0
    is_mosaic: bool

    @property
    def dip(self) -> float:
        """How far below zero noise may take a dark pixel."""
        return min(NOISE_REACH * self.noise, 0.5) if self.noise > self.step / 2 else 0.0

    @property
    def top_dips(self) -> int:
        """Under a dip, the top count is read as just below zero, and so as one wrap more."""
        return int(self.dip > 0)

    @property
    def least_wraps(self) -> int:
        return -1 if self.dip else 0


def _nearness_to_top(frame: Array, sensing: Sensing, near: Array, side: Array) -> None:
    """Saturated pixels scatter about the top count, and black ones just above it."""
    above = frame + np.float32(sensing.step)
    above -= np.rint(above)
    above /= sensing.noise + sensing.step / 2 + 1e-5
    near[:] = 2 / (1 + above * above / 4)
    side[:] = above * near / 2


def features(frame: Array, sensing: Sensing) -> Array:
    """(INPUTS, H, W) for a (3, H, W) frame in periods, whose values lie in [-dip, 1 - dip)."""
    frame, dip = frame.astype(np.float32, copy=False), sensing.dip
    planes = np.empty((INPUTS, *frame.shape[1:]), np.float32)
    value, sine, cosine, logarithm, *by_axis = planes[:30].reshape(10, *frame.shape)
    value[:] = 2 * frame - 1
    angle = 2 * np.pi * frame
    np.sin(angle, out=sine)
    np.cos(angle, out=cosine)
    logarithm[:] = np.log(np.maximum(frame, 0) + (FAINT + dip / 3)) / 2 + 1
    for axis, (small, seen, faint) in zip((1, 2), (by_axis[:3], by_axis[3:]), strict=True):
        step = np.diff(frame, axis=axis, append=np.take(frame, [-1], axis))
        np.rint(step, out=seen)
        step -= seen
        np.multiply(step, 4, out=small)
        faint[:] = 2 * step / (np.abs(step) + 3 * FAINT)
    planes[30], planes[31] = 4 * dip, np.arcsinh(dip / FAINT) / 2
    _nearness_to_top(frame, sensing, planes[32:35], planes[35:])
    return planes


def review_features(
    frame: Array, wraps: Array, expected: Array, unwrapped: Array, sensing: Sensing
) -> Array:
    """(REVIEW_INPUTS, H, W) for the second network, from (3, H, W) arrays.

    `wraps` is the guess under review. `expected` and `unwrapped` are the first network's own
    opinion: the mean number of wraps, and the chance of none.
    """
    planes = np.empty((REVIEW_INPUTS, *frame.shape[1:]), np.float32)
    logarithm, linear, value, floor, side, top, doubt, none = planes[:24].reshape(8, *frame.shape)
    light = np.add(frame, wraps, dtype=np.float32)
    logarithm[:] = np.log(np.maximum(light, 0) + (FAINT + sensing.dip / 3)) / 2 + 0.3
    linear[:] = np.minimum(light, 8) / 2 - 0.5
    value[:] = 2 * frame - 1
    floor[:] = wraps <= 0
    _nearness_to_top(frame, sensing, top, side)
    doubt[:] = np.clip(expected - wraps, -4, 4) / 2
    none[:] = unwrapped
    # Fine contrast is in proportion to the light, and alike in all channels, if the guess is right.
    around = np.pad(logarithm, ((0, 0), (1, 1), (1, 1)), "edge")
    detail = 4 * logarithm - around[:, 2:, 1:-1] - around[:, :-2, 1:-1]
    detail -= around[:, 1:-1, 2:] + around[:, 1:-1, :-2]
    planes[24:27] = 2 * detail / (np.abs(detail) + 0.15)
    planes[27:29] = 3 * (logarithm[::2] - logarithm[1])
    planes[29], planes[30] = 4 * sensing.dip, np.arcsinh(sensing.dip / FAINT) / 2
    planes[31] = sensing.is_mosaic
    return planes
