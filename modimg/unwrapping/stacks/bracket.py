"""The merge of a bracket from an ordinary sensor, which clips.

It has the model of a folding sensor's stack, and the same checks. Each frame is predicted from the
merge of the shorter ones. Where it agrees with that and has not clipped, the two are averaged with
weights that suit their noise. Elsewhere the prediction stands.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

from modimg.arrays import Array, robust_deviation
from modimg.sensing.relation import SIGNIFICANT, Relation
from modimg.sensing.scene_counts import bits_spanned
from modimg.sensing.sensor import Sensor
from modimg.unwrapping.answer import Answer, Frame, together
from modimg.unwrapping.stacks.black import Black, black_doubt, black_level
from modimg.unwrapping.stacks.fitting import fitted
from modimg.unwrapping.stacks.links import CONTRADICTED, Link, times_of, with_contradictions
from modimg.unwrapping.stacks.sample import sample_of

PROVISO = "nothing moved, and the sensor is linear until it clips"
LINEARITY = ", and that the frames are linear, without a display gamma such as a JPEG has"
FULL = 0.9  # of the range: a frame whose highest count is lower may just be dim
FAR_BEYOND = 1.5  # times the highest count; so much light has surely clipped
ENOUGH = 16  # values, to measure anything on
MODEL_ERROR = 0.03  # of the light; pixels' responses differ by less
DISPUTED = 0.5  # the confidence where two frames are far apart, and clipping does not explain it


@dataclass(frozen=True, eq=False)
class Merge:
    """Of the frames so far, at the exposure of the last."""

    light: Array
    variance: Array
    confidence: Array


def bracketed(shortest: Frame, longer: list[Array], times: list[float]) -> Answer:
    """Merge the frames by the inverse of their variances, from the shortest on.

    Let e be the merge so far, scaled to the next exposure, and v its variance. Where the next frame
    y has not clipped, and has the variance w,

        e' = e + (y - e) v / (v + w),    v' = v w / (v + w).

    Parameters
    ----------
    shortest : Frame
        The frame of the shortest exposure, with what is known of the sensor.
    longer : list of ndarray
        The other frames, in periods.
    times : list of float
        The exposures of all, shortest first.
    """
    frames = [replace(shortest, values=each).as_counted() for each in (shortest.values, *longer)]
    stated = [float(ratio) for ratio in np.divide(times[1:], times[:-1])]
    top = _clipping_level(frames, stated, shortest)
    is_lost = (frames[0] >= top) & _has_clipped(frames, top, shortest)

    sensor, black = shortest.sensor, Black(0, shortest.sensor.offset)
    objections: list[str | None] = []
    electrons = None  # as they are reported
    if longer and (first := _link(frames[0], frames[1], stated[0], top, shortest)):
        if not first.objection:
            black = black_level(first.relation, shortest, has_moved=False, wraps=False)
        sensor = first.relation.sensor(black.zero)
        # Only the dim values of a long frame do not clip, so shot noise may show but faintly.
        electrons, sensor = sensor.electrons, replace(sensor, electrons=first.relation.electrons)
    if black.is_contradicted:
        objections.append(black_doubt(black, shortest))
    level = 0.0 if black.is_contradicted else black.level
    frames, top = [frame - level for frame in frames], top - level
    sensor = replace(sensor, offset=black.zero - level)
    like = replace(shortest, is_black_stated=True, black_uncertainty=0.0)

    sure = np.float32(CONTRADICTED if black.is_contradicted else 1) * ~is_lost
    merge, shown = Merge(frames[0], _variance(sensor, frames[0]), sure), []
    for frame, ratio in zip(frames[1:], stated, strict=True):
        link = _link(merge.light, frame, ratio, top, like) or Link(Relation.of(sensor, ratio))
        shown.append(link.ratio(ratio))
        objections.append(link.objection)
        merge = _with_frame(merge, frame, shown[-1], top, sensor)
        np.minimum(merge.confidence, link.at_most, out=merge.confidence)
    if is_lost.any():
        objections.append(
            f"{is_lost.sum()} values clipped in every frame, so take a shorter exposure"
        )
    objection = together(*objections)
    return Answer(
        merge.light + level - [shortest.values, *longer][-1],
        np.asarray(merge.confidence * erf(0.5 / np.sqrt(2 * merge.variance)), np.float32),
        PROVISO,
        objection,
        cure=None if objection else "use exposures that are closer together, or less noisy",
        whole=False,
        fitted=Sensor(1, sensor.noise, shortest.step, level, electrons),
        saturation=top + shortest.step / 2 if _has_clipped(frames, top, like) else None,
        motion=0.0 if longer else None,
        times=times_of(shown, times[-1]),
    )


def _clipping_level(frames: list[Array], ratios: list[float], like: Frame) -> float:
    """The least that a clipped value reads. Pixels clip at levels of their own, a little apart."""
    highest = max(float(frame.max()) for frame in frames)
    pairs = zip(frames, frames[1:], ratios, strict=False)
    surely = [frame[ratio * shorter > FAR_BEYOND * highest] for shorter, frame, ratio in pairs]
    clipped = np.concatenate([np.zeros(0), *(each[:: 1 + each.size // 10**5] for each in surely)])
    if clipped.size >= ENOUGH:
        usual = float(np.median(clipped))
        # Only the upper flank is used, as whatever else is amiss lies below.
        flank = robust_deviation(clipped[clipped >= usual] - usual)
        highest = max(usual - SIGNIFICANT * flank, highest / 2)
    return highest - like.step / 2


def _has_clipped(frames: list[Array], top: float, like: Frame) -> bool:
    """Whether the highest count is the sensor's, and not just that of a dim scene."""
    count = (max(float(frame.max()) for frame in frames) + like.black) * like.R
    is_full = count > FULL * min(like.R, 2 ** max(bits_spanned(count), 8))
    reached = [np.count_nonzero(frame >= top) for frame in frames]
    return bool(is_full or (len(frames) > 1 and min(reached[-2:]) >= ENOUGH))


