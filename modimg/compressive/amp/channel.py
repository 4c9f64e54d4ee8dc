"""The readouts as the converter gave them, for message passing.

Where the sensor is not known to be as declared, each new prediction is followed by EM steps on its
offset, its period and its share of glitches. A glitch is a readout that is uniform on its period.
"""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.fitter import SensorFitter
from modimg.compressive.calibration.limits import (
    GLITCH_SHARE,
    LEAST_VARIANCE,
    LOST_BINS,
    SIGNIFICANT,
)
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.likelihood import USELESS, Periods, Slopes
from modimg.compressive.problem import Problem

EM_STEPS = 2
FIRST_GLITCH_SHARE = 0.01


class FoldedChannel:
    _fitter: SensorFitter

    def __init__(self, problem: Problem, before: "FoldedChannel | None" = None) -> None:
        """`before` is the same sensor with fewer of the readouts."""
        self._problem, self.likelihood = problem, problem.likelihood
        self._sensor: Calibration | None = None  # until the first predictions have come
        if not problem.unknown:
            # In float32 like the predictions, unless a high gain needs more digits.
            self._y = problem.y.astype(np.float32) if problem.has_one_gain else problem.y
            return
        shown = Unknown.OFFSET if problem.traits.has_mean else Unknown.NOTHING
        outliers = FIRST_GLITCH_SHARE * (problem.clipped is None)
        if before is not None:
            self._sensor, shown = before._sensor, before._fitter.shown
            outliers = before.likelihood.outliers
        self._fitter = SensorFitter(problem.as_read, problem.R, problem.unknown, shown)
        self.likelihood = replace(self.likelihood, outliers=outliers)

    def observe(self, p: Array) -> None:
        if not self._problem.unknown:
            self.misfit = self.likelihood.wrapped(self._y - p)
            self.error = self.likelihood.error_variance(self.misfit)
            return
        self._sensor = self._measured(self._sensor or self._first_guess(p), p)
        for _ in range(EM_STEPS):
            self._sensor = self._measured(self._learned(self._sensor, p), p)

    def slopes(self, v: float) -> Slopes:
        score, information = self.likelihood.slopes(self.misfit, v)
        labels = self._problem.levels.labels
        if self._problem.levels.own.size:  # a level takes what is common to its readouts
            weights = np.maximum(information, 0) * (labels > 0)
            common = np.bincount(labels, score) / (np.bincount(labels, weights) + 1e-300)
            score = score - weights * common[labels]
        return Slopes(score, information)

    def fit(self) -> Calibration | None:
        if self._sensor is None:
            return None
        glitches = np.flatnonzero(self._possible_periods().chances.sum(axis=0) < 0.5)
        is_telling = self._is_telling[glitches]
        information = np.sum(self._problem.levels.shares**2 * self._is_telling / self._variances)
        error = float(information or 12 / self._sensor.period**2) ** -0.5
        return replace(self._sensor, glitches=glitches[is_telling], offset_error=error)

    @property
    def _variances(self) -> Array | float:
        """Of the misfits before they wrap."""
        return max(self.error.likeliest, LEAST_VARIANCE) + self.likelihood.variances

    @property
    def _is_telling(self) -> Array:
        """Readouts whose gain is still too high say nothing of the sensor."""
        gains, limit = self._problem.gains, (USELESS * self.likelihood.periods) ** 2
        return np.broadcast_to((gains == 1) | (self._variances < limit), self.misfit.shape)

    def _first_guess(self, p: Array) -> Calibration:
        """EM would take many steps to get far round the circle."""
        problem = self._problem
        turns = ((problem.as_read - p) / problem.periods)[
            problem.of_lowest_gains(problem.y.size // 4)
        ]
        moment = np.exp(2j * np.pi * turns).mean()
        angle = float(np.angle(moment))
        if abs(moment) * min(abs(angle), 1) * math.sqrt(2 * turns.size) > SIGNIFICANT:
            self._fitter.shown |= Unknown.OFFSET
        is_shown = Unknown.OFFSET in self._fitter.shown
        return Calibration(problem.R, is_shown * angle * problem.R / (2 * np.pi))

    def _measured(self, sensor: Calibration, p: Array) -> Calibration:
        """Measure the misfit under this sensor, and return that with its levels mended."""
        problem = self._problem
        if problem.levels.own.size:
            sensor = replace(problem.relevelled(sensor, p), offset=sensor.offset)
        self.likelihood = replace(self.likelihood, periods=sensor.period / problem.gains)
        self.misfit = problem.gap(p, sensor)
        self.error = self.likelihood.error_variance(self.misfit)
        return sensor

    def _possible_periods(self) -> Periods:
        v = max(self.error.likeliest, LEAST_VARIANCE)
        if self._problem.clipped is None:
            return self.likelihood.possible_periods(self.misfit, v)
        misfits = self.likelihood.slopes(self.misfit, v).score * self._variances
        return Periods(np.zeros((1, 1)), np.ones((1, misfits.size)), misfits[None])

    def _learned(self, sensor: Calibration, p: Array) -> Calibration:
        """One EM step. A readout counts once for each period that it may be in, by its chance."""
        problem, is_telling = self._problem, self._is_telling
        moves, chances, misfits = self._possible_periods()
        if self.likelihood.outliers:
            share = 1 - float(chances.sum(axis=0)[is_telling].mean())
            outliers = min(max(share, 0.1 / p.size), GLITCH_SHARE)
            self.likelihood = replace(self.likelihood, outliers=outliers)

        # While many bins are in doubt, no new fault is believed.
        deviation = math.sqrt(np.max(self._variances))
        is_unfolded = deviation < LOST_BINS * sensor.period
        followed = self._fitter.shown & Unknown.OFFSET
        self._fitter.unknown = problem.unknown if is_unfolded else followed

        # The fitter works after the gain, where all readouts have the same offset and period.
        gap = problem.as_read - problem.shift(sensor) - p
        bins = np.rint((gap - self.misfit) / self.likelihood.periods) - moves
        weights = (chances * is_telling * problem.levels.shares**2 / self._variances).ravel()
        misfits = (misfits * problem.gains).ravel()
        return self._fitter.refit(sensor, misfits, bins.ravel(), lambda r: weights * r, deviation)
