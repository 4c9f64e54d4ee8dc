"""The way from a clip's frames to their verdicts. It is that of `undo`, with neighbours to help."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, cycle, islice
from typing import TypeVar

import numpy as np

from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.sensing.sensor import Sensor
from modimg.threads import reproducible
from modimg.unwrapping.answer import Answer
from modimg.unwrapping.motion.sequence import Shot, in_turn
from modimg.unwrapping.one_frame import by_itself
from modimg.unwrapping.opening import opening_of
from modimg.unwrapping.request import Request
from modimg.unwrapping.stacks import shortest
from modimg.unwrapping.stacks.dips import without_dips
from modimg.unwrapping.stacks.links import LEAST_SIDE, check_ratio
from modimg.unwrapping.undo import Solved, Task, Undone

METHOD = "sequence"
MORE_OFTEN = "short exposures, or more of them, are the cure"

Given = TypeVar("Given")


def undo_sequence(
    frames: Iterable[tuple[Array, Request, Given]], exposures: list[float]
) -> Iterator[tuple[Undone, bool, Given]]:
    """Each frame's result, whether it begins another scene, and what came with the frame."""
    has_short, frames = min(exposures) < max(exposures), iter(frames)
    first = list(islice(frames, len(exposures) + 1))
    shape, request = first[0][0].shape, first[0][1]
    for frame, own, _ in first:
        _check(Task.of([frame], [1], own), shape, exposures)
    request.tuning.note_if_unused(request.method if isinstance(request.method, str) else METHOD)
    with reproducible():
        opening = opening_of([frame for frame, *_ in first], exposures, request)
    frames, first = chain(iter(first), frames), []

    def shots() -> Iterator[Shot[tuple[Task, Given]]]:
        for (frame, request, given), exposure in zip(frames, cycle(opening.exposures)):
            task = Task.of([frame], [exposure], opening.amended(request))
            task = replace(task, narrower=opening.narrower or task.narrower)
            _check(task, shape, exposures)
            is_short = has_short and exposure == min(exposures)
            prepared, sensor = task.frames.shortest, opening.sensor
            if sensor is not None and request.noise is None:
                prepared = replace(prepared, noise=sensor.noise, electrons=sensor.electrons)
            yield Shot((task, given), prepared, exposure, is_short)

    def alone(shot: Shot[tuple[Task, Given]]) -> Answer:
        if shot.is_short:
            return shortest.first_estimate(shot.frame, without_dips(shot.frame, shot.frame.sensor))
        return by_itself(shot.frame, shot.source[0].method)[0]

    finished = in_turn(shots(), alone, has_short)
    while True:
        with reproducible():  # not across a yield, where the caller's own code runs
            if (shot := next(finished, None)) is None:
                return
            undone = _undone(shot, max(exposures))
        yield undone, shot.is_cut, shot.source[1]


def _check(task: Task, shape: tuple[int, ...], exposures: list[float]) -> None:
    frame = task.frames.shortest
    if task.shape != shape:
        shapes = shape_text(shape), shape_text(task.shape)
        raise InputError(f"the frames differ in shape: {shapes[0]} and {shapes[1]}")
    if frame.volume or frame.values.ndim == 1 or min(shape[:2]) < LEAST_SIDE:
        least = shape_text((LEAST_SIDE, LEAST_SIDE))
        raise InputError(f"a sequence is of pictures from {least}, not {shape_text(shape)}")
    check_ratio(max(exposures) / min(exposures), frame.step)


def _undone(shot: Shot[tuple[Task, Given]], longest: float) -> Undone:
    assert shot.known is not None
    task, frame = shot.source[0], shot.frame
    # Counts are rounded down. A shorter frame's are the coarser, and would seem the darker for it.
    light = shot.known.light + np.float32(frame.step / 2 * (1 - shot.exposure / longest))
    answer = shot.own or Answer(light, shot.known.confidence, shortest.PROVISO)
    answer = replace(
        answer,
        wraps=light - frame.values,
        confidence=shot.known.confidence,
        objection=shot.objection or answer.objection,
        cure=None if shot.objection else answer.cure and MORE_OFTEN,
        whole=answer.whole and shot.exposure == longest,
        motion=shot.motion,
    )
    R = task.request.R
    electrons = frame.electrons and frame.electrons / R
    sensor = Sensor(R, R * frame.noise, R * frame.step, task.request.black or 0.0, electrons)
    return task.finished(Solved(answer, METHOD, [shot.exposure], sensor), longest)
