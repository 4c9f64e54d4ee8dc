"""A folded frame, unwrapped by a guide that was moved onto it, and by its own neighbours."""

from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.sensing import mosaic
from modimg.unwrapping.answer import planes_of
from modimg.unwrapping.motion import doubts, matching, paths
from modimg.unwrapping.motion.alignment import Alignment
from modimg.unwrapping.motion.flow import guide_of, planar

FITTING, COLOUR_FITTING = 0.07, 0.13  # mean misfits, in periods, that leave no doubt
UNNOTICED = 0.03  # of the values that fit nothing, all paths agree on a wrong period
DIP = 0.1  # of a period
TEMPERATURE = 2.5  # the four paths count much of the evidence twice


@dataclass(frozen=True, eq=False)
class Known:
    """A picture in periods."""

    light: Array
    confidence: Array


def carried_back(alignment: Alignment, light: Array, order: str | None) -> Array:
    """The frame's light where the guide has it. Shifts change slowly, so they are just negated."""
    nothing = np.zeros(light.shape[:2], np.float32)
    moved = matching.warped(guide_of(light, order), nothing, -alignment.shifts())[0]
    picture = np.moveaxis(moved, 0, -1)
    return mosaic.sampled(picture, order) if order else picture.reshape(light.shape)


def carried(alignment: Alignment, sureness: Array, frame: Array, order: str | None) -> Known:
    """`sureness` is the confidence in the guide."""
    pair, shifts = alignment.pair, alignment.shifts()
    doubt = 1 - planar(sureness).min(axis=0)
    moved, doubt, inside = matching.warped(pair.guide, doubt, shifts)
    darkest = float(pair.guide.min())
    np.clip(moved, darkest, pair.guide.max(), out=moved)  # interpolation overshoots at an edge
    if order is not None:
        prediction = mosaic.sampled(np.moveaxis(moved, 0, -1), order)
        light, confidence = np.empty((2, *frame.shape), np.float32)
        sites = (planes_of(a, order) for a in (frame, prediction, doubt, inside, light, confidence))
        for values, predicted, unsure, is_seen, found, chances in zip(*sites, strict=True):
            misfits = _sizes(values - predicted)
            found[:], chances[:] = _unwrapped(values, predicted, unsure, is_seen, misfits, FITTING)
        return _not_negative(light, confidence, darkest)

    # Colour differences are far smoother than the channels, and so cannot speckle.
    green = len(moved) // 2
    light, confidence = np.empty((2, *moved.shape), np.float32)
    misfits = _sizes(pair.frame - moved).mean(axis=0)
    light[:], confidence[:] = _unwrapped(
        pair.frame[green], moved[green], doubt, inside, misfits, FITTING
    )
    for channel in {*range(len(moved))} - {green}:
        values, predicted = pair.frame[channel] - pair.frame[green], moved[channel] - moved[green]
        misfits = _sizes(values - predicted)
        colour, chances = _unwrapped(values, predicted, 0 * doubt, inside, misfits, COLOUR_FITTING)
        light[channel] += colour
        confidence[channel] *= chances
    light, confidence = (np.moveaxis(a, 0, -1).reshape(frame.shape) for a in (light, confidence))
    return _not_negative(light, confidence, darkest)


def _not_negative(light: Array, confidence: Array, darkest: float) -> Known:
    """Unless the guide is too, through noise or because the data is signed."""
    lowest = 1.5 * darkest - DIP if darkest < -DIP / 4 else -1e-4
    lifts = np.ceil(np.maximum(np.float32(lowest) - light, 0))
    return Known(light + lifts, np.where(lifts, confidence / 2, confidence))


def _sizes(differences: Array) -> Array:
    return np.asarray(np.abs(differences - np.rint(differences)))


def _unwrapped(
    values: Array, prediction: Array, doubt: Array, inside: Array, misfits: Array, fitting: float
) -> tuple[Array, Array]:
    """One plane, and the chance that each value is right."""
    prediction, doubt, inside = map(np.ascontiguousarray, (prediction, doubt, inside))
    nearest = (values + np.rint(prediction - values)).astype(np.float32)
    misfits, confidence = doubts.box_means(misfits.astype(np.float32), 2), 1 - doubt
    is_odd = (misfits > fitting) | (np.abs(nearest - prediction) > doubts.FAR_GAP)
    is_odd |= (doubt > doubts.DOUBTED) | ~inside
    at = np.flatnonzero(doubts.box_means(is_odd.astype(np.float32), 2) > 0.01)
    if not at.size:
        return nearest, confidence
    places, counts = np.full(nearest.shape, -1, np.int32), np.floor(nearest).astype(np.int32)
    places.flat[at] = np.arange(at.size)
    low, count = int(counts.min()), int(np.ptp(counts)) + 1
    checks.fits_in_memory("aligning the frames", 12 * at.size * count, "crop them")
    misfits = np.maximum(misfits, doubts.box_means(misfits, 4))
    steps, scales, own = doubts.evidence(
        nearest, prediction, misfits, doubt, inside, places, low, count
    )
    own = np.multiply(np.log1p(own, out=own), np.float32(doubts.PULL), out=own)
    costs = paths.path_costs(places, counts - low, steps, scales, own)
    best = costs.argmin(axis=1)
    costs -= np.take_along_axis(costs, best[:, None], 1)
    odds = np.exp(costs.clip(max=60) / np.float32(-TEMPERATURE)) @ np.ones(count, np.float32)
    nearest.flat[at] += best + low - counts.take(at)
    confidence.flat[at] *= (1 - UNNOTICED * (misfits.take(at) / doubts.UNRELATED) ** 2) / odds
    return nearest, confidence
