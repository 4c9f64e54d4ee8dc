"""How a per-pixel sensor's frame follows from a shorter one. All is in periods.

Given the shorter frame's light e, the frame is `ratio` e + `intercept`, give or take the rounding
and a variance of three parts: a floor, shot noise that grows with e, and a small displacement
that shows where e is steep. A share of the values fits nothing.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.likelihood import LEAST_DEVIATION, wrapped_density
from modimg.sensing.sensor import Sensor, wrap

SIGNIFICANT = 5.0  # standard errors
BLIND = 0.9  # of a period


@dataclass(frozen=True, eq=False)
class Relation:
    ratio: float
    intercept: float  # only its fraction shows in the frames
    floor: float  # the variance at `darkest`
    shot: float  # and its growth with the shorter frame's light
    displacement: float  # squared, in pixels
    outliers: float
    darkest: float  # of the shorter frame's light
    step: float
    evidence: float = 0.0  # the mean log-likelihood of a value; 0 for unrelated frames
    # Of the first six fields, with the last four of those as logarithms.
    covariance: Array = field(default_factory=lambda: np.eye(6))
    is_exact: bool = False  # nothing was fitted, as rounding accounts for all that the frames show

    @classmethod
    def of(cls, sensor: Sensor, ratio: float) -> "Relation":
        """As a sensor that is known implies it, in a still scene."""
        floor = (ratio**2 + 1) * sensor.noise**2 + (sensor.step**2 / 12 or LEAST_DEVIATION**2)
        shot = (ratio**2 + ratio) / sensor.electrons if sensor.electrons else 0.0
        return cls(ratio, (1 - ratio) * sensor.offset, floor, shot, 0, 1e-4, 0, sensor.step)

    @property
    def rounding(self) -> float:
        return self.ratio * self.step

    @property
    def is_blind(self) -> bool:
        """Whether one count of the shorter frame spans so much that any two frames agree."""
        return self.rounding > BLIND

    @property
    def electrons(self) -> float | None:
        """For each period of light, as the shot noise implies."""
        return (self.ratio**2 + self.ratio) / self.shot if self.shot else None

    def scaled(self, factor: float) -> "Relation":
        """For frames whose values are all multiplied by this."""
        units = np.array([1, factor, 1, 1, 1, 1])
        return replace(
            self,
            intercept=factor * self.intercept,
            floor=factor**2 * self.floor,
            shot=factor * self.shot,
            darkest=factor * self.darkest,
            step=factor * self.step,
            covariance=self.covariance * np.outer(units, units),
        )

    def predicted(self, shorter: Array) -> Array:
        return shorter * self.ratio + self.intercept

    def deviation(self, shorter: Array) -> Array:
        return np.sqrt(self.floor + self.shot * np.maximum(shorter - self.darkest, 0))

    def log_likelihood(self, shorter: Array, frame: Array) -> float:
        gaps = wrap(frame - self.predicted(shorter), 1)
        density = wrapped_density(gaps, self.deviation(shorter), self.rounding)
        return float(np.log(density + self.outliers).sum())

    def shows(self, name: str) -> bool:
        """Whether 'shot', 'displacement' or 'outliers' is significantly above zero."""
        index = list(vars(self)).index(name)
        return bool(self.covariance[index, index] < SIGNIFICANT**-2)

    def sensor(self, zero: float) -> Sensor:
        """Its noise, if the shorter frame reads `zero` on average in the dark."""
        floor = self.floor - self.shot * (self.darkest - zero) - self.step**2 / 12
        electrons = self.electrons if self.shows("shot") else None
        return Sensor(1, math.sqrt(max(floor, 0) / (self.ratio**2 + 1)), self.step, zero, electrons)
