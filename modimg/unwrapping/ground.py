"""Which period the darkest part lies in. No frame can show it, so it is taken to be the first."""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, robust_deviation
from modimg.unwrapping.answer import Answer, Frame

MAX_DIP = 0.5  # of a period
STRAYS = 0.02  # of the values
ORDERS = (2, 4, 6)  # of the differences in which a signal's noise is sought


def grounded(answer: Answer, frame: Frame) -> Answer:
    """Lowered by a period wherever only noise had kept it in the first one.

    Noise on a dark ground dips below zero. A method that puts its lowest value in the first
    period thereby lifts all the rest.
    """
    wraps, period = answer.wraps, answer.fitted.R if answer.fitted else 1
    counted = answer.confidence >= 0.5 if frame.valid is None else frame.valid.copy()
    counted.flat[list(answer.glitches)] = False
    for index, values in enumerate(frame.planes(frame.values)):
        found, among = values + frame.planes(wraps)[index], frame.planes(counted)[index]
        if not among.any():
            continue
        # Where some wraps are known to be wrong, the very darkest values are likely to be those.
        has_strays = answer.objection is not None and values.ndim == 2
        darkest = np.quantile(found[among], STRAYS) if has_strays else found[among].min()
        if darkest < period - MAX_DIP:
            continue
        noise = frame.noise if values.ndim == 2 else _noise_along_rows(found)
        is_dip = darkest >= period - replace(frame.sensor, noise=noise).dip - frame.step
        if is_dip and darkest < period <= found[among].max():
            wraps = wraps.copy() if wraps is answer.wraps else wraps
            frame.planes(wraps)[index][:] -= period
    answer = replace(answer, wraps=wraps)
    return _without_negative_light(answer, frame) if frame.is_unsigned and answer.whole else answer


def _without_negative_light(answer: Answer, frame: Frame) -> Answer:
    """A value that noise cannot have taken so far below zero is in too low a period.

    Thus a bright spot of one pixel, which a smooth surface would take for a pit, stays bright.
    """
    light = frame.values + answer.wraps + frame.black
    if light.min() >= 0:
        return answer
    noise = frame.noise if light.ndim == 2 else _noise_along_rows(light)
    is_too_low = light < -min(replace(frame.sensor, noise=noise).dip + frame.step, MAX_DIP)
    is_too_low &= True if frame.valid is None else frame.valid
    if not is_too_low.any():
        return answer
    place = np.unravel_index(np.where(is_too_low, light, 0).argmin(), light.shape)[:2]
    where = ", ".join(map(str, place))
    return replace(
        answer,
        wraps=answer.wraps - is_too_low * np.floor(light),
        confidence=np.where(is_too_low, np.minimum(answer.confidence, 0.5), answer.confidence),
        weak_spot=answer.weak_spot or f"the value at {where} is unlike its neighbours",
    )


def _noise_along_rows(found: Array) -> float:
    """The least that any order of differences shows, as the signal adds to each."""
    sizes = (
        robust_deviation(np.diff(found, order)) / math.comb(2 * order, order) ** 0.5
        for order in ORDERS
        if order < found.shape[-1]
    )
    return float(min(sizes, default=0))
