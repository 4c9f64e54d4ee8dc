"""The two ends of the shortest frame's range, where darkness and a highlight read alike.

Noise takes a dark value below zero, where it wraps to the top count. It can also take a highlight
over the top. The value itself, its neighbours and a longer frame all bear on which it was.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from modimg.arrays import Array
from modimg.sensing.relation import Relation
from modimg.sensing.sensor import Sensor, wrap
from modimg.threads import CACHE_BLOCK, map_blocks
from modimg.unwrapping.answer import Frame, Known, planes_of
from modimg.unwrapping.stacks.periods import neighbour_sums

LONE = 1e-5  # the odds that a value among dark ones is at the very top
END = 0.2  # of a period, within which a value counts as near an end


def without_dips(
    shortest: Frame, sensor: Sensor, longer: Array | None = None, relation: Relation | None = None
) -> Known:
    """`sensor.offset` is what darkness reads on average. `longer` must line up with the frame."""
    values, sure = shortest.values, np.ones(shortest.values.shape, np.float32)
    light = shortest.as_counted()
    if shortest.is_signed:
        return Known(light, sure)
    arrays = light, sure, values if longer is None else longer
    planes = (planes_of(each, shortest.mosaic) for each in arrays)
    for plane, chances, other in zip(*planes, strict=True):
        _settle(plane, chances, other, sensor, relation, 1 - shortest.black)
    return Known(light, sure)


def _settle(
    light: Array, sure: Array, longer: Array, sensor: Sensor, relation: Relation | None, top: float
) -> None:
    """In place, for one plane."""
    read = np.array(light)
    # The outliers that were fitted may be the very highlights that went over the top.
    beside_highlights = relation and replace(relation, outliers=min(relation.outliers, 10 * LONE))

    def strip(rows: slice) -> None:
        around = slice(max(rows.start - 2, 0), rows.stop + 2)
        within = slice(rows.start - around.start, rows.stop - around.start)
        dark = wrap(read[around] - sensor.offset, 1) + sensor.offset
        if not sensor.dip:  # only a highlight can then read below the black level
            light[rows] += (read[rows] < sensor.offset - sensor.step) & (relation is not None)
            return
        is_bright, chances = dark < sensor.offset - 2 * sensor.dip, np.ones(dark.shape, np.float32)
        is_open, prior = ~is_bright & (dark < END), np.full(dark.shape, LONE, np.float32)
        # Only a value below zero, or beside a highlight, has any chance of being one.
        at = is_open & (dark < sensor.offset)
        for each in (relation, beside_highlights, beside_highlights):
            odds = _evidence(dark[at], longer[around][at], sensor, each, top) + np.log(prior[at])
            is_bright[at], chances[at] = odds > 0, expit(np.abs(odds))
            if not (is_top := is_bright & (dark > -END)).any():
                break
            tops, bottoms = _count_around(is_top), _count_around(is_open & ~is_bright)
            prior, at = tops / (bottoms + 1) + LONE, is_open & (tops > 0)
        light[rows], sure[rows] = (dark + is_bright)[within], chances[within]

    map_blocks(strip, len(light), 4 + CACHE_BLOCK * len(light) // light.size)


def _count_around(marks: Array) -> Array:
    return neighbour_sums(marks.reshape(len(marks), -1).astype(np.float32)).reshape(marks.shape)


def _evidence(
    dark: Array, longer: Array, sensor: Sensor, relation: Relation | None, top: float
) -> Array:
    """The log-odds that a value is `dark` + 1, and not `dark`."""
    bright = dark + 1
    overflow = np.maximum(bright - top + sensor.step / 2, 0)  # which the user took care to avoid
    too_dark = np.minimum(dark - sensor.offset, 0) ** 2 / (2 * sensor.noise_variance)
    if relation is None:
        return np.where(overflow > 0, -np.inf, too_dark)

    def cost(light: Array, unless: Array | float) -> Array:
        """`unless` is what it costs the shortest frame alone, if the longer one is an outlier."""
        predicted = relation.predicted(light)
        nearest = longer + np.maximum(np.rint(predicted - longer), np.ceil(least - longer))
        variance = relation.deviation(light + (nearest - predicted).clip(0) / relation.ratio) ** 2
        variance += relation.rounding**2 / 12
        # A wide gap wraps, and so its density does not fall below 1.
        peak = np.maximum(1 / np.sqrt(2 * np.pi * variance), 1)
        fitting = np.log(peak) - (nearest - predicted) ** 2 / (2 * variance)
        return np.asarray(-np.maximum(fitting, math.log(relation.outliers) - unless))

    least = sensor.offset - sensor.dip
    unlikeliness = 3 * np.sign(overflow) + overflow / math.sqrt(sensor.variance_at(top))
    # Dark values crowd together, since any scale of light is as likely as another.
    crowding = np.log(END / (np.abs(dark) + sensor.dip))
    return np.asarray(cost(dark, too_dark) - cost(bright, 0) - unlikeliness - crowding)
