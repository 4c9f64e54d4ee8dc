"""A dark frame, taken at the longest exposure.

Each of its pixels reads black + offset + dark current + noise. The black level and a pixel's own
offset are in every frame. Dark current grows with the exposure, as light does. The noise is in no
other frame.
"""

import math
from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text, without_alpha
from modimg.errors import InputError
from modimg.sensing.sensor import wrap

HOT = 5.0  # standard deviations above the rest
ONE_AND_TWO_BELOW = 0.159, 0.023  # the quantiles of noise at so many standard deviations


@dataclass(frozen=True, eq=False)
class DarkParts:
    """A dark frame taken apart, in counts."""

    black: float  # the most that it can be
    uncertainty: float  # by so much it may well be less, and the dark current more
    offsets: Array  # of each pixel, beyond that
    current: Array  # of each pixel, in the dark frame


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


def taken_apart(
    level: float, offsets: Array, short: Array, share: float, R: float, most_noise: float
) -> DarkParts:
    """What is fixed shows in a `short` frame, which has this `share` of the longest exposure.

    `most_noise` is a bound on the read noise.
    """

    def roughness(shares: Array | float, at: Array) -> float:
        clean = short - shares * offsets
        # Steps of two, which keep to one colour of a mosaic.
        steps = (wrap(clean - np.roll(clean, 2, axis), R) for axis in range(min(clean.ndim, 2)))
        return sum(float(np.abs(each[at]).sum()) for each in steps)

    is_hot = _is_hot(offsets)
    is_pattern = roughness(1, ~is_hot) <= roughness(is_hot, ~is_hot)
    grows = roughness(share, is_hot) < roughness(1, is_hot)
    fixed = offsets * np.where(is_hot, not grows, is_pattern)

    rest = offsets - fixed
    one_below, two_below = map(float, np.quantile(rest, ONE_AND_TWO_BELOW))
    flank = one_below - two_below
    # The quantiles of whole counts are rounded too, unless there is no noise at all.
    slack = 1.0 if short.dtype.kind != "f" and np.ptp(rest[~is_hot]) else 0.0
    noise = min(flank + slack / 2, math.hypot(most_noise, slack / 2))

    # No current is negative, so the black level lies under the dimmest pixels, but for their noise.
    # It is seldom far under them, as the current differs from pixel to pixel by much of its size.
    top = float(np.clip(two_below + 2 * noise, -level, 0))
    bottom = two_below - slack / 2 - max(flank - noise, 0)
    # Wiener's estimate of the current, so that the dark frame's own noise is not added.
    kept = np.where(is_hot, 1, max(1 - noise**2 / (np.var(rest[~is_hot]) or 1), 0))
    return DarkParts(level + top, max(top - bottom, 0), fixed, kept * rest - top)


def _is_hot(offsets: Array) -> Array:
    centred = offsets - np.median(offsets)
    deviation = np.quantile(np.abs(centred), 0.95) / 2
    return np.asarray(centred > HOT * deviation + 1)
