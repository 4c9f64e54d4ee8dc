"""`photo`, from a folded frame to wrap counts and the confidence in each."""

from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.sensing import mosaic
from modimg.unwrapping.answer import Advance, Answer, Frame
from modimg.unwrapping.photo.features import Sensing
from modimg.unwrapping.photo.highlights import lost_highlight
from modimg.unwrapping.photo.reading import guessed, read_graphs
from modimg.unwrapping.photo.review import reviewed
from modimg.unwrapping.photo.settling import settled

BYTES = 45  # for each value; a little above what was measured
READ, GUESSED = 0.5, 0.75  # the shares of the time by which these stages end, for the progress bar
PROVISO = "the scene is like a photograph"


@dataclass(frozen=True, eq=False)
class Unwrapping:
    """The arrays are channels x H x W."""

    wraps: Array
    confidence: Array
    saturation: float | None


def photo(frame: Frame) -> Answer:
    values = frame.values
    picture = np.atleast_3d(values) if frame.mosaic is None else mosaic.spread(values, frame.mosaic)
    checks.fits_in_memory("method 'photo'", BYTES * picture.size, "crop the frame")
    planes = np.array(np.moveaxis(picture, -1, 0), np.float32, order="C")
    sensing = Sensing(frame.noise, frame.step, bool(frame.mosaic))
    found = _unwrapped(planes, sensing, frame.saturation, frame.advance)

    def as_frame(planes: Array) -> Array:
        last = np.moveaxis(planes, 0, -1)
        return mosaic.sampled(last, frame.mosaic) if frame.mosaic else last.reshape(values.shape)

    wraps, confidence = as_frame(found.wraps), as_frame(found.confidence)
    return Answer(
        wraps,
        confidence,
        PROVISO,
        weak_spot=lost_highlight(values, wraps, confidence),
        saturation=found.saturation,
    )


def _unwrapped(
    planes: Array, sensing: Sensing, stated: float | None, advance: Advance
) -> Unwrapping:
    """There is one plane, or three. They are overwritten, which halves a large frame's memory."""

    def between(start: float, end: float) -> Advance:
        return lambda share: advance(start + share * (end - start))

    planes -= planes >= 1 - sensing.dip
    reading = guessed(planes, read_graphs(planes, sensing, between(0, READ)), sensing, stated)
    advance(GUESSED)
    log_chances = reviewed(planes, reading, sensing, between(GUESSED, 1))
    top, wraps = reading.top, np.empty(planes.shape, np.int8)
    channels = zip(reading.graphs, reading.wraps, reading.saturated, log_chances, strict=True)
    for plane, out, (graph, guess, is_saturated, logs) in zip(planes, wraps, channels, strict=True):
        by_region, chances = settled(graph, guess, is_saturated, top, logs)
        out[:] = by_region.astype(np.int8)[graph.labels]
        if top is not None:  # a region may lie under the top, and some of its pixels not
            out -= (plane + out > top.level + top.slack) & (out > 0)
        out -= plane < 0
        plane[:] = chances[graph.labels]
    return Unwrapping(wraps, planes, None if top is None else top.level)
