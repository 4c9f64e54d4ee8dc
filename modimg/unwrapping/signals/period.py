"""What the folds in a signal show of R."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from modimg.arrays import Array
from modimg.sensing.coherence import mean_cosine
from modimg.sensing.frames import MOST_OVERSHOOT
from modimg.sensing.sensor import wrap

ORDERS = (2, 3, 4)  # of the differences in which folds are first sought
CURVE_ORDER, STIFFNESSES = 4, np.geomspace(1e-3, 1e8, 12)
FARTHER = 100.0
SETTLING = 0.4  # of the gap between two fits; it bounds a bias, so it counts less than a deviation
TINY = 1e-24
SAMPLE = 20_000
LEAST_FOLDS = 10  # fewer jumps of one size could be the signal's own
CLEAR = 0.75  # the mean cosine of the differences that span a fold
SIGNIFICANT, WORTHWHILE = 5.0, 1e-3  # standard errors, and a share of R
MOST_ERROR = 0.05  # of R; a fit that asks for more has taken the signal's own steps for folds


def period_error(samples: Array, wraps: Array, sound: Array) -> tuple[float, float]:
    """By how much the period exceeds 1, and the standard error of that.

    A wrong period leaves a small step at each fold, which a smooth curve cannot follow.
    """
    try:
        error, standard_error = _measured_error(samples[:SAMPLE], wraps[:SAMPLE], sound[:SAMPLE])
    except np.linalg.LinAlgError:  # long gaps leave so stiff a curve undetermined
        return 0.0, math.inf
    return (error, standard_error) if abs(error) < MOST_ERROR else (0.0, math.inf)


def _measured_error(samples: Array, wraps: Array, sound: Array) -> tuple[float, float]:
    if np.count_nonzero(np.diff(wraps[sound])) < 2 or np.count_nonzero(sound) < 4 * CURVE_ORDER:
        return 0.0, math.inf
    fit = min(_fit(samples, wraps, sound, stiffness) for stiffness in STIFFNESSES)
    # Near a fold, the noise itself decides on which side a sample falls, which would bias the step.
    low, high = np.quantile(samples[sound], [0.01, 0.99])
    margin, level = 2.5 * fit.noise, fit.curve - wraps * (1 + fit.error)
    clear = sound & (level > low + margin) & (level < high - margin)
    if np.count_nonzero(clear) < max(0.3 * np.count_nonzero(sound), 4 * CURVE_ORDER):
        return 0.0, math.inf
    fit = _fit(samples, wraps, clear, fit.stiffness)
    # A converter that takes time to settle shows one step up close and another from afar.
    stiffer = _fit(samples, wraps, clear, FARTHER * fit.stiffness)
    return fit.error, fit.standard_error + SETTLING * abs(stiffer.error - fit.error)


@dataclass(frozen=True, order=True)
class _Fit:
    cost: float  # twice the negative log-likelihood
    stiffness: float
    error: float
    standard_error: float
    noise: float
    curve: Array = field(compare=False)


def _fit(samples: Array, wraps: Array, used: Array, stiffness: float) -> _Fit:
    """Whittaker's smoother, with the wraps as one more regressor."""
    taps, count = np.diff(np.eye(CURVE_ORDER + 1), CURVE_ORDER)[:, 0], samples.size
    bands = np.zeros((CURVE_ORDER + 1, count))
    for lag in range(CURVE_ORDER + 1):
        products = taps[lag:] * taps[: taps.size - lag]
        bands[lag, : count - lag] = stiffness * np.convolve(np.ones(count - CURVE_ORDER), products)
    bands[0] += used + 1e-9
    factor = cholesky_banded(bands, lower=True)
    both = np.stack([samples + wraps, wraps], axis=1)
    both -= both.mean(axis=0)
    smooth = cho_solve_banded((factor, True), both * used[:, None])
    rough = np.diff(smooth, CURVE_ORDER, axis=0)
    left = (both - smooth)[used]
    (total, mixed), (_, steps) = left.T @ left + stiffness * rough.T @ rough
    error, spare = -mixed / (steps + TINY), int(np.count_nonzero(used)) - CURVE_ORDER - 1
    variance = max(total + error * mixed, TINY) / spare
    cost = (
        spare * math.log(variance)
        + 2 * np.log(factor[0]).sum()
        - (count - CURVE_ORDER) * math.log(stiffness)
    )
    curve = smooth @ [1, error] + np.mean(samples + wraps * (1 + error))
    return _Fit(
        cost, stiffness, float(error), math.sqrt(variance / (steps + TINY)), variance**0.5, curve
    )


def refined_period(samples: Array, wraps: Array, sound: Array) -> float:
    """1, unless the folds clearly say otherwise."""
    error, standard_error = period_error(samples, wraps, sound)
    return 1 + error if abs(error) > max(SIGNIFICANT * standard_error, WORTHWHILE) else 1.0


def estimated_period(samples: Array) -> float | None:
    """The R of which the jumps are multiples, if there are enough and they agree."""
    samples = samples[:SAMPLE]
    span = float(np.ptp(samples))
    if np.count_nonzero(np.abs(np.diff(samples)) > span / 2) < LEAST_FOLDS or samples.size < 20:
        return None
    trials = span * np.geomspace(1 / MOST_OVERSHOOT, 1.25, 400)
    found = []
    for order in ORDERS:
        differences = np.diff(samples, order)
        jumps = differences[np.abs(differences) > span / 2][:2000]
        scores = mean_cosine(0.0, jumps, 1 / trials) if jumps.size else np.zeros(trials.size)
        found.append((scores.max(), order, trials[scores.argmax()]))
    score, order, R = max(found)
    # A square wave jumps alike too, but does not fill the range between.
    if score < CLEAR or np.mean(np.abs(samples - samples.min() - span / 2) < span / 4) < 0.15:
        return None
    differences = np.diff(samples, order)
    folds = np.rint(differences / R)
    R += np.median(wrap(differences, R)[folds != 0] / folds[folds != 0])
    return float(R)


def rounded_period(R: float, standard_error: float, whole: bool) -> float:
    """Converters mostly wrap at a power of two, phases at 2 pi, and counts at a whole number."""
    for usual in (2.0 ** round(math.log2(R)), 2 * math.pi, 360.0):
        if abs(usual - R) <= 3 * standard_error + 0.5 * whole:
            return usual
    return float(round(R)) if whole else R
