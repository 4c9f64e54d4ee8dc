"""Several exposures: each estimate, scaled up, predicts how often the next frame wrapped."""

from collections.abc import Sequence

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import wrap

NOISE_REACH = 6.0  # standard deviations that a dark pixel may have dipped below zero
MAX_DIP = 0.125  # of a period; the top of the shortest frame's range beyond this is bright
BRIGHT = 0.75  # of a period: only beside such a value can an unsure one be at the very top
DOUBTFUL = 0.4  # of a period: a prediction this far from its frame nearly chose another count


def plain(frames: Sequence[Array], exposures: Sequence[float]) -> Array:
    """UHDR (Zhao et al., 2015): the floor of the prediction. Exact without noise."""
    estimate = frames[0]
    for frame, ratio in zip(frames[1:], _ratios(exposures), strict=True):
        estimate = frame + np.floor(estimate * ratio + 1e-9)
    return estimate


def robust(frames: Sequence[Array], exposures: Sequence[float], step: float) -> tuple[Array, float]:
    """After Lang, Ploetz and Roth (2017): the count that lands nearest the prediction.

    `step` is one count, or 0 for unrounded frames. Also returns the share of doubtful values.
    """
    estimate, doubtful = frames[0], 0.0
    for index, ratio in enumerate(_ratios(exposures), 1):
        frame = frames[index]
        if index == 1:
            estimate = _without_dips(estimate, frame, ratio, step)
        # Counts are rounded down, so the light lay half a count higher on average.
        predicted = (estimate + step / 2) * ratio - step / 2
        estimate = frame + np.rint(predicted - frame)
        beyond_rounding = np.abs(estimate - predicted) > max(DOUBTFUL, step * (ratio + 1) / 2)
        doubtful = max(doubtful, float(np.mean(beyond_rounding)))
    return estimate, doubtful


def _ratios(exposures: Sequence[float]) -> list[float]:
    return [float(ratio) for ratio in np.divide(exposures[1:], exposures[:-1])]


def _without_dips(short: Array, longer: Array, ratio: float, step: float) -> Array:
    """Noise can take the shortest frame across either end of its range, where it wraps.

    A value near an end is then either very dark or very bright. Most are settled by the longer
    frame, since light is not negative; the rest side with their surer neighbours.
    """
    predicted = (short + step / 2) * ratio - step / 2
    disagreement = wrap(longer - predicted, 1)
    rounding = (step * ratio) ** 2 / 12 * (1 - ratio**-2)
    variance = float(np.mean(disagreement**2)) - rounding
    # A flat or dark scene fills the rounding interval unevenly, so a value must also leave it.
    if np.abs(disagreement).max() <= step * (ratio + 1) / 2 + 1e-9:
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
