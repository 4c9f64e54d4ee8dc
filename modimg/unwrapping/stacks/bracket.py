"""The merge of a bracket from an ordinary sensor, which clips. Each frame counts by its noise."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.scene_counts import bits_spanned
from modimg.sensing.sensor import Sensor
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.stacks.fitting import fitted
from modimg.unwrapping.stacks.links import Link
from modimg.unwrapping.stacks.sample import sample_of


def bracketed(
    shortest: Frame, longer: list[Array], times: list[float]
) -> tuple[Answer, list[float]]:
    """The answer at the longest exposure, and the exposures as the frames show them."""
    step, given = shortest.step, [shortest.values, *longer]
    frames = [each - (each >= 1 - shortest.black - step / 4) for each in given]
    top = (shortest.saturation or max(float(frame.max()) for frame in frames)) - step / 2
    count = (top + shortest.black) * shortest.R
    is_full = count > 0.9 * min(shortest.R, 2 ** max(bits_spanned(count), 8))  # or is it just dim?
    is_lost = (frames[0] >= top) & (is_full or bool(shortest.saturation))
    light, exposure, sensor = frames[0], 1.0, shortest.sensor
    shown, objection = [1.0], None
    for index, frame in enumerate(frames[1:]):
        ratio, is_read = times[index + 1] / times[index], frame < top
        if is_read.any():
            relation = fitted(sample_of(light, frame, replace(shortest, valid=is_read)), ratio)
            ratio = Link(relation).ratio(ratio)
            if relation.shows("outliers") and relation.outliers > 0.05:
                objection = (
                    "the frames disagree: check --exposures, --black, and that nothing moved"
                )
            sensor = sensor if index else relation.sensor(sensor.offset)
        predicted = (light - sensor.offset) * ratio + sensor.offset
        variance = sensor.variance_at(frame) + sensor.step**2 / 12 + 1e-18
        before = (sensor.variance_at(frame / ratio) + sensor.step**2 / 12 + 1e-18) * ratio**2
        share = is_read * before / (before + variance)
        light = np.where(
            is_read, predicted + share * (frame - predicted), np.maximum(predicted, frame)
        )
        exposure *= ratio
        shown.append(exposure)
    if is_lost.any():
        objection = f"{is_lost.sum()} values clipped in every frame; a shorter exposure is the cure"
    answer = Answer(
        light - given[-1],
        np.asarray(~is_lost, np.float32),
        "nothing moved, and the sensor is linear until it clips",
        objection,
        cure=None,
        whole=False,
        fitted=Sensor(1, sensor.noise, step, 0, sensor.electrons),
        motion=0.0 if longer else None,
    )
    return answer, [times[-1] * each / exposure for each in shown]
