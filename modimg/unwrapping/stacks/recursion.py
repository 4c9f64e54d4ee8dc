"""Several exposures: each estimate, scaled up, predicts how often the next frame wrapped."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from modimg.arrays import Array
from modimg.sensing.sensor import wrap

NOISE_REACH = 6.0  # standard deviations that a dark pixel may have dipped below zero
MAX_DIP = 0.125  # of a period; the top of the shortest frame's range beyond this is bright
BRIGHT = 0.75  # of a period: only beside such a value can an unsure one be at the very top
DOUBTFUL = 0.4  # of a period: a prediction this far from its frame nearly chose another count
TINY = 1e-9


def plain(frames: Sequence[Array], ratios: Sequence[float], step: float) -> Array:
    """UHDR (Zhao et al., 2015): the floor of the prediction. Exact without noise.

    Unless the ratio divides R, a count of the shorter frame can straddle a wrap of the longer.
    """
    estimate = frames[0]
    for frame, ratio in zip(frames[1:], ratios, strict=True):
        least, beyond = estimate * ratio, (estimate + step) * ratio
        estimate = frame + np.floor(least + TINY)
        estimate += (estimate + step < least + TINY) & (estimate + 1 < beyond - TINY)
    return estimate


def robust(shorter: Array, frame: Array, ratio: float, step: float) -> tuple[Array, Array, float]:
    """After Lang, Ploetz and Roth (2017): the count that lands nearest the prediction.

    `step` is one count, or 0 for unrounded frames. Also returns the chance that each value is
    right, and the share of doubtful ones.
    """
    gaps = disagreement(shorter, frame, ratio, step)
    estimate = frame + np.rint(predicted(shorter, ratio, step) + gaps - frame)
    rounding, gaps = step * (ratio + 1) / 2 + TINY, np.abs(gaps)
    doubtful = float(np.mean(gaps > max(DOUBTFUL, rounding)))
    if not (beyond := gaps[gaps > rounding] - rounding).size:
        return estimate, np.ones(gaps.shape, np.float32), doubtful
    # What passes the rounding interval shows how far noise reaches, here and from the next period.
    variance = (
        float(np.mean(beyond**2)) / max(1 - 2 * rounding - 2 * float(beyond.mean()), 0.05) ** 2
    )
    near, far = (np.maximum(gap - rounding, 0) ** 2 for gap in (gaps, 1 - gaps))
    chances = expit((far - near) / (2 * variance)) * max(1 - 4 * doubtful, 0)
    return estimate, chances.astype(np.float32), doubtful


def predicted(shorter: Array, ratio: float, step: float) -> Array:
    """Counts are rounded down, so the light lay half a count higher on average."""
    return (shorter + step / 2) * ratio - step / 2


def disagreement(shorter: Array, frame: Array, ratio: float, step: float) -> Array:
    return wrap(frame - predicted(shorter, ratio, step), 1)


def without_dips(short: Array, longer: Array, ratio: float, step: float) -> Array:
    """Noise can take the shortest frame across either end of its range, where it wraps.

    A value near an end is then either very dark or very bright. Most are settled by the longer
    frame, since light is not negative; the rest side with their surer neighbours.
    """
    gaps = disagreement(short, longer, ratio, step)
    rounding = (step * ratio) ** 2 / 12 * (1 - ratio**-2)
    variance = float(np.mean(gaps**2)) - rounding
    # A flat or dark scene fills the rounding interval unevenly, so a value must also leave it.
    if np.abs(gaps).max() <= step * (ratio + 1) / 2 + 1e-9:
        return short
    noise = np.sqrt(max(variance, rounding / 4)) / ratio
    reach = min(NOISE_REACH * noise + step, MAX_DIP)

    centred = wrap(short, 1)
    unsure = np.abs(centred) <= reach
    if not unsure.any():
        return short
    # The same pixel read as dark and as bright, refined by the longer frame.
    dark, bright = (
        (longer + np.rint((c + step / 2) * ratio - longer)) / ratio for c in (centred, centred + 1)
    )
    too_dark, too_bright = dark < -reach / ratio, bright >= 1 + reach / ratio
    is_bright = np.where(unsure, too_dark & ~too_bright, short > BRIGHT)
    unsure &= too_dark == too_bright
    if unsure.any() and not unsure.all():
        from scipy.ndimage import distance_transform_edt

        # Across colour channels is the longest way round.
        spacing = (1, 1, sum(short.shape))[: short.ndim]
        nearest = distance_transform_edt(unsure, spacing, False, True)
        is_bright = is_bright[tuple(nearest)]
    return np.where(np.abs(centred) <= reach, centred + is_bright, short)


def nearest_zero(short: Array, noise: float) -> Array:
    """As `without_dips`, from the frame alone: a value at the very top among dark ones is a dip."""
    is_top = short > 1 - min(NOISE_REACH * noise, MAX_DIP)
    if not is_top.any():
        return short
    from scipy.ndimage import uniform_filter

    is_bright = (short > BRIGHT) & (short <= 1 - min(NOISE_REACH * noise, MAX_DIP))
    size = (5, 5, 1)[: short.ndim]
    is_dark = uniform_filter(1.0 * (short < 1 - BRIGHT), size) > 2 * uniform_filter(
        1.0 * is_bright, size
    )
    return np.asarray(short - (is_top & is_dark))
