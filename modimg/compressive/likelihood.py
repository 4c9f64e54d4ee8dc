"""What one folded or clipped readout says of its value before the converter.

All is seen from before the amplifier: a gain g divides the period and the rounding step by g, and
leaves the noise as it is. Let d be a readout less its prediction, wrapped to the nearest period P,
and let the prediction have a Gaussian error of variance v. With w the variance of the noise and the
rounding, and e the share of outliers, the likelihood of a folded readout is

    (1 - e) sum_k N(d + k P; 0, v + w)  +  e / P.

A converter that saturates does not wrap. There the likelihood is the Gaussian's mass on the
interval of the readout's code, and the two outermost intervals have no far end.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from modimg.arrays import Array, robust_deviation
from modimg.compressive.calibration.limits import LEAST_VARIANCE, SURE_BINS
from modimg.threads import CACHE_BLOCK, map_blocks

TAIL = 5.5  # standard deviations beyond which a period has no weight in float32
UNIFORM = 0.55  # of a period; with a larger error, a readout is as good as uniform
SURE = 1 / 12  # of a period; with a smaller error, no readout in a billion is in another one
USELESS = 0.35  # of a period; with a larger error, a readout keeps 4% of its information
DOUBTFUL = 0.2  # of a sure readout's information; with less, its period is still in doubt
LEAST_EXPONENT = -60  # exp() of less would be denormal in float32, and slow
LEAST_OUTLIERS = 1e-3  # when a variance is fitted, so that one glitch cannot rule a value out
FAR_TAIL = 1e-9  # likewise, the least probability of a saturating converter's code
SAMPLE = 4000  # readouts, which give a variance to 2%
PLAUSIBLE = 2.0  # nats below the greatest likelihood: about two standard errors
VISIBLE = 4.0  # nats by which misfits must be likelier than uniform ones


class Slopes(NamedTuple):
    """How each readout's log-likelihood changes with its prediction."""

    score: Array  # the first derivative
    information: Array  # minus the second


class Periods(NamedTuple):
    """The periods that each readout may be in, a row for each."""

    moves: Array  # in periods, from the nearest one
    chances: Array  # they sum to the chance that the readout is no outlier
    misfits: Array


