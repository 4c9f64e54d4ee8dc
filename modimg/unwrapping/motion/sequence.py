"""A clip, frame by frame: what is sure in one frame is carried to those before and after it.

Frames are held back until the next short exposure, and no longer, so memory does not grow.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from modimg.sensing.relation import Relation
from modimg.unwrapping.answer import Answer, Frame, Known
from modimg.unwrapping.motion.alignment import aligned
from modimg.unwrapping.motion.carrying import carried
from modimg.unwrapping.motion.fusion import fused
from modimg.unwrapping.stacks.links import Link, linked

HELD_BYTES, BYTES = 300e6, 14  # for the frames that are held back, and for each of their values
LEAST_HELD, MOST_HELD = 8, 64
SETTLED = 0.9995  # a mean confidence that the way back cannot improve

Source = TypeVar("Source")


@dataclass(eq=False)
class Shot(Generic[Source]):
    source: Source  # whatever the caller needs back with the result
    frame: Frame
    exposure: float
    is_short: bool  # the shortest of a cycle that has longer ones
    known: Known | None = None
    own: Answer | None = None  # if it was unwrapped alone
    motion: float = 0.0  # in pixels, since the frame before
    is_cut: bool = False  # it begins another scene
    objection: str | None = None  # to how it follows from a short frame


Alone = Callable[[Shot[Source]], Answer]


def in_turn(
    shots: Iterable[Shot[Source]], alone: Alone[Source], has_short: bool
) -> Iterator[Shot[Source]]:
    """The same shots, each once its `known` is final. `alone` unwraps one by itself."""
    held: list[Shot[Source]] = []
    for shot in shots:
        if shot.is_short or not has_short:
            _unwrap_alone(shot, alone)
        if held and not shot.is_short:
            shot.known = fused(shot.known, _carried(held[-1], shot, shot), not has_short)
        held.append(shot)
        room = min(HELD_BYTES / (BYTES * shot.frame.values.size), MOST_HELD) * has_short
        if (shot.is_short and len(held) > 1) or len(held) > max(room, LEAST_HELD):
            _go_back(held, alone, has_short)
            while len(held) > 1:
                yield held.pop(0)
    if held:
        _go_back(held, alone, has_short)
    yield from held


def _go_back(held: list[Shot[Source]], alone: Alone[Source], has_short: bool) -> None:
    if held[-1].known is None:
        _unwrap_alone(held[-1], alone)
    for later, shot in pairwise(reversed(held)):
        is_settled = shot.known is not None and shot.known.confidence.mean() > SETTLED
        if not (shot.is_short or later.is_cut or (is_settled and not later.is_short)):
            shot.known = fused(shot.known, _carried(later, shot, later), not has_short)
        if shot.known is None:
            _unwrap_alone(shot, alone)
        if shot.is_short and not (later.is_short or later.is_cut):
            _fill_in_rounding(shot, later)


def _unwrap_alone(shot: Shot[Source], alone: Alone[Source]) -> None:
    shot.own = alone(shot)
    shot.known = Known((shot.frame.values + shot.own.wraps).astype(np.float32), shot.own.confidence)


def _carried(guide: Shot[Source], shot: Shot[Source], later: Shot[Source]) -> Known | None:
    """`later` is one of the two, and is told what happened between them."""
    if guide.known is None:
        return None
    known, frame, ratio = guide.known, shot.frame, shot.exposure / guide.exposure
    if guide.is_short:  # its noise is magnified, so this is where the sensor shows
        moves = bool(guide.motion or shot.motion)
        link = linked(known.light, frame.values, ratio, frame, moves=moves)
    else:
        relation = Relation.of(frame.sensor, ratio)
        link = Link(relation, alignment=aligned(known.light, frame.values, relation, frame))
    if link.is_cut:
        later.is_cut = True
        return None
    later.motion, shot.objection = later.motion or link.motion, shot.objection or link.objection
    if link.alignment is None:
        return link.followed(known, frame.values, frame)
    return carried(link.alignment, known.confidence, frame.values, link.relation, frame)


def _fill_in_rounding(short: Shot[Source], longer: Shot[Source]) -> None:
    """A short frame's counts are coarse. The next frame tells where in each one the light lay."""
    assert short.known is not None and longer.known is not None
    frame, own = short.frame, short.known.light
    ratio = longer.exposure / short.exposure
    alignment = aligned(own, longer.frame.values, Relation.of(frame.sensor, ratio), frame)
    finer = alignment.moved(longer.known.light, frame.mosaic, -1)
    gaps = (finer + frame.step / 2) / (ratio * alignment.brightness.scale) - frame.step / 2 - own
    reach = frame.step / 2 * (1 - 1 / ratio) + 2.5 * frame.noise * (frame.noise > frame.step / 4)
    is_near = np.abs(gaps) <= reach + frame.step / 4
    short.known = Known(own + is_near * gaps.clip(-reach, reach), short.known.confidence)
