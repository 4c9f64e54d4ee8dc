"""Each value of a frame put in its likeliest period, in a scene that stood still."""

import numpy as np

from modimg.arrays import Array
from modimg.sensing.likelihood import chance_of_nearest
from modimg.sensing.relation import Relation
from modimg.sensing.sensor import wrap
from modimg.threads import CACHE_BLOCK, map_blocks
from modimg.unwrapping.answer import Frame, Known, planes_of

NOISY = 0.1  # of a period; with less deviation the prediction needs no help
STANDS_OUT = 0.003  # the odds that a value is unlike its neighbours


def placed(shorter: Known, frame: Array, relation: Relation, like: Frame) -> Known:
    light, confidence = np.empty_like(frame), np.empty(frame.shape, np.float32)
    arrays = shorter.light, shorter.confidence, frame, light, confidence
    for planes in zip(*(planes_of(each, like.mosaic) for each in arrays), strict=True):
        _place_plane(relation, *planes)
    return Known(light, confidence)


def _place_plane(
    relation: Relation, shorter: Array, sure: Array, frame: Array, light: Array, confidence: Array
) -> None:
    def strip(rows: slice) -> None:
        around = slice(max(rows.start - 1, 0), rows.stop + 1)
        within = slice(rows.start - around.start, rows.stop - around.start)
        values, source = np.array(frame[around]), np.array(shorter[around])
        predicted = relation.predicted(source)
        deviation = relation.deviation(
            source + wrap(values - predicted, 1).clip(0) / relation.ratio
        )
        if frame.ndim == 2 and deviation.max() > NOISY:
            predicted, deviation = _with_neighbours(values, predicted, deviation, relation.rounding)
        gaps = wrap(values - predicted, 1)
        chances = chance_of_nearest(gaps, deviation, relation.rounding, relation.outliers)
        light[rows] = (values + np.rint(predicted - values))[within]
        confidence[rows] = chances[within] * sure[rows]

    map_blocks(strip, len(frame), 1 + CACHE_BLOCK * len(frame) // frame.size)


def neighbour_sums(plane: Array) -> Array:
    """Of the eight around each value."""
    padded = np.pad(plane, 1, "reflect")
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return np.asarray(rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:] - plane)


def _with_neighbours(
    values: Array, predicted: Array, deviation: Array, rounding: float
) -> tuple[Array, Array]:
    """Lee's filter: a noisy prediction leans on its neighbours, as far as they agree."""
    variance = deviation**2 + rounding**2 / 12
    nearest = values + np.rint(predicted - values)
    mean = neighbour_sums(nearest) / 8
    scatter = np.maximum(neighbour_sums(nearest**2) / 7 - mean**2 * (8 / 7), 0)
    # Part of the scatter is that of neighbours in a wrong period.
    wrong = (variance + 1 / 12) * np.exp(-1 / (12 * variance))
    prior = np.maximum(scatter - wrong, scatter / 4) + wrong / 4 + 0.1 * variance
    gap, total = mean - predicted, prior + variance
    fits = np.exp(-(gap**2) / (2 * total))
    is_alike = fits / (fits + STANDS_OUT) * (deviation > NOISY)
    share = variance / total
    change = is_alike * (1 - is_alike) * (share * gap) ** 2 - is_alike * share * deviation**2
    return predicted + is_alike * share * gap, np.sqrt(deviation**2 + change)
