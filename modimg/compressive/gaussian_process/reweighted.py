"""A Gaussian process whose contrast follows the brightness, for a scene with highlights.

Light multiplies: texture is stronger where a scene is bright. So the picture is x = D u, where u
has the smooth prior and the diagonal D is the last estimate's own brightness. Each update sets D
anew and conditions on the readouts. Iterated, that concentrates a blurred highlight into the few
pixels that it covers, as FOCUSS does for a sparse vector (Gorodnitsky and Rao, 1997). For a vector,
u is white.

The contrast and the variance of unexplained noise each scale a part K_i of the readouts'
covariance. With P the precision of the readouts z, and w = P z, their marginal likelihood is
greatest where each a_i = w' K_i w equals trace(P K_i). Every update takes one Newton step:

    change in their logarithms = H^-1 (a log(a / trace(P K))),    H_ij = (K_i w)' P (K_j w).
"""

import math

import numpy as np
from scipy import fft, ndimage

from modimg import checks
from modimg.arrays import Array, energy, rms
from modimg.compressive.calibration.limits import LEAST_VARIANCE
from modimg.compressive.gaussian_process.conditioning import Conditioned
from modimg.compressive.gaussian_process.covariance import gram
from modimg.compressive.gaussian_process.prior import BRIGHTNESS, SmoothPrior
from modimg.compressive.unfolded import UnfoldedReadouts
from modimg.sensing.linear import Operator

BLUR = 0.6  # pixels, by which brightness spreads to the neighbours
FLOOR = 0.5  # of the median brightness; even black has so much contrast
STANDS_OUT = 4.2  # standard deviations, which hardly one pixel in 30,000 reaches by chance
FIRST_NOISE, LEAST_NOISE = 0.1, 0.02  # of a prediction's variance; less would never grow again
RIDGE = 0.02  # added to the curvature, as noise and fine texture are much alike
LARGEST_STEP = 1.5  # in the logarithm of a variance
TOLERANCE = 0.9  # an update counts as progress if it leaves less of the error than this,
STILL = 0.1  # or if it moves x by more than this share of that error
WHITE_VARIANCE = (
    0.1  # white texture, beyond the smooth prior's; highlights are sharper than most detail
)
LEAST_UPDATES = 3  # from a rough first estimate, before it may be said to have settled
PATIENCE = 2  # updates without progress, in which x may still be moving
JITTER = 1e-13  # of each variance, to keep the covariance positive in float64
HIGHLIGHT = 4.0  # times as far above the median as the top decile is
# Readouts squared, times the longer side of A. An update takes a tenth of a second, or a second.
LITTLE_WORK, MODEST_WORK = 2**30, 2**34
NO_LEVEL = -2  # the label of the picture's mean, which is predicted like a readout


def has_highlights(picture: Array) -> bool:
    median, decile = np.quantile(picture, [0.5, 0.9])
    return bool(picture.max() - median > HIGHLIGHT * (decile - median) > 0)


def is_affordable(A: Operator, work: int = MODEST_WORK) -> bool:
    return A.shape[0] ** 2 * max(A.shape) <= work


def is_worthwhile(A: Operator, suspects_highlights: bool) -> bool:
    """Even a plain photograph gains a little from this prior, where it costs little."""
    return is_affordable(A, MODEST_WORK if suspects_highlights else LITTLE_WORK)


