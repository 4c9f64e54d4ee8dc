"""Frames at several exposures, with the exposures and the black level checked against them."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing.sensor import wrap
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.stacks import exposure_fit, moved, recursion
from modimg.unwrapping.stacks.shortest import first_estimate

SEVERAL_FRAMES = ("uhdr", "uhdr-robust", "matched")
DISAGREEING = 0.05  # share of doubtful values; unrelated frames give 0.2
STEADY = "the frames differ by a steady amount: check --black"
CLIPPED = (
    "a longer frame clipped and did not wrap: it holds one count wherever the light is too bright, "
    "so take a shorter exposure, or check that the sensor folds"
)


@dataclass(frozen=True, eq=False)
class Merged:
    answer: Answer  # for the longest frame, once `black` is taken from it
    times: list[float]
    black: float  # in periods, beyond what was declared


def check_ratios(ratios: list[float], step: float) -> None:
    if max(ratios) * step > 1 + 1e-9:
        raise InputError(
            f"two exposures differ by a factor of {max(ratios):g}, more than R can bridge; "
            "add a frame between them"
        )


def merged(
    shortest: Frame, longer: list[Array], times: list[float], method: str, black_known: bool
) -> Merged:
    step, is_signed = shortest.step, shortest.is_signed
    frames = [wrap(shortest.values, 1) if is_signed else shortest.values, *longer]
    ratios = [float(ratio) for ratio in np.divide(times[1:], times[:-1])]
    check_ratios(ratios, step)
    ratios[0], levels, has_moved = _first_pair(shortest, frames, ratios[0], method)
    black = levels[0] if levels and not black_known else 0.0
    if black:
        frames = [wrap(f - black, 1) if is_signed else (f - black) % 1 for f in frames]
    lined_up = None if has_moved else frames[1]
    found = first_estimate(replace(shortest, values=frames[0]), lined_up, ratios[0])
    estimate, confidence, objection = frames[0] + found.wraps, found.confidence, found.objection
    if levels is not None and (len(levels) != 1 or black_known):
        objection, confidence = STEADY, confidence / max(len(levels), 2)

    first, motion = estimate, 0.0
    for index, frame in enumerate(frames[1:]):
        stated = ratios[index]
        if index:
            pair = exposure_fit.sample(estimate, frame)
            ratios[index] = exposure_fit.fitted_ratio(*pair, stated, step)
            has_moved = method != "uhdr" and not moved.stays_put(
                estimate, frame, ratios[index], step
            )
        clipped = exposure_fit.clipped(estimate, frame, ratios[index], step)
        may_follow = has_moved and clipped is None
        if may_follow and (
            followed := moved.followed(estimate, confidence, frame, stated, shortest)
        ):
            estimate, confidence = followed.estimate, followed.confidence
            ratios[index], motion = followed.ratio, motion + followed.motion
            continue
        estimate, chances, doubtful = recursion.robust(estimate, frame, ratios[index], step)
        confidence = confidence * chances
        if clipped is not None:
            confidence, objection = np.where(clipped, np.float32(0), confidence), CLIPPED
        elif doubtful > DISAGREEING:
            confidence = np.minimum(confidence, 0.4)
            objection = (
                f"the frames disagree at {doubtful:.0%} of their values, and no motion explains "
                "it: check --exposures and their order, or take exposures closer together"
            )
    if method == "uhdr":
        floors = recursion.plain([first, *frames[1:]], ratios, step)
        agrees = np.abs(floors.clip(0) - estimate.clip(0)) < 0.5
        estimate, confidence = floors, np.where(agrees, confidence, 0)
    refined = [times[-1] / float(np.prod(ratios[index:])) for index in range(len(times))]
    wraps = np.rint(estimate - frames[-1])
    answer = Answer(wraps, confidence, found.proviso, objection, None, motion=motion)
    return Merged(answer, refined, black)


def _first_pair(
    shortest: Frame, frames: list[Array], stated: float, method: str
) -> tuple[float, list[float] | None, bool]:
    """The ratio, the black levels that would fit, and whether the scene moved."""
    step, pair = shortest.step, exposure_fit.sample(frames[0], frames[1])
    ratio = exposure_fit.fitted_ratio(*pair, stated, step)
    levels = exposure_fit.black_levels(*pair, ratio, step)
    shift = levels[0] * (ratio - 1) if levels else 0
    light = frames[0] if shortest.is_signed else recursion.nearest_zero(frames[0], shortest.noise)
    if method == "uhdr" or moved.stays_put(light, frames[1] + shift, ratio, step):
        return ratio, levels, False
    # What was fitted to frames that do not line up is worth nothing.
    found = moved.sensor_behind(light, frames[1], stated, shortest)
    return (ratio, levels, False) if found is None else (*found, True)
