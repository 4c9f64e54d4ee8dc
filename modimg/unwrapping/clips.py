"""A clip's frames, each prepared and solved with its neighbours to help."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, cycle, islice

import numpy as np

from modimg.arrays import shape_text
from modimg.errors import InputError
from modimg.sensing.sensor import Sensor
from modimg.threads import reproducible
from modimg.unwrapping.answer import Answer
from modimg.unwrapping.motion.sequence import Shot, in_turn
from modimg.unwrapping.one_frame import by_itself
from modimg.unwrapping.opening import opening_of
from modimg.unwrapping.preparation import Prepared, prepare
from modimg.unwrapping.request import Request
from modimg.unwrapping.stacks import shortest
from modimg.unwrapping.stacks.dips import without_dips
from modimg.unwrapping.stacks.links import LEAST_SIDE, check_ratio

METHOD = "sequence"
MORE_OFTEN = "take a short exposure more often"


def solve_sequence(
    requests: Iterable[Request], exposures: list[float]
) -> Iterator[tuple[Prepared, Answer, bool]]:
    """For each frame's request in turn; also whether that frame begins another scene."""
    has_short, requests = min(exposures) < max(exposures), iter(requests)
    first = list(islice(requests, len(exposures) + 1))
    request, shape = first[0], first[0].stack[0].shape
    _check_method(request)
    for each in first:
        _check(prepare(each), shape, exposures)
    request.tuning.note_if_unused(str(request.method))
    with reproducible():
        opening = opening_of([each.stack[0] for each in first], exposures, request)
    requests, first = chain(iter(first), requests), []  # so that their memory can be freed

    def shots() -> Iterator[Shot[Prepared]]:
        for request, exposure in zip(requests, cycle(opening.exposures)):
            prepared = prepare(replace(opening.amended(request), times=[exposure]))
            narrower = opening.narrower or prepared.narrower
            prepared = replace(prepared, narrower=narrower, longest_of_clip=max(exposures))
            _check(prepared, shape, exposures)
            is_short = has_short and exposure == min(exposures)
            frame, sensor = prepared.shortest, opening.sensor
            if sensor is not None and request.noise is None:
                frame = replace(frame, noise=sensor.noise, electrons=sensor.electrons)
            yield Shot(prepared, frame, exposure, is_short)

    def alone(shot: Shot[Prepared]) -> Answer:
        if shot.is_short:
            return shortest.first_estimate(shot.frame, without_dips(shot.frame, shot.frame.sensor))
        return by_itself(shot.frame, shot.source.method)[0]

    finished = in_turn(shots(), alone, has_short)
    while True:
        with reproducible():  # not across a yield, where the caller's own code runs
            if (shot := next(finished, None)) is None:
                return
        yield shot.source, _answer_of(shot, max(exposures)), shot.is_cut


def _check_method(request: Request) -> None:
    if request.converter == "saturating":
        raise InputError("--converter saturating merges one bracket, and not a sequence")
    if callable(request.method):
        raise InputError("a method of your own takes one frame or one stack, and not a sequence")


def _check(prepared: Prepared, shape: tuple[int, ...], exposures: list[float]) -> None:
    frame, its_shape = prepared.shortest, prepared.request.stack[0].shape
    if its_shape != shape:
        shapes = shape_text(shape), shape_text(its_shape)
        raise InputError(f"the frames differ in shape: {shapes[0]} and {shapes[1]}")
    if frame.volume or frame.values.ndim == 1 or min(shape[:2]) < LEAST_SIDE:
        least = shape_text((LEAST_SIDE, LEAST_SIDE))
        raise InputError(f"a sequence is of pictures from {least}, not {shape_text(shape)}")
    check_ratio(max(exposures) / min(exposures), frame.step)


def _answer_of(shot: Shot[Prepared], longest: float) -> Answer:
    assert shot.known is not None
    frame = shot.frame
    # Counts are rounded down. A shorter frame's are the coarser, and would seem the darker for it.
    light = shot.known.light + np.float32(frame.step / 2 * (1 - shot.exposure / longest))
    answer = shot.own or Answer(light, shot.known.confidence, shortest.PROVISO)
    return replace(
        answer,
        wraps=light - frame.values,
        confidence=shot.known.confidence,
        objection=shot.objection or answer.objection,
        cure=None if shot.objection else answer.cure and MORE_OFTEN,
        whole=answer.whole and shot.exposure == longest,
        fitted=Sensor(1, frame.noise, electrons=frame.electrons),
        motion=shot.motion,
        method=METHOD,
    )
