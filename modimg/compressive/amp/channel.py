"""The modulo channel: what one readout says about its unfolded value."""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.problem import Problem, wrapped_variance
from modimg.sensing.sensor import wrap
from modimg.threads import map_blocks

TAIL = 6.0  # standard deviations beyond which a period has no weight in float32
MAX_PERIODS = 8  # on each side; a spread that needs more has folded into uniformity


class Channel:
    """A sensor that is as declared."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.R = problem, problem.R
        self._y = problem.y.astype(np.float32)

    def of(self, problem: Problem) -> "Channel":
        """The same sensor, with other readouts."""
        return Channel(problem)

    def observe(self, p: Array) -> Array:
        """Take new predictions, and return them as the declared sensor would have to read."""
        self.misfit = wrap(self._y - p, self.R)
        self.variance = wrapped_variance(self.misfit, self.R)
        return p

    def posterior(self, v: float) -> tuple[Array, float]:
        return unfold_posterior(self.misfit, self.R, v, self.problem.noise_variance)

    def checked(self, predicted: float) -> float:
        """A predicted variance, held to within sampling error of what the misfit shows."""
        w, m, total = self.problem.noise_variance, self.misfit.size, self.variance
        scale = self.problem.R**2 / (2 * math.pi**2)
        standard_error = 2 * scale * math.sinh(total / scale) / math.sqrt(2 * m)
        slack = standard_error + 2 * w * math.sqrt(2 / m)
        return min(max(predicted, total - w - slack), total - w + slack)

    def fit(self) -> Calibration | None:
        return None


def unfold_posterior(misfit: Array, R: float, v: float, w: float) -> tuple[Array, float]:
    """Posterior of z ~ N(p, v), given y = mod(z + N(0, w), R) and misfit = wrap(y - p).

    Returns E[z] - p for each readout, and the mean of Var[z].
    """
    total = v + w
    gain = v / total
    periods = math.floor(TAIL * math.sqrt(total) / R + 0.5)
    if periods > MAX_PERIODS:
        return np.zeros_like(misfit), v
    if periods == 0:
        return gain * misfit, gain * w
    shift = np.empty_like(misfit)

    def moments(part: slice) -> float:
        nearest = misfit[part]
        mass, first, second = np.ones_like(nearest), np.zeros_like(nearest), np.zeros_like(nearest)
        for k in range(-periods, periods + 1):
            if k:
                # Relative to the nearest period, so no weight overflows.
                weight = np.exp(np.maximum((nearest + k * R / 2) * (-k * R / total), -60))
                mass += weight
                first += k * weight
                second += k * k * weight
        first /= mass
        shift[part] = gain * (nearest + R * first)
        return float(np.sum(second / mass - first**2, dtype=np.float64))

    period_variance = sum(map_blocks(moments, misfit.size)) / misfit.size
    return shift, gain**2 * R**2 * period_variance + gain * w
