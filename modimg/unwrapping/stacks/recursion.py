"""The published recursions: each estimate, scaled up, predicts how often the next frame wrapped."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Answer, Frame


def uhdr(shorter: Array, frame: Array, ratio: float, step: float) -> Array:
    """Zhao et al. (2015): the floor of the prediction. Exact without noise.

    Unless the ratio divides R, a count of the shorter frame can straddle a wrap of the longer.
    """
    least, beyond = shorter * ratio + 1e-9, (shorter + step) * ratio - 1e-9
    estimate = frame + np.floor(least)
    return np.asarray(estimate + ((estimate + step < least) & (estimate + 1 < beyond)))


def uhdr_robust(shorter: Array, frame: Array, ratio: float, step: float) -> Array:
    """After Lang, Ploetz and Roth (2017): the count that lands nearest the prediction.

    Counts are rounded down, so the light lay half a count higher on average.
    """
    return np.asarray(frame + np.rint((shorter + step / 2) * ratio - step / 2 - frame))


RULES = {"uhdr": uhdr, "uhdr-robust": uhdr_robust}


def as_published(
    method: str, shortest: Frame, longer: list[Array], ratios: list[float], ours: Answer
) -> Answer:
    """With the exposures and the black level as declared, and nothing aligned.

    The rules have no confidence of their own. They get that of `ours` wherever the two agree.
    """
    light = shortest.as_counted()
    for frame, ratio in zip(longer, ratios, strict=True):
        light = RULES[method](light, frame, ratio, shortest.step)
    wraps = np.rint(light - longer[-1])
    agrees = np.abs(light.clip(0) - (longer[-1] + ours.wraps).clip(0)) < 0.5
    return replace(
        ours,
        wraps=wraps,
        confidence=ours.confidence * agrees,
        fitted=ours.fitted and replace(ours.fitted, offset=0.0),
        cure=ours.cure if agrees.all() else "method 'likelihood' may do better",
        motion=0.0,
    )
