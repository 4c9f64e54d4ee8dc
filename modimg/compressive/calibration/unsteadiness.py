"""Fitting what changes with time: the light source's drift and flicker, and the detector's lag.

A light source that is brighter by g(t) adds g(t) times the light that the pattern passes. Drift is
a polynomial g, and flicker a sinusoid. A detector that lags keeps a share of its last readout. Each
is a few columns of a generalised least-squares fit, and is kept only if it gains far more than
chance could.
"""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.fitter import Precision
from modimg.compressive.calibration.model import Unknown, Unsteadiness

LEAST_READOUTS = 48
# In chi-squared. Chance gives the best of 10,000 sinusoids about 20, but pictures are not Gaussian.
CLEAR = 45.0
TERM_COST = 6.0  # likewise: what one more degree of the polynomial must gain
MOST_DEGREE = 10
MOST_SINUSOIDS = 3  # rectified mains has harmonics
SLOWEST_FLICKER = 2.5  # cycles in the recording; anything slower is drift
PADDING, PEAKS = 8, 4  # of the periodogram, and how many of its peaks are fitted properly
MOST_LAG = 0.6


def drift_curves(times: Array, degree: int) -> Array:
    """Legendre polynomials from the first degree, a row for each. They average to zero."""
    scaled = 2 * (times - times[0]) / max(times[-1] - times[0], 1) - 1
    return np.asarray(np.polynomial.legendre.legvander(scaled, degree).T[1:])


class _Regression:
    def __init__(self, misfit: Array, precision: Precision, count: int) -> None:
        self._misfit, self._precision, self._count = misfit, precision, count
        self._weighted_misfit = precision(misfit[:, None])[:, 0]

    def fit(self, columns: Array) -> tuple[Array, float]:
        """The weights of these rows, and twice the negative log-likelihood that they leave."""
        normal, correlations = columns @ self._precision(columns.T), columns @ self._weighted_misfit
        weights = np.linalg.lstsq(normal, correlations, rcond=1e-12)[0]
        total = float(self._misfit @ self._weighted_misfit)
        left = max(total - float(weights @ correlations), 1e-12 * total, 1e-300)
        return weights, self._count * math.log(left)

    def weighted_residual(self, columns: Array) -> Array:
        left = self._misfit - self.fit(columns)[0] @ columns
        return np.asarray(self._precision(left[:, None])[:, 0])


def fit_unsteadiness(
    misfit: Array,
    z: Array,
    times: Array,
    lit: Array,
    precision: Precision,
    count: int,
    unknown: Unknown,
) -> Unsteadiness:
    """From the misfit of the unfolded readouts z, of which `precision` weighs `count`.

    `lit` is the light that each pattern passes, as a share of the mean.
    """
    if count < LEAST_READOUTS:
        return Unsteadiness()
    regression, ones = _Regression(misfit, precision, count), np.ones((1, z.size))
    # The first readout, and one after a gap, has no last one to keep a share of.
    follows = np.diff(times, prepend=times[0]) == 1
    previous = np.where(follows, np.roll(z, 1), z)
    # The brightness may still be whole periods out, so its part in the lag is fitted apart.
    lagging = np.stack([previous - previous.mean(), follows * (np.roll(lit, 1) - lit)])
    parts: dict[str, Array] = {}
    frequencies: list[float] = []

    def columns(without: str = "") -> Array:
        return np.vstack([ones, *(part for name, part in parts.items() if name != without)])

    def keep_if_clear(name: str, options: list[Array]) -> bool:
        others = columns(name)
        costs = [regression.fit(np.vstack([others, o]))[1] + TERM_COST * len(o) for o in options]
        parts.pop(name, None)
        if min(costs) < regression.fit(others)[1] - CLEAR + TERM_COST:
            parts[name] = options[int(np.argmin(costs))]
        return name in parts

    curves = drift_curves(times, min(MOST_DEGREE, count // 12)) * lit
    for _ in range(2):  # each can hide the others
        if Unknown.LIGHT_SOURCE in unknown:
            keep_if_clear("drift", [curves[:degree] for degree in range(1, len(curves) + 1)])
            while len(frequencies) < MOST_SINUSOIDS:
                frequency = _strongest_frequency(regression, columns(), times, lit)
                if not keep_if_clear(f"wave {len(frequencies)}", [_wave(frequency, times) * lit]):
                    break
                frequencies.append(frequency)
        if Unknown.LAG in unknown:
            keep_if_clear("lag", [lagging])
        if not parts:
            return Unsteadiness()

    ends = np.cumsum([1, *map(len, parts.values())])[:-1]
    weights = dict(zip(parts, np.split(regression.fit(columns())[0], ends)[1:], strict=True))
    lag, brightness_lag = map(float, weights.get("lag", (0, 0)))
    if not 0 <= lag <= MOST_LAG:  # no detector does that
        return fit_unsteadiness(misfit, z, times, lit, precision, count, unknown & ~Unknown.LAG)
    of_the_source = sum(weights[name] @ parts[name] for name in parts if name != "lag")
    drift = weights.get("drift", np.zeros(0))
    return Unsteadiness(
        curve=(of_the_source + lag * (previous - z) + brightness_lag * lagging[1]) / (1 - lag),
        drift=float(np.ptp(drift @ drift_curves(times, drift.size))) / (1 - lag),
        flicker=math.hypot(*weights.get("wave 0", [0.0])) / (1 - lag),
        flicker_period=2 * math.pi / frequencies[0] if frequencies else None,
        lag=lag,
        parameters=sum(map(len, parts.values())) + len(frequencies),
    )


def _wave(frequency: float, times: Array) -> Array:
    return np.stack([np.cos(frequency * times), np.sin(frequency * times)])


def _strongest_frequency(regression: _Regression, known: Array, times: Array, lit: Array) -> float:
    """In radians for each readout: from the periodogram's peaks, refined on a parabola."""
    span = int(times[-1] - times[0]) + 1
    series = np.bincount(times - times[0], regression.weighted_residual(known) * lit, span)
    power = np.abs(np.fft.rfft(series, PADDING * span))
    power[: round(SLOWEST_FLICKER * PADDING)] = 0
    step, padded = 2 * math.pi / (PADDING * span), np.pad(power, 1)
    peaks = np.flatnonzero(power >= np.maximum(padded[:-2], padded[2:]))

    def cost(frequency: float) -> float:
        return regression.fit(np.vstack([known, _wave(frequency, times) * lit]))[1]

    best = float(min(step * peaks[np.argsort(-power[peaks])[:PEAKS]], key=cost))
    for reach in (step, step / 8):
        # These are logarithms of sums of squares, and the sums themselves lie on the parabola.
        costs = np.array([cost(best + way * reach) for way in (-1, 0, 1)]) / times.size
        below, at, above = np.exp(costs - costs.min())
        if (curvature := below - 2 * at + above) > 0:
            best += reach * min(max((below - above) / (2 * curvature), -1), 1)
    return best