class ReweightedProcess:
    """After an update, `predictions` has each readout as the others predict it, levels included.

    Their errors have the `variances`. Where `has_level` is false, no readout in use shares that
    one's level, so its prediction is without it.
    """

    def __init__(
        self,
        A: Operator,
        shape: tuple[int, ...] | None,
        has_mean: bool,
        x: Array,
        error: float,
        may_lack_highlights: bool,
    ) -> None:
        """A acts on the pixels of a picture of this shape, or on a vector.

        `x` is a first estimate, whose predictions have errors of about the variance `error`.
        """
        m, n = A.shape
        size = 16 * m * n + 40 * m * m
        checks.fits_in_memory(f"decoding {m} patterns", size, "use fewer, or smaller ones")
        # Two more patterns are predicted: a dark one, which reads the offset, and the mean pixel.
        self._rows = np.zeros((m + 2, n))
        self._rows[:m], self._rows[-1] = A.rows_at(np.arange(m)), 1 / n
        if has_mean:  # it would swamp the rest of the covariance, and is left to the levels
            self._rows[:-1] -= self._rows[:m].mean(axis=0)
        self._shape, self._has_mean, self._m = shape, has_mean, m
        if shape is not None:
            variances = SmoothPrior(shape).variances + WHITE_VARIANCE
            variances.flat[0] = BRIGHTNESS * n
            self._deviations = np.sqrt(variances)
        self.x, self._missed, self._updates = x, np.zeros(n), 0
        # Highlights that have yet to be found, and readouts in a wrong period, would pass for noise
        # and then stay as they are. So from a rough estimate, none is fitted until progress stops.
        self._fits_noise, self._least_error, self._idle = not may_lack_highlights, math.inf, 0
        error = max(error, LEAST_VARIANCE)
        self._contrast = (energy(x) + error) / (1 if shape is None else BRIGHTNESS)
        self.error, self.noise = (
            error,
            (LEAST_NOISE if may_lack_highlights else FIRST_NOISE) * error,
        )

    def update(self, readouts: UnfoldedReadouts, used: Array) -> None:
        """Reweigh the prior by the last x, and condition it on these readouts."""
        last_x, last_error = self.x, self.error
        self._reweigh()
        self._updates += 1
        self.condition(readouts, used)
        # A highlight may sharpen for several updates before the predictions show it.
        is_moving = np.var(self.x - last_x) * self.x.size > STILL * self.error
        has_stopped = not is_moving and self.error > TOLERANCE * last_error
        self.has_settled = has_stopped and self._fits_noise
        self._idle = 0 if self.error < TOLERANCE * self._least_error else self._idle + 1
        self._least_error = min(self._least_error, self.error)
        self._fits_noise |= self._updates >= LEAST_UPDATES and (
            has_stopped or self._idle > PATIENCE
        )

    def condition(self, readouts: UnfoldedReadouts, used: Array, learns: bool = True) -> None:
        """With the prior's weights as they are. If it `learns`, it fits the contrast and noise."""
        labels = np.full(self._m, -1) if readouts.labels is None else readouts.labels
        # Readouts without a level say that a dark pattern would read zero.
        has_dark = self._has_mean and bool(np.any(labels[used] < 0))
        self._used = used = np.append(used, [has_dark, False])
        labels = np.append(labels, [labels.min(), NO_LEVEL])
        free = np.unique(labels[used & (self._has_mean | (labels >= 0))])
        levels = 1.0 * (labels[:, None] == free)
        z = np.append(readouts.z, [0, 0])[used]
        means = z @ levels[used] / levels[used].sum(axis=0)  # taken out, to keep their digits
        self._z = z = z - levels[used] @ means
        self._known = np.append(np.broadcast_to(readouts.variances, self._m), [0, 0])[used]

        signal = self._signal[np.ix_(used, used)]
        if learns:
            self._learn(self._conditioned(signal, levels[used]).precision, signal)
        self._posterior = posterior = self._conditioned(signal, levels[used])
        self.x = self._change(z)

        # A highlight that has yet to be found passes for noise, but correlates with its column.
        correlations = self._spread_over_rows(posterior.precision @ z) @ self._rows
        stands_out = np.abs(correlations) > STANDS_OUT * rms(correlations)
        self._missed = correlations * stands_out / np.trace(posterior.precision)

        predictions, variances = np.empty((2, used.size))
        predictions[used], variances[used] = posterior.left_out(z)
        variances[used] = np.maximum(variances[used] - self._known, self.noise)
        cross = self._contrast * self._signal[np.ix_(~used, used)]
        own = self._contrast * np.diag(self._signal)[~used]
        predictions[~used], variances[~used] = posterior.predicted(z, cross, own, levels[~used])
        predictions += levels @ means
        self.dark_readout = float(predictions[-2]), float(variances[-2])
        self.brightness_variance = float(variances[-1])
        variances[~used] += self.noise
        self.predictions, self.variances = predictions[:-2], variances[:-2]
        self.has_level = (levels.any(axis=1) | (labels < 0) & (not self._has_mean))[:-2]
        self.error = float(np.median(self.variances[used[:-2]]))
        least = LEAST_NOISE * max(self.error, LEAST_VARIANCE)
        self.noise = max(self.noise, least) if self._fits_noise else least

    def corrected(self, x: Array) -> Array:
        """The posterior mean, if x were the prior's."""
        return np.asarray(x + self._change(self._z - (self._rows @ x)[self._used]))

    def sampled_error(self, random: np.random.Generator) -> Array:
        """Of the posterior mean, for a picture and a noise that are drawn from the model."""
        x = self._coloured(random.standard_normal(self.x.size)) * self._contrast**0.5
        # Noise that was not declared may be fine texture, most of which is lost.
        x += random.standard_normal(x.size) * (self.noise / x.size) ** 0.5
        noise = random.standard_normal(self._known.size) * self._known**0.5
        return np.asarray(x - self._change((self._rows @ x)[self._used] + noise))

    def _learn(self, precision: Array, signal: Array) -> None:
        weights = precision @ self._z
        parts = np.stack([self._contrast * (signal @ weights), self.noise * weights])
        found = parts @ weights
        expected = self._contrast * np.vdot(precision, signal), self.noise * np.trace(precision)
        if min(*found, *expected) <= 0:
            return
        ratios = np.log(found / expected)
        if not self._fits_noise:
            self._contrast *= math.exp(ratios[0])
            return
        curvature = parts @ precision @ parts.T + RIDGE * np.diag(found)
        steps = np.linalg.solve(curvature, (1 + RIDGE) * found * ratios)
        steps = np.clip(steps, np.minimum(ratios, -LARGEST_STEP), np.maximum(ratios, LARGEST_STEP))
        self._contrast, self.noise = np.exp(steps) * (self._contrast, self.noise)

    def _conditioned(self, signal: Array, levels: Array) -> Conditioned:
        covariance = self._contrast * signal
        diagonal = np.diag_indices(len(signal))
        covariance[diagonal] += self._known + self.noise + JITTER * covariance[diagonal].max()
        return Conditioned(covariance, levels)

    def _change(self, misfit: Array) -> Array:
        weights = self._spread_over_rows(self._posterior.precision @ misfit)
        return self._coloured(self._contrast * (weights @ self._whitened))

    def _spread_over_rows(self, values: Array) -> Array:
        return np.bincount(np.flatnonzero(self._used), values, self._used.size)

    def _coloured(self, white: Array) -> Array:
        """The square root of the prior's covariance, times a vector."""
        if self._shape is not None:
            white = fft.idctn(white.reshape(self._shape) * self._deviations, norm="ortho").ravel()
        return np.asarray(self._weights * white)

    def _reweigh(self) -> None:
        size = np.abs(self.x)
        if self._shape is not None:
            light = np.maximum(self.x, 0).reshape(self._shape)
            size = np.maximum(ndimage.gaussian_filter(light, BLUR, axes=(0, 1)), light).ravel()
        size = size + np.abs(self._missed) + FLOOR * np.median(np.abs(self.x)) + 1e-9 * size.max()
        size = size / size.max() if size.any() else np.ones(size.size)
        self._weights = size / np.linalg.norm(size)
        self._whitened = self._rows * self._weights
        if self._shape is not None:
            stack = self._whitened.reshape(-1, *self._shape)
            stack = fft.dctn(stack, axes=range(1, stack.ndim), norm="ortho", overwrite_x=True)
            stack *= self._deviations
            self._whitened = stack.reshape(len(stack), -1)
        self._signal = gram(self._whitened)
