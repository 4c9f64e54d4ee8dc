"""The one fitter of a sensor's offset and period, from any method's misfit.

If the offset is out by a and the period by b, a readout in bin k is left with the misfit a + b k.
Generalised least squares finds both. Each method says how far its misfits are to be trusted.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.limits import SIGNIFICANT
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.calibration.period import PeriodRange

# Multiplies a vector, or for `unsteadiness` some columns, by the inverse covariance of the misfits.
Precision = Callable[[Array], Array]


class SensorFitter:
    """A fault is ignored until it reaches `significance` standard errors, and is then followed."""

    def __init__(
        self,
        readouts: Array,
        R: float,
        unknown: Unknown,
        shown: Unknown = Unknown.NOTHING,
        significance: float = SIGNIFICANT,
    ) -> None:
        self.R, self.unknown, self.shown = R, unknown, shown & unknown
        self._range, self._significance = PeriodRange(readouts, R), significance

    def refit(
        self,
        sensor: Calibration,
        misfit: Array,
        bins: Array,
        precision: Precision,
        deviation: float,
    ) -> Calibration:
        """`deviation` is that with which a readout is predicted."""
        weights = precision(np.ones(misfit.size))
        # The offset lies within a period, even where the signal can stand in for it.
        information = float(weights.sum()) + 12 / sensor.period**2
        shift = float(weights @ misfit) / information
        free_offset = Unknown.OFFSET in self.unknown
        mean_bin = float(weights @ bins) / information if free_offset else 0.0
        self._notice(Unknown.OFFSET, shift, information)

        period = sensor.period
        if Unknown.PERIOD in self.unknown:
            period = self._period(period, misfit, bins - mean_bin, precision, deviation)
        if free_offset and (Unknown.OFFSET in self.shown or period != self.R):
            shift -= (period - sensor.period) * mean_bin
            sensor = replace(sensor, offset=sensor.offset + shift)
        return replace(sensor, period=period, offset_error=information**-0.5)

    def _period(
        self, period: float, misfit: Array, bins: Array, precision: Precision, deviation: float
    ) -> float:
        weighted = precision(bins)
        information = float(weighted @ bins)
        if information < 1 / self.R**2:  # all but no readout wrapped
            return self._range.plausible(period, 0.0, deviation)
        slope = float(weighted @ misfit) / information
        self._notice(Unknown.PERIOD, slope, information)
        if Unknown.PERIOD in self.shown:
            # A period that comes back so near R was a false alarm.
            is_as_declared = abs(period + slope - self.R) * math.sqrt(information) < SIGNIFICANT
            period = self.R if is_as_declared else period + slope
        return self._range.plausible(period, information, deviation)

    def _notice(self, fault: Unknown, size: float, information: float) -> None:
        if abs(size) * math.sqrt(information) > self._significance:
            self.shown |= fault & self.unknown
