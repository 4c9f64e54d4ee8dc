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
MISREAD = 0.03  # of the values, which the first guess may put above a true top by mistake


@dataclass(frozen=True, eq=False)
class WrapCounts:
    """The arrays are channels x H x W."""

    wraps: Array
    confidence: Array
    saturation: float | None
    is_contradicted: bool  # the level that the user stated, which was then left out


def photo(frame: Frame) -> Answer:
    """Find the wrap counts k of a photograph, at a minimum of

        sum over regions of cost(k_i)  +  sum over neighbouring regions of cost(k_j - k_i).

    The costs are negative log-probabilities from the first network (`reading.py`). Graph cuts add
    or take away a period wherever that lowers the sum (`labelling.py`). The second network then
    looks at the unwrapped picture, and gives the confidence (`review.py`).

    Parameters
    ----------
    frame : Frame
        Grey, in colour or a mosaic. Its `saturation`, if known, bounds k.
    """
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
    objection = None
    if found.is_contradicted and frame.saturation is not None:
        level = frame.saturation * frame.R
        objection = f"much of the frame is brighter than --saturation {level:g}, which is ignored"
    return Answer(
        wraps,
        confidence,
        "the scene is like a photograph",
        objection,
        weak_spot=lost_highlight(values, wraps, confidence),
        saturation=found.saturation,
    )


def _unwrapped(
    planes: Array, sensing: Sensing, stated: float | None, advance: Advance
) -> WrapCounts:
    """There is one plane, or three. They are overwritten, which halves a large frame's memory."""

    def between(start: float, end: float) -> Advance:
        return lambda share: advance(start + share * (end - start))

    planes -= planes >= 1 - sensing.dip
    graphs = read_graphs(planes, sensing, between(0, READ))
    reading = guessed(planes, graphs, sensing, stated)
    if is_contradicted := reading.above_top > MISREAD:
        reading = guessed(planes, graphs, sensing, None)
    advance(GUESSED)
    log_chances = reviewed(planes, reading, sensing, between(GUESSED, 1))
    top, wraps = reading.top, np.empty(planes.shape, np.int8)
    channels = zip(reading.graphs, reading.wraps, reading.saturated, log_chances, strict=True)
    for plane, out, (graph, guess, is_saturated, logs) in zip(planes, wraps, channels, strict=True):
        by_region, chances = settled(graph, guess, is_saturated, top, logs)
        out[:] = by_region.astype(np.int8)[graph.labels]
        # A region may lie under the top, and some of its pixels not. But a top in the first
        # period is only a white that noise can take over the fold.
        if top is not None and (top.level > 1 or top.is_stated):
            out -= (plane + out > top.level + top.slack) & (out > 0)
        out -= plane < 0
        plane[:] = chances[graph.labels]
    return WrapCounts(wraps, planes, None if top is None else top.level, is_contradicted)
