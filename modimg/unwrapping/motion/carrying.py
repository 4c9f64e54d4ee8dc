"""A folded frame, unwrapped by a guide that was moved onto it, and by its own neighbours."""

from functools import partial

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.sensing import mosaic
from modimg.sensing.likelihood import chance_of_nearest
from modimg.sensing.relation import Relation
from modimg.sensing.sensor import wrap
from modimg.unwrapping.answer import Frame, Known, planes_of
from modimg.unwrapping.motion import doubts, matching, paths
from modimg.unwrapping.motion.alignment import Alignment
from modimg.unwrapping.motion.flow import planar

FITTING = 0.07  # a mean misfit, in periods, that leaves no doubt
UNNOTICED = 0.03  # of the values that fit nothing, all paths agree on a wrong period
TEMPERATURE = 2.5  # the four paths count much of the evidence twice


def carried(
    alignment: Alignment, sureness: Array, frame: Array, relation: Relation, like: Frame
) -> Known:
    """`sureness` is the confidence in the guide."""
    order, unwrapped = like.mosaic, partial(_unwrapped_plane, relation)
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
            misfits = np.abs(wrap(values - predicted, 1))
            found[:], chances[:] = unwrapped(values, predicted, unsure, is_seen, misfits)
        return _not_negative(light, confidence, like, darkest)

    # Colour differences are far smoother than the channels, and so cannot speckle.
    green = len(moved) // 2
    light, confidence = np.empty((2, *moved.shape), np.float32)
    misfits = np.abs(wrap(pair.frame - moved, 1)).mean(axis=0)
    light[:], confidence[:] = unwrapped(pair.frame[green], moved[green], doubt, inside, misfits)
    for channel in {*range(len(moved))} - {green}:
        values, predicted = pair.frame[channel] - pair.frame[green], moved[channel] - moved[green]
        misfits = np.abs(wrap(values - predicted, 1))
        colour, chances = unwrapped(values, predicted, 0 * doubt, inside, misfits)
        light[channel] += colour
        confidence[channel] *= chances
    light, confidence = (np.moveaxis(a, 0, -1).reshape(frame.shape) for a in (light, confidence))
    return _not_negative(light, confidence, like, darkest)


def _not_negative(light: Array, confidence: Array, like: Frame, darkest: float) -> Known:
    """But for noise that the guide shows too, and unless the data is signed."""
    if like.is_signed:
        return Known(light, confidence)
    lowest = -like.sensor.dip * (darkest < 0) - like.step / 2 - 1e-4
    lifts = np.ceil(np.maximum(np.float32(lowest) - light, 0))
    return Known(light + lifts, np.where(lifts, confidence / 2, confidence))


def _unwrapped_plane(
    relation: Relation,
    values: Array,
    prediction: Array,
    doubt: Array,
    inside: Array,
    misfits: Array,
) -> tuple[Array, Array]:
    """One plane, and the chance that each value is right."""
    prediction, doubt, inside = map(np.ascontiguousarray, (prediction, doubt, inside))
    nearest = (values + np.rint(prediction - values)).astype(np.float32)
    misfits, gaps = doubts.box_means(misfits.astype(np.float32), 2), nearest - prediction
    deviation = np.maximum(relation.deviation(prediction / relation.ratio), misfits)
    confidence = (1 - doubt) * chance_of_nearest(gaps, deviation, relation.rounding, 1e-4)
    is_odd = (misfits > FITTING) | (np.abs(gaps) > doubts.FAR_GAP)
    is_odd |= (doubt > doubts.DOUBTED) | ~inside
    at = np.flatnonzero(doubts.box_means(is_odd.astype(np.float32), 2) > 0.01)
    if not at.size:
        return nearest, confidence
    places, counts = np.full(nearest.shape, -1, np.int32), np.floor(nearest).astype(np.int32)
    places.flat[at] = np.arange(at.size)
    low, count = int(counts.min()), int(np.ptp(counts)) + 1
    checks.fits_in_memory("aligning the frames", 12 * at.size * count, "crop them")
    steps, scales, own = doubts.evidence(
        nearest, prediction, misfits, doubt, inside, places, low, count
    )
    own = np.multiply(np.log1p(own, out=own), np.float32(doubts.PREDICTION_WEIGHT), out=own)
    costs = paths.path_costs(places, counts - low, steps, scales, own)
    best = costs.argmin(axis=1)
    costs -= np.take_along_axis(costs, best[:, None], 1)
    odds = np.exp(costs.clip(max=60) / np.float32(-TEMPERATURE)) @ np.ones(count, np.float32)
    nearest.flat[at] += best + low - counts.take(at)
    confidence.flat[at] = 1 - doubt.take(at)
    confidence.flat[at] *= (1 - UNNOTICED * (misfits.take(at) / doubts.UNRELATED) ** 2) / odds
    return nearest, confidence
