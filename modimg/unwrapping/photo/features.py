"""What the networks of `photo` are given and what they answer. Training uses this file too."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modimg.arrays import Array

WRAP_CLASSES = 7  # a value wrapped 0 to 5 times, or more
SLIP = 3  # a step to the next pixel is its wrapped difference plus -3 to 3 periods
STEP_CLASSES = 2 * SLIP + 1
READER_INPUTS = 32
# For each channel: the wraps, the step down, the step right, and whether it is saturated.
READER_OUTPUTS = WRAP_CLASSES + 2 * STEP_CLASSES + 1
REVIEWER_INPUTS = 38
CORRECTIONS = range(-3, 5)  # periods to add to a guess; the ends stand for all beyond
FAINT = 0.02  # of a period; logarithms flatten out below this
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
    def least_wraps(self) -> int:
        return -1 if self.dip else 0


@dataclass(frozen=True)
class Top:
    """Where the sensor saturates, in periods."""

    level: float
    is_stated: bool  # by the user
    slack: float = 0.0  # how far above it noise may take a value


def _of_sensor(sensing: Sensing, shape: tuple[int, ...]) -> Array:
    """Two constant planes: the noise, and whether the frame is a mosaic."""
    facts = np.array([np.arcsinh(sensing.dip / FAINT) / 2, sensing.is_mosaic], np.float32)
    return np.broadcast_to(facts[:, None, None], (2, *shape))


def reader_features(frame: Array, sensing: Sensing) -> Array:
    """(READER_INPUTS, H, W) for a (3, H, W) frame in periods, with values in [-dip, 1 - dip)."""
    frame = frame.astype(np.float32, copy=False)
    planes = np.empty((READER_INPUTS, *frame.shape[1:]), np.float32)
    is_flat, sine, cosine, logarithm, *by_axis = planes[:-2].reshape(-1, *frame.shape)
    angle = 2 * np.pi * frame
    np.sin(angle, out=sine)
    np.cos(angle, out=cosine)
    logarithm[:] = np.log(np.maximum(frame, 0) + (FAINT + sensing.dip / 3)) / 2 + 1
    is_flat[:] = 1
    for axis, (wrapped_step, jump, faint_step) in ((1, by_axis[:3]), (2, by_axis[3:])):
        step = np.diff(frame, axis=axis, append=np.take(frame, [-1], axis))
        is_flat *= step == 0
        np.rint(step, out=jump)
        step -= jump
        np.multiply(step, 4, out=wrapped_step)
        faint_step[:] = 2 * step / (np.abs(step) + 3 * FAINT)
    planes[-2:] = _of_sensor(sensing, frame.shape[1:])
    return planes


class Guess(NamedTuple):
    """What the reviewer is told of each value, or of each region."""

    wraps: Array
    expected_wraps: Array  # as the reader saw it, before any cut
    chance_of_none: Array  # likewise
    is_saturated: Array
    cost_down: Array  # what its outline would cost a period lower, compressed
    cost_up: Array


def reviewer_features(frame: Array, guess: Guess, sensing: Sensing, top: Top | None) -> Array:
    """(REVIEWER_INPUTS, H, W), from (3, H, W) arrays."""
    planes = np.empty((REVIEWER_INPUTS, *frame.shape[1:]), np.float32)
    each_channel = planes[:33].reshape(-1, *frame.shape)
    logarithm, linear, folded, is_lowest, headroom, contrast, surplus = each_channel[:7]
    each_channel[7:] = guess.chance_of_none, guess.is_saturated, guess.cost_down, guess.cost_up
    light = np.add(frame, guess.wraps, dtype=np.float32)
    logarithm[:] = np.log(np.maximum(light, 0) + (FAINT + sensing.dip / 3)) / 2 + 0.3
    linear[:] = np.minimum(light, 12) / 2 - 0.5
    folded[:] = 2 * frame - 1
    is_lowest[:] = guess.wraps <= 0
    headroom[:] = 0 if top is None else 2 / (1 + np.maximum(top.level - light, 0))
    surplus[:] = np.clip(guess.expected_wraps - guess.wraps, -4, 4) / 2
    # Fine contrast is in proportion to the light, and alike in all channels, if the guess is right.
    around = np.pad(logarithm, ((0, 0), (1, 1), (1, 1)), "edge")
    detail = 4 * logarithm - around[:, 2:, 1:-1] - around[:, :-2, 1:-1]
    detail -= around[:, 1:-1, 2:] + around[:, 1:-1, :-2]
    contrast[:] = 2 * detail / (np.abs(detail) + 0.15)
    planes[33:35] = 3 * (logarithm[::2] - logarithm[1])  # the hue
    planes[35:37] = _of_sensor(sensing, frame.shape[1:])
    planes[37] = top is not None and top.is_stated
    return planes
