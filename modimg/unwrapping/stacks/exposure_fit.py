"""What two frames show of the ratio of their exposures, and of a black level."""

import math

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.stacks.recursion import MAX_DIP, disagreement

SAMPLE = 30_000
RATIO_ERROR = 0.06  # a shutter is seldom further out; beyond this the user has the wrong list
SIGNIFICANT = 6.0  # standard errors
WIDEST_ROUNDING = 0.55  # of a period; a count of the shorter frame that spans more hides all else
TAILS = 0.01
LEAST_CLIPPED = 10  # values
MOST_BLACK = 0.25  # of a period


def sample(shorter: Array, frame: Array) -> tuple[Array, Array]:
    """From all over, and more from the brightest, which say the most about the ratio."""
    shorter, frame = shorter.ravel(), frame.ravel()
    # The very top may be darkness gone below zero.
    sound = np.flatnonzero(shorter % 1 < 1 - MAX_DIP)
    sound = sound if sound.size else np.arange(shorter.size)
    bright = sound[shorter[sound] > shorter[sound].max() / 2]
    at = np.union1d(
        sound[:: 1 + sound.size // SAMPLE | 1], bright[:: 1 + 8 * bright.size // SAMPLE]
    )
    return shorter[at], frame[at]


def fitted_ratio(shorter: Array, frame: Array, ratio: float, step: float) -> float:
    """The one at which the frames agree best, whatever their black level; or the one given."""
    span = float(np.ptp(shorter))
    if step * ratio > WIDEST_ROUNDING or span <= 8 * step:
        return ratio

    def turns(trial: float) -> Array:
        return np.exp((2j * np.pi * disagreement(shorter, frame, trial, step)).astype(np.complex64))

    def agreement(trial: float) -> float:
        return float(abs(turns(trial).mean()))

    best, reach = ratio, RATIO_ERROR * ratio
    for count in (min(math.ceil(8 * reach * span), 200) + 1, 6, 6):
        best = max(best + np.linspace(-reach, reach, 2 * count + 1), key=agreement)
        reach /= count
    gains = np.subtract(
        *((t * np.exp(-1j * np.angle(t.mean()))).real for t in map(turns, (best, ratio)))
    )
    # Rounding and noise in the shorter frame bend the slope a little by themselves.
    matters = abs(best - ratio) * span > max(step * ratio, math.sqrt(1.0001 - agreement(best)) / 4)
    believed = gains.mean() * math.sqrt(gains.size) > SIGNIFICANT * gains.std()
    return float(best) if matters and believed and agreement(best) > 0.1 else ratio


def black_levels(shorter: Array, frame: Array, ratio: float, step: float) -> list[float] | None:
    """Those that would explain a steady disagreement, likeliest first. None if there is none.

    A level b adds b to both frames, so the longer falls short of its prediction by
    b (ratio - 1), modulo the period. No level can lie far above the darkest value.
    """
    gaps = disagreement(shorter, frame, ratio, step)
    moment = np.exp(2j * np.pi * gaps).mean()
    if step * ratio > WIDEST_ROUNDING or abs(moment) < 0.3 or ratio < 1.01:
        return None
    centre = float(np.angle(moment)) / (2 * np.pi)
    low, high = np.quantile((gaps - centre + 0.5) % 1 - 0.5, [TAILS, 1 - TAILS]) + centre
    # A scene may fill the rounding interval unevenly, unless noise stirs it.
    spare = step * ratio - (high - low)
    shift = centre if spare < -step * ratio / 2 else (low + high) / 2
    slack = max(spare / 2, 0) + (2.5 * step or 1e-3) + 4 * max(-spare, 0) / math.sqrt(gaps.size)
    # A signed converter may round to the nearest count, where a camera rounds down.
    if abs(shift) <= slack + (shorter.min() < 0) * ratio * step / 2:
        return None
    levels = (np.arange(math.ceil(ratio)) + -shift % 1) / (ratio - 1)
    darkest = np.quantile(shorter, TAILS) + max(-spare, 0) / ratio + step
    levels = levels[levels <= min(darkest, MOST_BLACK)]
    if abs(shift) < (ratio - 1) * step / 2 and darkest < (1 - abs(shift)) / (ratio - 1):
        return None  # under half a count, and no higher level is possible
    if step:  # sensors add a whole number of counts
        whole = step * np.rint(levels / step)
        near = np.abs(levels - whole) * (ratio - 1) <= slack
        levels = whole[near] if near.any() else levels
    return [float(level) for level in levels[::-1]]


def clipped(shorter: Array, frame: Array, ratio: float, step: float) -> Array | None:
    """Where a frame holds one count although the shorter one goes on rising, if anywhere."""
    light = shorter * ratio
    stride = 1 + frame.size // SAMPLE | 1
    counts, repeats = np.unique(frame[light > 1][::stride], return_counts=True)
    if repeats.max(initial=0) < LEAST_CLIPPED:
        return None
    is_held = frame == counts[repeats.argmax()]
    low, high = np.quantile(light[is_held & (light > 1)], [0.1, 0.9])
    is_brighter = light > low
    is_flat = np.mean(is_held[is_brighter]) > 0.9 if is_brighter.any() else False
    return is_held & (light > 1) if is_flat and high - low > 0.3 + 2 * step * ratio else None
