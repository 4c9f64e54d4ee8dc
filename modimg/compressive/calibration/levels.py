"""The sensor's offset, where the readouts have several gains.

The offset is added after the amplifier, so it shifts a readout of gain g by offset / g. Patterns
with a mean also add a level of many periods before the amplifier, which any error in the brightness
or in a gain would magnify. Under such patterns each gain above the lowest has a level of its own,
which takes the place of the offset.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.limits import SIGNIFICANT
from modimg.compressive.calibration.model import Calibration, Unknown

LEAST_READOUTS = 8  # at one gain; with fewer, the level that they share cannot be fitted
TOLD_APART = 7.0  # standard errors of the level in a period, for the brightness to be in one


@dataclass(frozen=True, eq=False)
class Levels:
    gains: Array | float  # of each readout
    own: Array  # the gains that have a level of their own
    labels: Array  # for each readout, 1 plus the index of its gain among those, or else 0

    @property
    def shares(self) -> Array | float:
        """How much of the offset each readout has."""
        return (self.labels == 0) / self.gains if self.own.size else 1 / self.gains

    def shift(self, offset: float, levels: dict[float, float]) -> Array | float:
        if not self.own.size:
            return offset / self.gains
        values = np.array([0, *(levels.get(gain, offset / gain) for gain in self.own.tolist())])
        return np.asarray(offset * self.shares + values[self.labels])

    def circular_means(self, misfit: Array, R: float, weights: Array | float = 1.0) -> Array:
        """For each label, the level about which the misfits gather. That of 0 is an offset."""
        angles, count = 2 * np.pi / R * misfit * self.gains, self.own.size + 1
        along, across = (
            np.bincount(self.labels, weights * f(angles), count) for f in (np.cos, np.sin)
        )
        return np.asarray(np.arctan2(across, along) * R / (2 * np.pi) / np.append(1, self.own))

    def added_to(self, fit: Calibration, changes: Array) -> Calibration:
        """The sensor with its offset and its levels moved by these `changes`, one to a label."""
        levels = {
            gain: fit.levels.get(gain, fit.offset / gain) + float(change)
            for gain, change in zip(self.own.tolist(), changes[1:], strict=True)
        }
        return replace(fit, offset=fit.offset + float(changes[0]), levels=levels)

    def columns(self) -> Array:
        """What the offset and then each level add to the readouts, a column for each."""
        own = self.labels[:, None] == np.arange(1, self.own.size + 1)
        return np.column_stack([np.broadcast_to(self.shares, self.labels.shape), own])


def levels_of(gains: Array | float, m: int, may_differ: bool) -> Levels:
    if not (may_differ and np.ndim(gains)):
        return Levels(gains, np.zeros(0), np.broadcast_to(0, m))
    values, places, counts = np.unique(gains, return_inverse=True, return_counts=True)
    has_own = (values > 1) & (counts >= LEAST_READOUTS)
    return Levels(gains, values[has_own], (np.cumsum(has_own) * has_own)[places])


def has_company(gains: Array) -> Array:
    """True for the readouts whose gain enough others share."""
    _, places, counts = np.unique(gains, return_inverse=True, return_counts=True)
    return np.asarray(counts[places] >= LEAST_READOUTS)


class Level(NamedTuple):
    """What a dark pattern would read, in two parts."""

    periods: float  # a multiple of R
    offset: float
    is_pinned: bool  # the offset is taken to be zero, which tells the brightness closely


def offset_in(dark: float, error: float, R: float, unknown: Unknown) -> Level:
    """`dark` is the prediction of a dark pattern's readout, with this standard error."""
    periods = R * round(dark / R)
    gap, is_placed = dark - periods, TOLD_APART * error < R
    chance = float(Unknown.OFFSET in unknown and abs(gap) > SIGNIFICANT * error)
    if is_placed and Unknown.OFFSET in unknown and not chance and error:
        # Half of all sensors are taken to have no offset, and the rest any.
        density = math.exp(-((gap / error) ** 2) / 2) / (math.sqrt(2 * math.pi) * error)
        chance = 1 / (1 + R * density)
    return Level(periods, float(chance * gap), is_placed and chance < 0.5)