def _link(shorter: Array, frame: Array, stated: float, top: float, like: Frame) -> Link | None:
    """From the values that did not clip. None if there are too few."""
    is_read = (frame < top) & (True if like.valid is None else like.valid)
    if np.count_nonzero(is_read) < ENOUGH:
        return None
    sample = sample_of(shorter, frame, replace(like, valid=is_read))
    # Nothing wraps, so a straight line suggests the ratio. Medians keep strays out of it.
    is_bright = sample.frame > np.median(sample.frame)
    halves = (is_bright, ~is_bright) if is_bright.any() else (~is_bright, ~is_bright)
    rise, run = (
        np.median(each[halves[0]]) - np.median(each[halves[1]])
        for each in (sample.frame, sample.shorter)
    )
    slope = float(rise / run) if min(rise, run) > 0 else stated
    # The fit is of gaps that wrap, so it is given a period that they come nowhere near.
    gaps = sample.frame - stated * sample.shorter
    usual = float(np.median(gaps))
    period = max(2 * (abs(usual) + SIGNIFICANT * robust_deviation(gaps - usual)), 1)
    link = Link(fitted(sample.scaled(1 / period), stated, slope).scaled(period))
    return with_contradictions(link, stated, like, LINEARITY)


def _variance(sensor: Sensor, light: Array) -> Array:
    return np.asarray(sensor.variance_at(light) + sensor.step**2 / 12 + 1e-18)


def _with_frame(merge: Merge, frame: Array, ratio: float, top: float, sensor: Sensor) -> Merge:
    predicted = (merge.light - sensor.offset) * ratio + sensor.offset
    before, own = merge.variance * ratio**2, _variance(sensor, frame)
    gap, is_read = frame - predicted, frame < top
    reach = SIGNIFICANT * np.sqrt(before + own) + MODEL_ERROR * np.abs(predicted)
    # Clipping only lowers a value, also where a part of the pixel clipped before it was averaged.
    is_low, is_high = gap < -reach, gap > reach
    share = np.where(is_read & ~is_low, np.where(is_high, 1, before / (before + own)), 0)
    light = np.where(is_read, predicted + share * gap, np.maximum(predicted, frame))
    may_have_clipped = is_low & (predicted > top)
    is_disputed = (is_low | is_high) & ~may_have_clipped & (np.abs(gap) > math.sqrt(1 / 12))
    variance = np.where(is_high & is_read, own, (1 - share) * before)
    confidence = np.where(is_disputed, np.float32(DISPUTED), np.float32(1)) * merge.confidence
    return Merge(light, variance + 1e-18, confidence)
