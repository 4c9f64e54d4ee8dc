"""What a converter with gains says of each readout, seen from before the gain.

A gain g divides the period and the step by g, and leaves the noise as it is. All that follows
comes from one function: the likelihood of a readout, given a prediction with a Gaussian error.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from modimg.arrays import Array
from modimg.compressive.calibration.limits import LEAST_VARIANCE
from modimg.sensing.sensor import Sensor, wrap

GLITCHES = 1e-3  # the share of readouts that are taken to be anywhere in their period
BLURRED = 0.42  # of a period; with a larger error, a readout is as good as uniform
FAR_TAIL = 1e-9  # the least probability of a code, so that one glitch cannot rule out an answer
SAMPLE = 4000  # readouts, which give a variance to 2%
PLAUSIBLE = 2.0  # nats below the greatest likelihood: about two standard errors
VISIBLE = 4.0  # nats by which misfits must be likelier than uniform ones
WIDE = 1024  # times a saturating converter's range: a period in which nothing wraps
FINE_STEP = 1e-7  # of that range, in place of none
LEAST_GROUP = 8  # readouts at one gain; with fewer, the level that they share cannot be fitted


class Slopes(NamedTuple):
    """A readout's log-likelihood, and how that changes with its prediction."""

    log_likelihood: Array
    score: Array  # the first derivative
    information: Array  # minus the second


class Variance(NamedTuple):
    """Of a prediction's error. `most` is infinite if the misfits look uniform."""

    least: float
    likeliest: float
    most: float


