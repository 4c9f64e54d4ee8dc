"""What the first two frames of a stack or a clip show of the sensor."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import Sensor, modulo
from modimg.unwrapping.answer import Frame
from modimg.unwrapping.stacks.black import black_doubt, black_level
from modimg.unwrapping.stacks.dips import LONE, without_dips
from modimg.unwrapping.stacks.fitting import fitted
from modimg.unwrapping.stacks.links import CLEARLY, CONTRADICTED, Link, linked
from modimg.unwrapping.stacks.sample import sample_of


@dataclass(frozen=True, eq=False)
class Calibration:
    level: float  # a black level that is still to be taken from the frames
    sensor: Sensor  # once it is
    link: Link  # likewise
    doubt: str | None  # about that level
    chance: float = 1.0  # that it is right


def calibrated(shortest: Frame, frame: Array, ratio: float) -> Calibration:
    light = without_dips(shortest, shortest.sensor).light
    still = fitted(sample_of(light, frame, shortest), ratio)
    link = linked(light, frame, ratio, shortest, still=still)
    if link.objection or link.motion:  # highlights over the top may be all that is amiss
        settled = without_dips(
            shortest, shortest.sensor, frame, replace(still, outliers=LONE)
        ).light
        if not np.array_equal(settled, light):
            rival = fitted(sample_of(settled, frame, shortest), ratio)
            if rival.outliers < still.outliers / 3 and rival.evidence > still.evidence:
                link = linked(light := settled, frame, ratio, shortest, still=rival)
    if link.objection or link.is_cut:  # such frames tell nothing of the sensor
        return Calibration(0, shortest.sensor, link, None)
    black = black_level(link.relation, shortest, has_moved=bool(link.motion))
    level = 0.0 if black.is_contradicted else black.level
    chance = CONTRADICTED if black.is_contradicted else black.chance
    doubt = None if chance == 1 else black_doubt(black, shortest)
    if level:
        like = replace(shortest, is_black_stated=True, black_uncertainty=0.0)
        link = linked(light - level, frame - level, ratio, like)
    sensor = link.relation.sensor(black.zero - level)
    if link.motion:  # what an alignment leaves looks like noise
        sensor = replace(sensor, noise=min(sensor.noise, shortest.noise), electrons=None)
    return Calibration(level, sensor, link, doubt, chance)


def fits_better_at(period: float, shortest: Frame, frame: Array, ratio: float) -> bool:
    """Whether the frames agree clearly better if they wrap at this share of R."""
    black = shortest.black
    short, long = (modulo(values + black, 1) - black for values in (shortest.values, frame))
    sample = sample_of(short, long, shortest)
    is_explained = np.abs(frame[::7] - ratio * shortest.values[::7]).max() < period / 2
    if is_explained or not sample.shows_a_scene:
        return False
    declared = fitted(sample, ratio)
    if declared.is_exact:  # a free fit may be likelier, but R leaves it nothing to explain
        return False
    log_period = float(np.log(period))
    evidence = fitted(sample.scaled(1 / period), ratio).evidence - log_period
    return bool(evidence > max(declared.evidence, -log_period) + CLEARLY)
