"""A modulo channel that learns the sensor's offset, period and share of glitches as it goes.

A glitch is a readout that is uniform on the period, and says nothing of the signal.
"""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.amp.channel import Channel
from modimg.compressive.calibration.limits import GLITCH_SHARE, SIGNIFICANT
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.calibration.period import PeriodRange
from modimg.compressive.problem import Problem, robust_deviation, wrapped_variance
from modimg.sensing.sensor import wrap

EM_STEPS = 2
FIRST_GLITCH_SHARE = 0.01
NARROW = 1 / 7  # of R: a misfit this small is hardly ever wrapped
PERIODS = np.arange(-2, 3)[:, None]  # beside the nearest; a wider misfit is all but uniform
LEAST_VARIANCE = 1e-14  # float32 rounding


class CalibratingChannel(Channel):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._raw, self._offset, self._share = problem.as_read, 0.0, FIRST_GLITCH_SHARE
        self._free_offset = problem.traits is not None and problem.traits.has_mean
        self._free_period = self._started = False
        self._range = PeriodRange(self._raw, self.R)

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
        doubt = math.sqrt(self.variance / self._sound.size)
        return Calibration(self.R, self._offset, 0.0, np.flatnonzero(self._sound < 0.5), doubt)

    def _find_offset(self, p: Array) -> None:
        """EM would take many steps to get far round the circle."""
        moment = np.exp(2j * np.pi / self.R * (self._raw - p)).mean()
        angle = float(np.angle(moment))
        beyond_chance = abs(moment) * min(abs(angle), 1) * math.sqrt(2 * p.size) > SIGNIFICANT
        self._started, self._free_offset = True, self._free_offset or beyond_chance
        self._offset = angle * self.R / (2 * np.pi) if self._free_offset else 0.0

    def _measure(self, p: Array) -> None:
        gap = self._raw - self._offset - p
        self.misfit = wrap(gap, self.R)
        self._bins = np.rint((gap - self.misfit) / self.R)
        rough = robust_deviation(self.misfit) ** 2
        if rough > (NARROW * self.R) ** 2:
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
        """A weighted regression of the misfit on 1 and the bin, for whichever has shown itself."""
        m, weights, gaps = self._sound.size, self._weights, self._gaps
        self._share = min(max(1 - float(self._sound.mean()), 0.1 / m), GLITCH_SHARE)
        count, bins = float(weights.sum()), self._bins + PERIODS
        mean_gap, mean_bin = (float(np.vdot(weights, values)) / count for values in (gaps, bins))
        spread = float(np.vdot(weights, (bins - mean_bin) ** 2))
        slope = float(np.vdot(weights * (bins - mean_bin), gaps)) / spread if spread > 1 else 0.0

        deviation = math.sqrt(self.variance)
        if deviation < 1.5 * NARROW * self.R:
            self._free_period |= abs(slope) * math.sqrt(spread) > SIGNIFICANT * deviation
            self._free_offset |= abs(mean_gap) * math.sqrt(count) > SIGNIFICANT * deviation
            before, estimate = self.R, self.R + slope * self._free_period
            self.R = self._range.plausible(estimate, deviation)
            mean_gap -= (self.R - before) * mean_bin
        if self._free_offset or self.problem.R != self.R:
            self._offset += mean_gap