@dataclass(frozen=True, eq=False)
class Ranges:
    periods: Array  # if the converter saturates, far wider than any misfit
    steps: Array
    noise_variance: float = 0.0  # before the gain
    clipped: Array | None = None  # if it saturates: -1 at the lowest code, 1 at the highest
    # Where the offset is not known, each gain has a level of its own. This labels the readouts
    # that share one, from 1 up; 0 is for the others.
    groups: Array | None = None

    @property
    def variances(self) -> Array:
        """Of the noise and the rounding together."""
        return np.asarray(self.noise_variance + self.steps**2 / 12)

    def at(self, rows: Array | slice) -> "Ranges":
        clipped, groups = (None if of is None else of[rows] for of in (self.clipped, self.groups))
        return replace(
            self, periods=self.periods[rows], steps=self.steps[rows], clipped=clipped, groups=groups
        )

    def wrapped(self, gap: Array) -> Array:
        return np.asarray(gap - self.periods * np.rint(gap / self.periods))

    def levelled(self, gap: Array, weights: Array | float = 1.0) -> Array:
        """The wrapped misfit, less the circular mean of each group."""
        if self.groups is None:
            return self.wrapped(gap)
        radians = 2 * np.pi / self.periods
        weights = weights * (1 if self.clipped is None else self.clipped == 0)
        along, across = (
            np.bincount(self.groups, weights * f(gap * radians)) for f in (np.cos, np.sin)
        )
        turns = np.arctan2(across, along)[self.groups] * (self.groups > 0)
        return self.wrapped(gap - turns / radians)

    def contradicted(self, misfit: Array) -> Array:
        """The misfit, or zero where a prediction lies beyond the level at which it was clipped."""
        return misfit if self.clipped is None else misfit * (misfit * self.clipped >= 0)

    def slopes(self, misfit: Array, v: Array | float) -> Slopes:
        """`misfit` is the readout less a prediction whose error has the variance v."""
        if self.clipped is None:
            return _of_a_fold(misfit, v + self.variances, self.periods)
        deviation = np.sqrt(v + self.noise_variance)
        low = np.where(self.clipped < 0, -np.inf, misfit - self.steps / 2)
        high = np.where(self.clipped > 0, np.inf, misfit + self.steps / 2)
        return _of_an_interval(low / deviation, high / deviation, deviation)

    def variance_of(self, misfit: Array, shape: Array | float = 1.0) -> Variance:
        """By maximum likelihood, if each readout's is in proportion to `shape`."""
        sample = slice(None, None, 1 + misfit.size // SAMPLE)
        ranges, shape = self.at(sample), np.broadcast_to(shape, misfit.shape)[sample]

        def log_likelihoods(grid: Array) -> Array:
            found = ranges.slopes(misfit[sample], grid[:, None] * shape).log_likelihood
            return np.asarray(found.sum(axis=1))

        typical = float(np.median(shape))
        largest = float(self.periods.max()) ** 2
        least = max(1e-4 * float(self.variances.min()), LEAST_VARIANCE * min(largest, 1))
        grid = np.exp2(np.arange(math.log2(least), math.log2(largest) + 3, 3)) / typical
        scores = log_likelihoods(grid)
        for factor in (2.0, 2**0.25):
            finer = grid[scores.argmax()] * factor ** np.array([-3, -2, -1, 1, 2, 3])
            grid, scores = np.append(grid, finer), np.append(scores, log_likelihoods(finer))
        plausible = grid[scores > scores.max() - PLAUSIBLE]
        is_visible = self.clipped is not None or scores.max() > VISIBLE
        most = float(plausible.max()) * 2**0.125 if is_visible else math.inf
        return Variance(float(plausible.min()) / 2**0.125, float(grid[scores.argmax()]), most)


def before_the_gain(sensor: Sensor, y: Array, unit: float, levels: bool) -> tuple[Array, Ranges]:
    """The readouts about zero and divided by their gains, and their ranges in this `unit`."""
    assert sensor.gains is not None
    R, step, scale = sensor.R, sensor.step, 1 / (sensor.gains * unit)
    groups, noise = groups_of(sensor.gains) if levels else None, (sensor.noise / unit) ** 2
    if not sensor.saturates:
        return wrap(y, R) / sensor.gains, Ranges(R * scale, step * scale, noise, None, groups)
    clipped = None
    if step:
        y = (np.floor(y / step + 1e-6) + 0.5) * step  # from a code's middle or its lower end
        clipped = (y > R - step).astype(np.int8) - (y < step)
    elif y.min() <= 0 or y.max() >= R:
        step, clipped = FINE_STEP * R, (y >= R).astype(np.int8) - (y <= 0)
    return (y - R / 2) / sensor.gains, Ranges(
        WIDE * R * scale, step * scale, noise, clipped, groups
    )


def groups_of(gains: Array) -> Array:
    _, labels, counts = np.unique(gains, return_inverse=True, return_counts=True)
    return np.asarray((labels + 1) * (counts[labels] >= LEAST_GROUP))


def _of_a_fold(misfit: Array, variance: Array, periods: Array) -> Slopes:
    """A Gaussian summed over the three nearest periods, relative to a uniform density."""
    nearest, blur = misfit / periods, variance / periods**2
    is_sharp, blur = blur < BLURRED**2, np.clip(blur, 1e-30, BLURRED**2)
    gaps = [nearest + period for period in (-1, 0, 1)]
    terms = [np.exp(np.maximum(gap**2 / (-2 * blur), -60)) for gap in gaps]
    mass = sum(terms) + GLITCHES * (peak := np.sqrt(2 * np.pi * blur))
    first = sum(term * gap for term, gap in zip(terms, gaps, strict=True)) / (mass * blur)
    second = sum(term * (blur - gap**2) for term, gap in zip(terms, gaps, strict=True))
    information = second / (mass * blur**2) + first**2
    return Slopes(
        np.log(mass / peak) * is_sharp,
        first / periods * is_sharp,
        information / periods**2 * is_sharp,
    )


def _of_an_interval(low: Array, high: Array, deviation: Array | float) -> Slopes:
    """The ends are in deviations from the prediction."""
    low, high = np.clip(low, -1e6, 1e6 - 1), np.clip(high, 1 - 1e6, 1e6)
    # Mirrored into the lower tail, where log_ndtr keeps its digits.
    near, far = (log_ndtr(np.minimum(a, b)) for a, b in ((high, -low), (low, -high)))
    log_mass = near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))
    at_low, at_high = (
        np.exp(np.minimum(-(end**2) / 2 - log_mass, 60)) / math.sqrt(2 * math.pi)
        for end in (low, high)
    )
    first = at_low - at_high
    information = np.clip(first**2 + high * at_high - low * at_low, 0, 1)
    floored = np.logaddexp(log_mass, math.log(FAR_TAIL))
    return Slopes(floored, first / deviation, information / deviation**2)
