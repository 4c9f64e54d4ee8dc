"""Frames at several exposures, merged by one model of the sensor that is fitted to them."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import Sensor, modulo
from modimg.unwrapping.answer import Answer, Frame, Known, together
from modimg.unwrapping.stacks import recursion
from modimg.unwrapping.stacks.calibration import Calibration, calibrated
from modimg.unwrapping.stacks.dips import without_dips
from modimg.unwrapping.stacks.links import CONTRADICTED, check_ratio, linked, times_of
from modimg.unwrapping.stacks.shortest import first_estimate

HARMLESS = 0.01  # of a period; so little noise puts under 1% of values in a wrong one
SEVERAL_FRAMES = ("likelihood", *recursion.RULES, "matched")


def merged(shortest: Frame, longer: list[Array], times: list[float], method: str) -> Answer:
    """Unwrap each frame by the one before it, from the shortest on.

    With e the light in one frame, the next is y = mod(ratio e + intercept + noise, 1). `fitting.py`
    fits that relation by maximum likelihood. Each value then goes to its likeliest period,

        e' = y + round(ratio e + intercept - y),

    and its confidence is the probability of that period.

    Parameters
    ----------
    shortest : Frame
        The frame of the shortest exposure, with what is known of the sensor.
    longer : list of ndarray
        The other frames, in periods.
    times : list of float
        The exposures of all, shortest first.
    method : str
        'likelihood', or one of the published rules in `recursion.py`.
    """
    ratios = [float(ratio) for ratio in np.divide(times[1:], times[:-1])]
    check_ratio(max(ratios), shortest.step)
    answer, shown = _by_likelihood(shortest, longer, ratios)
    if method in recursion.RULES:
        return recursion.as_published(method, shortest, longer, ratios, answer)
    return replace(answer, times=times_of(shown, times[-1]))


def _by_likelihood(
    shortest: Frame, longer: list[Array], ratios: list[float]
) -> tuple[Answer, list[float]]:
    """Also the ratios, as the frames show them."""
    given, found = longer[-1], calibrated(shortest, longer[0], ratios[0])
    link, level, sensor = found.link, found.level, found.sensor
    if level:
        values, *longer = (modulo(frame - level, 1) for frame in (shortest.values, *longer))
        shortest = replace(
            shortest, values=values, black=shortest.black + level, is_black_stated=True
        )
    shortest = replace(shortest, black_uncertainty=0.0)
    first = _first_estimate(shortest, longer[0], found)
    known = Known(shortest.values + first.wraps, first.confidence)

    objections = [found.doubt, first.objection]
    shown, motion, is_blind = [], 0.0, False
    for index, (frame, stated) in enumerate(zip(longer, ratios, strict=True)):
        if index or first.objection:
            link = linked(known.light, frame, stated, shortest)
        weak_spot = None if motion else _weak_spot(known.confidence)
        known = link.followed(known, frame, shortest)
        if link.motion and (mistimed := link.mistiming(stated)):
            objections.append(mistimed)
            np.minimum(known.confidence, CONTRADICTED, out=known.confidence)
        shown.append(link.ratio(stated))
        objections.append(link.objection)
        motion, is_blind = motion + link.motion, is_blind or link.relation.is_blind
    if is_blind and not shortest.is_noise_stated and max(ratios) * shortest.noise > HARMLESS:
        objections.append(
            "at this ratio the frames cannot show whether their grain is noise: give --noise"
        )
    objection = together(*objections)
    answer = replace(
        first,
        wraps=np.rint(known.light + level - given),
        confidence=known.confidence * np.float32(found.chance),
        proviso=f"{first.proviso}, and has no noise" if is_blind else first.proviso,
        objection=objection,
        weak_spot=weak_spot,
        cure=None if objection else "use exposures that are closer together, or less noisy",
        fitted=Sensor(1, sensor.noise, shortest.step, level, sensor.electrons),
        motion=motion,
    )
    return answer, shown


def _first_estimate(shortest: Frame, second: Array, found: Calibration) -> Answer:
    """For the shortest frame, with such help as the second can give."""
    link = found.link
    if link.motion or link.objection or found.doubt:
        shortest = replace(shortest, noise=found.sensor.noise)
        read = without_dips(shortest, shortest.sensor)
    else:
        read = without_dips(shortest, found.sensor, second, link.relation)

    def is_refuted(window: tuple[slice, ...], wraps: Array) -> bool:
        """A wrap brings more shot noise, and unless the ratio is whole, another count."""
        light, frame = read.light[window][wraps > 0], second[window][wraps > 0]
        as_read, wrapped = (
            link.relation.log_likelihood(e, frame) for e in (light, light + wraps[wraps > 0])
        )
        return as_read > wrapped + 0.1 * light.size and not link.motion

    return first_estimate(shortest, read, is_refuted)


def _weak_spot(confidence: Array) -> str | None:
    """A wrong period before the last frame is many periods in the result, so one is too many."""
    if (1 - confidence[confidence < 0.99]).sum() < 0.2:
        return None
    place = np.unravel_index(confidence.argmin(), confidence.shape)[:2]
    return f"the value at {', '.join(map(str, place))} may be several periods out"
