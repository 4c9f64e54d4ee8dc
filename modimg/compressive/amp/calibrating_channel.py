"""A modulo channel that learns the sensor's offset, period and share of glitches as it goes.

A glitch is a readout that is uniform on the period, and says nothing of the signal.
"""

import math

import numpy as np

from modimg.arrays import Array, robust_deviation
from modimg.compressive.amp.channel import Channel
from modimg.compressive.calibration.fitter import SensorFitter
from modimg.compressive.calibration.limits import (
    GLITCH_SHARE,
    LEAST_VARIANCE,
    LOST_BINS,
    SIGNIFICANT,
    SURE_BINS,
)
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.problem import Problem, wrapped_variance
from modimg.sensing.sensor import wrap

EM_STEPS = 2
FIRST_GLITCH_SHARE = 0.01
PERIODS = np.arange(-2, 3)[:, None]  # beside the nearest; a wider misfit is all but uniform


class CalibratingChannel(Channel):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._raw, self._offset, self._share = problem.as_read, 0.0, FIRST_GLITCH_SHARE
        self._started = False
        shown = Unknown.OFFSET if problem.traits.has_mean else Unknown.NOTHING
        self._fitter = SensorFitter(self._raw, self.R, problem.unknown, shown)

    def of(self, problem: Problem) -> "Channel":
        other = CalibratingChannel(problem)
        other.R, other._offset, other._share = self.R, self._offset, self._share
        other._started, other._fitter.shown = True, self._fitter.shown
        return other

    def observe(self, p: Array) -> Array:
        if not self._started:
            self._find_offset(p)
        for _ in range(EM_STEPS):
            self._measure(p)
            self._learn()
        self._measure(p)
        return np.asarray(self._raw - self.misfit - self.problem.R * self._bins)

    def posterior(self, v: float) -> tuple[Array, float]:
        w = self.problem.noise_variance
        gain = v / (v + w)
        weights, gaps = self._weigh(v + w)
        sound, shift = weights.sum(axis=0), gain * (weights * gaps).sum(axis=0)
        second = gain**2 * (weights * gaps**2).sum(axis=0) + sound * gain * w + (1 - sound) * v
        return shift.astype(np.float32), float(np.mean(second - shift**2))

    def fit(self) -> Calibration:
        error = math.sqrt(self.variance / self._sound.size)
        return Calibration(self.R, self._offset, 0.0, np.flatnonzero(self._sound < 0.5), error)

    def _find_offset(self, p: Array) -> None:
        """EM would take many steps to get far round the circle."""
        moment = np.exp(2j * np.pi / self.R * (self._raw - p)).mean()
        angle = float(np.angle(moment))
        beyond_chance = abs(moment) * min(abs(angle), 1) * math.sqrt(2 * p.size) > SIGNIFICANT
        self._started = True
        if beyond_chance or Unknown.OFFSET in self._fitter.shown:
            self._fitter.shown |= Unknown.OFFSET
            self._offset = angle * self.R / (2 * np.pi)

    def _measure(self, p: Array) -> None:
        gap = self._raw - self._offset - p
        self.misfit = wrap(gap, self.R)
        self._bins = np.rint((gap - self.misfit) / self.R)
        rough = robust_deviation(self.misfit) ** 2
        if rough > (SURE_BINS * self.R) ** 2:
            rough = wrapped_variance(self.misfit, self.R)
        self._weights, self._gaps = self._weigh(max(rough, LEAST_VARIANCE))
        self._sound = self._weights.sum(axis=0)
        self.variance = wrapped_variance(self.misfit, self.R, self._sound)

    def _weigh(self, variance: float) -> tuple[Array, Array]:
        """The chance of each period that a readout could be in, and its misfit there."""
        gaps = self.misfit - self.R * PERIODS
        density = np.exp(np.maximum(gaps**2 / (-2 * variance), -200))
        density *= (1 - self._share) / math.sqrt(2 * math.pi * variance)
        return density / (density.sum(axis=0) + self._share / self.R), gaps

    def _learn(self) -> None:
        """One EM step. A readout counts once for each period that it may be in, by its chance."""
        self._share = min(max(1 - float(self._sound.mean()), 0.1 / self._sound.size), GLITCH_SHARE)
        variance = max(self.variance, LEAST_VARIANCE)
        # While many bins are in doubt, no new fault is believed.
        is_unfolded = variance < (LOST_BINS * self.R) ** 2
        self._fitter.unknown = (
            self.problem.unknown if is_unfolded else self._fitter.shown & Unknown.OFFSET
        )
        weights = self._weights.ravel() / variance
        sensor = self._fitter.refit(
            Calibration(self.R, self._offset),
            self._gaps.ravel(),
            (self._bins + PERIODS).ravel(),
            lambda values: weights * values,
            math.sqrt(variance),
        )
        self.R, self._offset = sensor.period, sensor.offset
