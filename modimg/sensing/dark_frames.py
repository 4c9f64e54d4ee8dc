"""A dark frame: the black level, each pixel's own offset, and hot pixels."""

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text, without_alpha
from modimg.errors import InputError
from modimg.sensing.sensor import wrap

HOT = 5.0  # standard deviations above the rest


def checked_dark(dark: object, shape: tuple[int, ...]) -> Array:
    counts = without_alpha(checks.real_array("the dark frame", dark), "the dark frame")
    if np.squeeze(counts).shape != tuple(side for side in shape if side > 1):
        shapes = shape_text(counts.shape), shape_text(shape)
        raise InputError(f"the dark frame is {shapes[0]} but the frame is {shapes[1]}")
    return counts.reshape(shape)


def level_and_offsets(dark: Array, R: float) -> tuple[float, Array]:
    """The mean of the ordinary pixels, and what each pixel reads beyond that."""
    usual = float(np.quantile(dark, 0.5, method="lower"))
    offsets = (dark - np.float64(usual) + R / 8) % R - R / 8  # noise below zero has wrapped
    level = max((usual + R / 8) % R - R / 8 + float(offsets[~_is_hot(offsets)].mean()), 0)
    return level, offsets + wrap(np.array(usual - level), R)


def fixed_and_growing(offsets: Array, short: Array, share: float, R: float) -> tuple[Array, Array]:
    """The offsets that every frame has, and those that grow with the exposure, at the longest.

    Dark current grows, and the dark frame's own noise is in no other frame. Which each kind of
    pixel has shows in a `short` frame, with this `share` of the longest exposure.
    """

    def roughness(shares: Array | float, at: Array) -> float:
        clean = short - shares * offsets
        # Steps of two, which keep to one colour of a mosaic.
        steps = (wrap(clean - np.roll(clean, 2, axis), R) for axis in range(min(clean.ndim, 2)))
        return sum(float(np.abs(each[at]).sum()) for each in steps)

    is_hot = _is_hot(offsets)
    is_pattern = roughness(1, ~is_hot) <= roughness(is_hot, ~is_hot)
    grows = roughness(share, is_hot) < roughness(1, is_hot)
    return offsets * np.where(is_hot, not grows, is_pattern), offsets * (is_hot & grows)


def _is_hot(offsets: Array) -> Array:
    centred = offsets - np.median(offsets)
    deviation = np.quantile(np.abs(centred), 0.95) / 2
    return np.asarray(centred > HOT * deviation + 1)
