"""Frames at several exposures, merged by one model of the sensor that is fitted to them."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import Sensor, modulo
from modimg.unwrapping.answer import Answer, Frame, Known
from modimg.unwrapping.stacks import recursion
from modimg.unwrapping.stacks.calibration import calibrated
from modimg.unwrapping.stacks.dips import without_dips
from modimg.unwrapping.stacks.links import Link, check_ratio, linked
from modimg.unwrapping.stacks.shortest import first_estimate

RECURSIONS = {"uhdr": recursion.uhdr, "uhdr-robust": recursion.uhdr_robust}
SEVERAL_FRAMES = ("likelihood", *RECURSIONS, "matched")


def merged(
    shortest: Frame, longer: list[Array], times: list[float], method: str
) -> tuple[Answer, list[float]]:
    """The answer for the longest frame, and the exposures as the frames show them."""
    step, given = shortest.step, longer[-1]
    moves = False if method == "uhdr" else None
    ratios = [float(ratio) for ratio in np.divide(times[1:], times[:-1])]
    check_ratio(max(ratios), step)

    def link_to(frame: Array, light: Array, stated: float) -> Link:
        return linked(light, frame, stated, shortest, moves=moves)

    found = calibrated(shortest, longer[0], ratios[0], moves=moves)
    link, level, sensor, unsure = found.link, found.level, found.sensor, found.doubt
    if level:
        values, *longer = (modulo(frame - level, 1) for frame in (shortest.values, *longer))
        shortest = replace(shortest, values=values, black=level, is_black_stated=True)
    if link.motion or link.objection or unsure:
        shortest = replace(shortest, noise=sensor.noise)
        read = without_dips(shortest, shortest.sensor)
    else:
        read = without_dips(shortest, sensor, longer[0], link.relation)

    def is_refuted(window: tuple[slice, ...], wraps: Array) -> bool:
        """A wrap brings more shot noise, and unless the ratio is whole, another count."""
        light, frame = read.light[window][wraps > 0], longer[0][window][wraps > 0]
        as_read, wrapped = (
            link.relation.log_likelihood(e, frame) for e in (light, light + wraps[wraps > 0])
        )
        return as_read > wrapped + 0.1 * light.size and not link.motion

    first = first_estimate(shortest, read, is_refuted)
    known = Known(shortest.values + first.wraps, first.confidence)
    if first.objection:
        link = link_to(longer[0], known.light, ratios[0])

    objection, motion, published = unsure or first.objection, 0.0, known.light
    for index, frame in enumerate(longer):
        link = link_to(frame, known.light, ratios[index]) if index else link
        weak_spot = None if motion else _weak_spot(known.confidence)
        known, ratios[index] = link.followed(known, frame, shortest), link.ratio(ratios[index])
        objection, motion = link.objection or objection, motion + link.motion
        if method in RECURSIONS:
            by_rule = RECURSIONS[method](published, frame, ratios[index], step)
            published = known.light if link.motion else by_rule
    confidence = known.confidence / 2 if unsure else known.confidence
    if method in RECURSIONS:
        agrees = np.abs(published.clip(0) - known.light.clip(0)) < 0.5
        known, confidence = Known(published, confidence), np.where(agrees, confidence, 0)
    answer = replace(
        first,
        wraps=np.rint(known.light + level - given),
        confidence=confidence,
        objection=objection,
        weak_spot=weak_spot,
        cure=None if objection else "less noise, or exposures closer together, is the cure",
        fitted=Sensor(1, sensor.noise, step, level, sensor.electrons),
        motion=motion,
    )
    return answer, [times[-1] / float(np.prod(ratios[index:])) for index in range(len(times))]


def _weak_spot(confidence: Array) -> str | None:
    """A wrong period before the last frame is many periods in the result, so one is too many."""
    if (1 - confidence[confidence < 0.99]).sum() < 0.2:
        return None
    place = np.unravel_index(confidence.argmin(), confidence.shape)[:2]
    return f"the value at {', '.join(map(str, place))} may be several periods out"
