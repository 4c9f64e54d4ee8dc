"""Frames at several exposures, with the exposures and the black level checked against them."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing.sensor import wrap
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.stacks import exposure_fit, recursion
from modimg.unwrapping.stacks.shortest import saturates_abruptly, unwrapped

SEVERAL_FRAMES = ("uhdr", "uhdr-robust", "matched")
DISAGREEING = 0.05  # share of doubtful values; unrelated frames give 0.2
CLIPPED = (
    "a longer frame clipped and did not wrap: it holds one count wherever the light is too bright, "
    "so take a shorter exposure, or check that the sensor folds"
)


@dataclass(frozen=True, eq=False)
class Merged:
    answer: Answer  # for the longest frame, once `black` is taken from it
    times: list[float]
    black: float  # in periods, beyond what was declared


def merged(
    shortest: Frame, longer: list[Array], times: list[float], method: str, black_known: bool
) -> Merged:
    step, is_signed = shortest.step, shortest.is_signed
    frames = [wrap(shortest.values, 1) if is_signed else shortest.values, *longer]
    ratios = [float(ratio) for ratio in np.divide(times[1:], times[:-1])]
    if max(ratios) * step > 1 + 1e-9:
        raise InputError(
            f"two exposures differ by a factor of {max(ratios):g}, more than R can bridge; "
            "add a frame between them"
        )
    pair = exposure_fit.sample(*frames[:2])
    ratios[0] = exposure_fit.fitted_ratio(*pair, ratios[0], step)
    black, objection, sureness = 0.0, None, 1.0
    if (levels := exposure_fit.black_levels(*pair, ratios[0], step)) is not None:
        if len(levels) != 1 or black_known:
            objection, sureness = (
                "the frames differ by a steady amount: check --black",
                1 / max(len(levels), 2),
            )
        black = levels[0] if levels and not black_known else 0.0
        frames = [wrap(f - black, 1) if is_signed else (f - black) % 1 for f in frames]

    estimate = first = (
        frames[0] if is_signed else recursion.without_dips(frames[0], frames[1], ratios[0], step)
    )
    confidence = np.full(estimate.shape, sureness, np.float32)
    shortest = replace(shortest, values=frames[0] % 1)
    if (guess := unwrapped(shortest, estimate)) is not None:
        estimate = first = shortest.values + np.rint(guess.wraps)
        estimate -= np.rint(estimate.mean()) * is_signed
        confidence *= guess.confidence
        objection = objection or "even the shortest frame wrapped; a shorter exposure is the cure"
    elif saturates_abruptly(shortest, estimate):
        objection = objection or (
            "the shortest frame has sharp patches at its top count, which may have wrapped; "
            "a shorter exposure is the cure"
        )
    for index, frame in enumerate(frames[1:]):
        if index:
            pair = exposure_fit.sample(estimate, frame)
            ratios[index] = exposure_fit.fitted_ratio(*pair, ratios[index], step)
        clipped = exposure_fit.clipped(estimate, frame, ratios[index], step)
        estimate, chances, doubtful = recursion.robust(estimate, frame, ratios[index], step)
        confidence *= chances
        if clipped is not None:
            confidence, objection = np.where(clipped, np.float32(0), confidence), CLIPPED
        elif doubtful > DISAGREEING:
            confidence = np.minimum(confidence, 0.4)
            objection = (
                f"the frames disagree at {doubtful:.0%} of their values: check --exposures and "
                "their order, or take exposures closer together"
            )
    if method == "uhdr":
        floors = recursion.plain([first, *frames[1:]], ratios, step)
        estimate, confidence = (
            floors,
            np.where(np.abs(floors.clip(0) - estimate.clip(0)) < 0.5, confidence, 0),
        )
    refined = [times[-1] / float(np.prod(ratios[index:])) for index in range(len(times))]
    answer = Answer(
        np.rint(estimate - frames[-1]),
        confidence,
        "the shortest frame did not wrap",
        objection,
        None,
    )
    return Merged(answer, refined, black)
