"""Unfolding one group of readouts: the bins for which z' C^-1 z is least."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from modimg.arrays import Array, rms
from modimg.compressive.calibration.limits import OUTLYING, most_glitches
from modimg.compressive.problem import robust_deviation
from modimg.compressive.smooth.groups import Covariance
from modimg.sensing.sensor import wrap

LEVEL_STEPS = 12  # to a period of the flat picture's readouts
LEVEL_PERIODS = 8  # how bright a picture to look for
MAX_LEVELS = 8192
LEVEL_SAMPLE = 400  # readouts
BEST_LEVELS = 8
BEAM = 32  # partial answers kept; 512 unfolded no more blocks of a real camera
CHANCE = -6.0  # the log-probability of so close a fit to readouts that are only noise


@dataclass(frozen=True, eq=False)
class Unfolded:
    z: Array
    sound: Array  # false for a glitch
    precision: Array  # of the sound readouts, and zero elsewhere
    contrast: float  # the factor by which the covariance fits
    chance: float  # the log-probability that uniform readouts could be fitted as closely

    @property
    def is_sure(self) -> bool:
        return self.chance < CHANCE

    def wrong_bins(self, R: float, stiffness: Array) -> float:
        """How many to expect, as the others predict each readout only so well."""
        deviations = np.sqrt(self.contrast / stiffness[self.sound])
        return float(erfc(R / (8**0.5 * deviations)).sum())


def unfold(y: Array, R: float, covariance: Covariance) -> Unfolded:
    """Start from flat pictures and from a beam search, descend, and keep the best."""
    flats = flat_levels(y, R, covariance.flat)[:, None] * covariance.flat
    starts = np.vstack([flats + wrap(y - flats, R), flats[0] + _beam(y - flats[0], R, covariance)])
    return _without_glitches(_descend(starts, R, covariance.precision), R, covariance)


def flat_levels(y: Array, R: float, flat: Array) -> Array:
    """The peaks of the mean cosine of the misfit, best first."""
    y, flat = y[:: 1 + y.size // LEVEL_SAMPLE], flat[:: 1 + y.size // LEVEL_SAMPLE]
    if rms(flat) < 1e-9:
        return np.zeros(1)
    step = R / rms(flat) / LEVEL_STEPS
    # Patterns with a mean go round many times before their differences do so once.
    varying = float(np.std(flat)) > 1e-3 * rms(flat)
    reach = LEVEL_PERIODS * LEVEL_STEPS * (rms(flat) / float(np.std(flat)) if varying else 1)
    levels = step * np.arange(-LEVEL_STEPS, min(round(reach), MAX_LEVELS))
    phases = (2 * np.pi / R * (y - levels[:, None] * flat)).astype(np.float32)
    scores = np.pad(np.cos(phases).mean(axis=1) - 1e-2 * np.abs(levels) / levels[-1], 1, "minimum")
    peaks = np.flatnonzero(scores[1:-1] >= np.maximum(scores[:-2], scores[2:]))
    return np.asarray(levels[peaks[np.argsort(-scores[peaks + 1])[:BEST_LEVELS]]])


def _beam(y: Array, R: float, covariance: Covariance) -> Array:
    """Each readout in turn is predicted from those before it, and put in a period near that."""
    order, factor = covariance.chain
    surprises, costs, periods = np.zeros((1, y.size)), np.zeros(1), R * np.array([0, -1, 1])
    for step, row in enumerate(order):
        gaps = wrap(y[row] - surprises[:, :step] @ factor[step, :step], R)
        options = ((gaps[:, None] + periods) / factor[step, step]).ravel()
        costs = costs.repeat(periods.size) + options**2
        best = np.argsort(costs)[:BEAM]
        surprises, costs = surprises[best // periods.size], costs[best]
        surprises[:, step] = options[best]
    return np.asarray((surprises @ factor.T)[:, np.argsort(order)])


def _descend(starts: Array, R: float, precision: Array) -> Array:
    """Shift the one readout by a period that lowers the cost most, until none does."""
    slopes, each, stiffness = starts @ precision, np.arange(len(starts)), R * np.diag(precision)
    for _ in range(len(precision)):
        gains = 2 * np.abs(slopes) - (1 + 1e-9) * stiffness
        at = gains.argmax(axis=1)
        shifts = R * np.sign(slopes[each, at]) * (gains[each, at] > 0)
        if not shifts.any():
            break
        starts[each, at] -= shifts
        slopes -= shifts[:, None] * precision[at]
    return np.asarray(starts[(starts * slopes).sum(axis=1).argmin()])


def _without_glitches(z: Array, R: float, covariance: Covariance) -> Unfolded:
    """Set aside, one at a time, the readout that the others contradict most."""
    precision, sound = covariance.precision, np.ones(z.size, bool)
    volume = 2 * float(np.log(np.diag(covariance.chain[1])).sum())
    for _ in range(most_glitches(z.size) * covariance.averaging):
        scores = np.where(sound, precision @ z / np.sqrt(np.where(sound, np.diag(precision), 1)), 0)
        worst = np.abs(scores).argmax()
        if abs(scores[worst]) <= OUTLYING * robust_deviation(scores[sound]):
            break
        sound[worst], column = False, precision[worst] / math.sqrt(precision[worst, worst])
        volume += math.log(precision[worst, worst])
        precision = precision - np.outer(column, column)
    if not sound.all():
        precision = precision * np.outer(sound, sound)
        z = _descend(z[None], R, precision)
    m = int(sound.sum())
    contrast = max(float(z @ precision @ z) / m, 1e-30)
    chance = (volume + m * math.log(2 * math.pi * math.e * contrast / R**2)) / 2
    chance += (z.size - m) * math.log(z.size)  # for the choice of glitches
    return Unfolded(z, sound, precision, contrast, chance)