class Variance(NamedTuple):
    """Of the predictions' error, with the range that the misfits allow."""

    least: float
    likeliest: float
    most: float
    is_visible: bool  # false if the misfits look uniform, so that `most` is no bound


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Each field is one number for all readouts, or an array with one for each."""

    periods: Array | float = math.inf  # if the converter saturates, far wider than any misfit
    steps: Array | float = 0.0
    noise_variance: Array | float = 0.0
    clipped: Array | None = None  # if it saturates: -1 at the lowest code, 1 at the highest
    outliers: float = 0.0  # the share of readouts that are anywhere in their period

    @property
    def variances(self) -> Array | float:
        """Of the noise and the rounding together."""
        return self.noise_variance + self.steps**2 / 12

    @property
    def is_alike(self) -> bool:
        """Whether all readouts have the same likelihood."""
        return self.clipped is None and not np.ndim(self.periods + self.variances)

    def at(self, rows: Array | slice) -> "Likelihood":
        return replace(
            self,
            periods=of_rows(self.periods, rows),
            steps=of_rows(self.steps, rows),
            noise_variance=of_rows(self.noise_variance, rows),
            clipped=None if self.clipped is None else self.clipped[rows],
        )

    def wrapped(self, gap: Array) -> Array:
        if self._never_wraps:
            return gap
        return np.asarray(gap - self.periods * np.rint(gap / self.periods))

    def contradicted(self, misfit: Array) -> Array:
        """The misfit, or zero where a prediction lies beyond the level at which it was clipped."""
        return misfit if self.clipped is None else misfit * (misfit * self.clipped >= 0)

    def is_sure(self, v: float) -> bool:
        """Whether predictions of this variance leave no doubt of any readout's period."""
        return self.clipped is None and bool(np.all(self._blur(v) < SURE))

    def possible_periods(self, misfit: Array, v: Array | float) -> Periods:
        """For a converter that folds."""
        blur = self._blur(v)
        count = int(TAIL * np.max(blur, where=blur < UNIFORM, initial=0) + 0.5)
        moves = np.arange(-count, count + 1, dtype=misfit.dtype)[:, None]
        misfits = misfit + moves * self.periods if count else misfit[None]
        exponents = misfits**2 / (-2 * (v + self.variances))
        outlying: Array | float = self.outliers / (1 - self.outliers) * math.sqrt(2 * np.pi) * blur
        if not self.outliers:  # relative to the nearest period, so that not all underflow
            exponents -= exponents[count]
        densities = np.exp(np.maximum(exponents, LEAST_EXPONENT))
        return Periods(moves, densities / (densities.sum(axis=0) + outlying), misfits)

    def slopes(self, misfit: Array, v: Array | float) -> Slopes:
        if self.clipped is not None:
            return self._slopes_of_intervals(misfit, v)
        variances = v + self.variances
        if not self.outliers and np.all(self._blur(v) < 0.5 / TAIL):
            return Slopes(misfit / variances, np.broadcast_to(1 / variances, misfit.shape))
        score, information = np.empty((2, misfit.size), misfit.dtype)

        def of_block(at: slice) -> None:
            part, error = self.at(at), of_rows(v, at)
            _, chances, misfits = part.possible_periods(misfit[at], error)
            deviation = (error + part.variances) ** 0.5
            scores = misfits / deviation
            first = (chances * scores).sum(axis=0)
            second = (chances * (1 - scores**2)).sum(axis=0)
            tells = part._blur(error) < UNIFORM
            score[at] = tells * first / deviation
            information[at] = tells * (second + first**2) / deviation**2

        map_blocks(of_block, misfit.size, CACHE_BLOCK // 2)
        return Slopes(score, information)

    def as_gaussian(self, misfit: Array, v: Array | float) -> tuple[Array, Array | float]:
        """The unfolded readouts that would move these predictions alike, as Gaussians.

        It returns each one less its prediction, and its variance, which is infinite if it is of no
        use. A readout whose period is sure comes back as it is, with the variance of its noise.
        These are the sites of expectation propagation (Minka, 2001).
        """
        if not self.outliers and self.is_sure(float(np.max(v))):
            return misfit, self.variances
        if self.clipped is not None:  # a code that is as expected must not count for nothing
            v = np.maximum(v, self.variances)
        score, information = self.slopes(misfit, v)
        share = np.minimum(information * (v + self.variances), 1)
        if self.clipped is not None:
            is_useful = share > DOUBTFUL / 100
        else:
            is_sound = self.possible_periods(misfit, v).chances.sum(axis=0) > 0.5
            is_useful, share = is_sound & (self._blur(v) < USELESS), np.maximum(share, DOUBTFUL)
        total = (v + self.variances) / np.where(is_useful, share, 1)
        variances = np.where(share > 1 - 1e-4, self.variances, total - v)
        return score * total * is_useful, np.where(is_useful, variances, np.inf)

    def log_likelihoods(self, misfit: Array, v: Array | float) -> Array:
        """Relative to a uniform density, if the converter folds. `v` may be a column."""
        if self.clipped is not None:
            log_mass = _log_mass(*self._intervals(misfit, v))
            return np.asarray(np.logaddexp(log_mass, math.log(FAR_TAIL)))
        if self._never_wraps:
            variances = v + self.variances
            return np.asarray(-(np.log(variances) + misfit**2 / variances) / 2)
        # From this blur up, the three nearest periods no longer add up to a uniform density.
        blur = np.clip(self._blur(v), 1e-15, 0.42).astype(np.float32)
        nearest, rate = (misfit / self.periods).astype(np.float32), -0.5 / blur**2
        mass = sum(
            np.exp(np.maximum(rate * (nearest + k) ** 2, LEAST_EXPONENT)) for k in (-1, 0, 1)
        )
        outliers = max(self.outliers, LEAST_OUTLIERS)
        density = (1 - outliers) * mass / (math.sqrt(2 * np.pi) * blur) + outliers
        return np.asarray(np.log(density) * (blur < np.float32(0.42)))

    def error_variance(self, misfit: Array, shape: Array | None = None) -> Variance:
        """The v that makes these misfits likeliest. With `shape`, each has v times its own."""
        if self.is_alike and shape is None:
            return self._by_moment(misfit)
        sample = slice(None, None, 1 + misfit.size // SAMPLE)
        part, misfit = self.at(sample), misfit[sample]
        shares = 1.0 if shape is None else shape[sample]

        def totals(grid: Array) -> Array:
            each = part.log_likelihoods(misfit, grid[:, None] * shares)
            return np.asarray(each.sum(axis=1, dtype=float))

        widest = 2 * np.abs(misfit).max() if self._never_wraps else np.max(part.periods)
        largest = max(float(widest) ** 2, LEAST_VARIANCE)
        least = max(1e-4 * float(np.min(part.variances)), LEAST_VARIANCE * min(largest, 1))
        octaves = np.arange(math.log2(min(least, largest)), math.log2(largest) + 3, 3)
        grid = np.exp2(octaves) / float(np.median(shares))
        scores = totals(grid)
        for factor in (2.0, 2**0.25):
            finer = grid[scores.argmax()] * factor ** np.array([-3, -2, -1, 1, 2, 3])
            grid, scores = np.append(grid, finer), np.append(scores, totals(finer))
        plausible = grid[scores > scores.max() - PLAUSIBLE]
        return Variance(
            least=float(plausible.min()) / 2**0.125,
            likeliest=float(grid[scores.argmax()]),
            most=float(plausible.max()) * 2**0.125,
            is_visible=self.clipped is not None or self._never_wraps or scores.max() > VISIBLE,
        )

    def _by_moment(self, misfit: Array) -> Variance:
        """Where the readouts are all alike, the mean cosine of their misfits says nearly all."""
        m, R, noise = misfit.size, float(self.periods), float(self.variances)
        if self._never_wraps:
            total = float(np.mean(misfit**2, dtype=float))
            standard_error, is_visible = total * math.sqrt(2 / m), True
        else:
            total = wrapped_variance(misfit, R, self._soundness(misfit) if self.outliers else None)
            scale = R**2 / (2 * math.pi**2)
            standard_error = scale * math.sinh(total / scale) * math.sqrt(2 / m)
            is_visible = m * math.exp(-2 * total / scale) > VISIBLE
        v, slack = total - noise, standard_error + 2 * noise * math.sqrt(2 / m)
        # Misfits can be smaller than the noise, where a highlight makes all rounding errors alike.
        likeliest = max(v, 0.01 * total, LEAST_VARIANCE)
        return Variance(v - slack, likeliest, max(v + slack, likeliest), is_visible)

    def _soundness(self, misfit: Array) -> Array:
        """Each readout's chance of being no outlier, at a rough variance."""
        rough = robust_deviation(misfit) ** 2
        if rough > (SURE_BINS * self.periods) ** 2:
            rough = wrapped_variance(misfit, float(self.periods))
        whole = Likelihood(self.periods, outliers=self.outliers)
        chances = whole.possible_periods(misfit, max(rough, LEAST_VARIANCE)).chances
        return np.asarray(chances.sum(axis=0))

    @property
    def _never_wraps(self) -> bool:
        return isinstance(self.periods, float) and math.isinf(self.periods)

    def _blur(self, v: Array | float) -> Array | float:
        """The deviation of a misfit before it wraps, in periods."""
        return (v + self.variances) ** 0.5 / self.periods

    def _intervals(self, misfit: Array, v: Array | float) -> tuple[Array, Array]:
        """The ends of each code's interval, in deviations from the prediction."""
        assert self.clipped is not None
        deviation, misfit = np.sqrt(v + self.noise_variance), misfit.astype(float)
        low = np.where(self.clipped < 0, -np.inf, misfit - self.steps / 2) / deviation
        high = np.where(self.clipped > 0, np.inf, misfit + self.steps / 2) / deviation
        return np.clip(low, -1e6, 1e6 - 1), np.clip(high, 1 - 1e6, 1e6)

    def _slopes_of_intervals(self, misfit: Array, v: Array | float) -> Slopes:
        low, high = self._intervals(misfit, v)
        log_mass, deviation = _log_mass(low, high), np.sqrt(v + self.noise_variance)
        at_low, at_high = (
            np.exp(np.minimum(-(end**2) / 2 - log_mass, 60)) / math.sqrt(2 * math.pi)
            for end in (low, high)
        )
        first = at_low - at_high
        information = np.clip(first**2 + high * at_high - low * at_low, 0, 1)
        return Slopes(first / deviation, information / deviation**2)


def _log_mass(low: Array, high: Array) -> Array:
    """Of a standard Gaussian between these ends."""
    # Mirrored into the lower tail, where log_ndtr keeps its digits.
    near, far = (log_ndtr(np.minimum(a, b)) for a, b in ((high, -low), (low, -high)))
    return np.asarray(near + np.log(-np.expm1(np.minimum(far - near, -1e-300))))


def of_rows(values: Array | float, rows: Array | slice) -> Array | float:
    """Some readouts' values, of a quantity that may be one number for all."""
    return values[rows] if isinstance(values, np.ndarray) and values.ndim else values


def wrapped_variance(residual: Array, R: float, weights: Array | None = None) -> float:
    """Variance of a zero-mean Gaussian that was seen only modulo R.

    Its first circular moment is exp(-2 pi^2 v / R^2). A moment lost in the sampling noise
    is raised to that noise, so the answer is finite but then only a lower bound.
    """
    squares = np.sin(residual * (np.pi / R)) ** 2
    mean = np.mean(squares, dtype=float) if weights is None else np.average(squares, None, weights)
    loss = min(2 * float(mean), 1 - 0.5 / residual.size**0.5)
    return float(-np.log1p(-loss) * R**2 / (2 * np.pi**2))
