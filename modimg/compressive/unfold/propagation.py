"""`smooth` for readouts with gains: a Gaussian process whose contrast follows the brightness.

Light multiplies: texture is stronger where a scene is bright. So the picture is x = D u, where u
has the smooth prior and D is the last estimate's own brightness. Iterated, that draws a lamp
together, as FOCUSS does (Gorodnitsky and Rao, 1997). For a vector, u is white.

Each pass predicts every readout from the others, and unfolds those whose period is then plain:
expectation propagation (Minka, 2001). The contrast and the noise follow MacKay's updates.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotri

from modimg import checks
from modimg.arrays import Array, rms
from modimg.compressive.gaussian_process.covariance import gram
from modimg.compressive.gaussian_process.prior import BRIGHTNESS, SmoothPrior
from modimg.compressive.likelihood import Ranges
from modimg.compressive.problem import Answer, Problem, Report
from modimg.compressive.rounds import Track
from modimg.denoising.highlights import with_lamps_aside
from modimg.denoising.turns import TURNS
from modimg.sensing.wavelets import on_pixels

MOST_PASSES, LEAST_PASSES, PATIENCE = 80, 2, 3
HEADWAY = 0.9  # a pass counts as progress if it leaves less of the error than this
BLUR = 0.6  # pixels, by which brightness spreads to the neighbours
FLOOR = 0.5  # of the median brightness; even black has so much contrast
STANDS_OUT = 4.2  # standard deviations
ROUND = 32  # readouts of like gain, whose misfits show how good the predictions really are
PLAIN = 0.2  # of a sure readout's information; with less, its period is still in doubt
LEAST_NOISE = 0.02  # of a prediction's variance. Noise that started lower would never be found.
LOUD = 0.85  # the quantile of patterns for which the next gain must be safe
SIGMAS = np.geomspace(2, 0.7, 10)  # of the denoiser, in pixel errors


def kriging(problem: Problem, report: Report) -> Answer:
    assert problem.held_out is not None
    process, shown = _Process(problem), ~problem.held_out
    report(np.zeros(shown.size), np.zeros(problem.A.shape[1]).copy)
    least, idle = math.inf, 0
    for done in range(1, MOST_PASSES + 1):
        waiting = process.update(shown)
        report(process.predictions, process.terms)
        idle = 0 if process.error < HEADWAY * least else idle + 1
        least = min(least, process.error)
        is_done = problem.start is not None and not waiting
        if idle >= PATIENCE or (is_done and done >= LEAST_PASSES):
            break
    rehearsal = process.sharpened()
    track = process.track(shown)
    process.update(np.ones_like(shown))
    return Answer(process.sharpened(), rehearsal=rehearsal, track=track)


class _Process:
    def __init__(self, problem: Problem) -> None:
        assert problem.ranges is not None
        (m, n), basis, start = problem.A.shape, problem.basis, problem.start
        checks.fits_in_memory(
            f"{m} patterns with gains", 16 * m * n + 40 * m * m, "use fewer, or smaller ones"
        )
        self._problem, self._ranges = problem, problem.ranges
        self._A = problem.A if basis is None else on_pixels(problem.A, basis)
        self._rows = self._A.rows_at(np.arange(m))
        if problem.traits.has_mean:
            self._rows = self._rows - self._rows.mean(axis=0)
        order = np.argsort(-self._ranges.periods, kind="stable")
        self._rounds = np.array_split(order, max(m // ROUND, 1))
        self._x, self._contrast, self.error = np.zeros(n), 1.0, math.inf
        self._missed = np.zeros(n)
        self._correct: Callable[[Array], Array] = lambda x: x
        if start is not None:
            self._x = start.x if basis is None else basis.synthesise(start.x).ravel()
        self._reweigh()
        self._is_stale = False  # whether x has changed since
        self.predictions, self._variances = self._A.forward(self._x), np.diag(self._signal).copy()
        if start is not None and np.isfinite(start.variances).any():
            self.predictions = start.resumed(self.predictions, problem.times)
            self._variances = start.resumed(np.full(m, np.inf), problem.times, start.variances)
        self._noise = 5 * LEAST_NOISE * float(np.quantile(self._variances, 0.1, method="lower"))

    def terms(self) -> Array:
        basis, x = self._problem.basis, self._x
        return x if basis is None else basis.analyse(x.reshape(basis.shape))

    def update(self, shown: Array) -> bool:
        """One pass. It returns whether many readouts had yet to be unfolded."""
        z, noise, used = self._unfolded(shown)
        if used.any():
            if self._is_stale:
                self._reweigh()
            self._condition(z, noise, used)
            self._is_stale = True
        return bool(np.count_nonzero(shown & ~used) > ROUND // 4)

    def track(self, shown: Array) -> Track:
        misfit, (variances, is_visible) = self._misfit(), self._measured(shown)
        deviation = math.inf
        if is_visible.any():
            latest = np.flatnonzero(is_visible)
            latest = latest[np.argsort(self._ranges.periods[latest], kind="stable")[: 3 * ROUND]]
            scale = self._ranges.at(latest).variance_of(misfit[latest], self._variances[latest])
            loud = float(np.quantile(self._variances[is_visible], LOUD))
            deviation = math.sqrt(loud * scale.most + self._ranges.noise_variance)
        variances = np.where(is_visible, variances, np.inf)
        return Track(
            self.terms(), self._problem.times, self.predictions.copy(), variances, deviation
        )

    def sharpened(self) -> Array:
        """Denoise, and put back what the readouts say, in turn."""
        basis, denoiser, x = self._problem.basis, self._problem.denoiser, self._x
        if basis is None or denoiser is None or math.isinf(self.error):
            return self.terms()
        denoiser = with_lamps_aside(denoiser)
        for step, sigma in enumerate(SIGMAS * math.sqrt(self.error / x.size)):
            turn = TURNS[step % len(TURNS)]
            x = self._correct(turn(denoiser(turn(x.reshape(basis.shape)), sigma)).ravel())
        # The predictions keep their place beside the level, which any change of brightness moves.
        self.predictions = self.predictions + np.mean(self._A.forward(x - self._x))
        self._x = x
        return self.terms()

    def _misfit(self) -> Array:
        return self._ranges.levelled(self._problem.y - self.predictions, 1 / self._variances)

    def _measured(self, shown: Array) -> tuple[Array, Array]:
        """The predictions' variances as each round's misfits scale them, and where that shows."""
        misfit, known = self._misfit(), shown & np.isfinite(self._variances)
        variances, is_visible = np.ones(misfit.size), np.zeros(misfit.size, bool)
        for rows in self._rounds:
            if (rows := rows[known[rows]]).size:
                scale = self._ranges.at(rows).variance_of(misfit[rows], self._variances[rows])
                variances[rows] = self._variances[rows] * scale.likeliest
                is_visible[rows] = math.isfinite(scale.most)
        return variances, is_visible

    def _unfolded(self, shown: Array) -> tuple[Array, Array, Array]:
        """Each readout as a Gaussian: its mean and variance, and whether it is of any use."""
        ranges, misfit = self._ranges, self._misfit()
        variances, used = self._measured(shown)
        if ranges.clipped is not None:  # a code that is as expected must not count for nothing
            variances = np.maximum(variances, ranges.variances)
        _, score, information = ranges.slopes(misfit, variances)
        used &= information * (variances + ranges.variances) > PLAIN
        information = np.where(used, information, 1)
        # Without the level, which the process fits anew.
        z = self.predictions + score / information
        return z, np.maximum(1 / information - variances, ranges.variances), used

    def _reweigh(self) -> None:
        basis, size = self._problem.basis, np.abs(self._x)
        if basis is not None:
            light = np.maximum(self._x, 0).reshape(basis.shape)
            size = np.maximum(ndimage.gaussian_filter(light, BLUR), light).ravel()
        size = size + np.abs(self._missed) + FLOOR * np.median(np.abs(self._x)) + 1e-9 * size.max()
        self._size = (
            size / np.linalg.norm(size) if size.any() else np.full(size.size, size.size**-0.5)
        )
        self._whitened = self._rows * self._size
        if basis is not None:
            variances = SmoothPrior(basis.shape).variances
            variances[0, 0] = BRIGHTNESS * basis.size
            self._deviations = np.sqrt(variances)
            stack = self._whitened.reshape(-1, *basis.shape)
            stack = fft.dctn(stack, axes=(1, 2), norm="ortho", overwrite_x=True)
            stack *= self._deviations
            self._whitened = stack.reshape(len(stack), -1)
        self._signal = gram(self._whitened)

    def _condition(self, z: Array, noise: Array, used: Array) -> None:
        def centred(values: Array) -> Array:
            return values - values.mean() if self._problem.traits.has_mean else values

        signal, z = self._signal[:, used], centred(z[used])
        own, levels = signal[used], _level_covariance(self._ranges, used, z)
        for last in (False, True):
            covariance = self._contrast * own + levels[used]
            diagonal = np.diag_indices(z.size)
            covariance[diagonal] += noise[used] + self._noise + 1e-13 * covariance[diagonal]
            precision = _inverse(covariance)
            weights = precision @ z
            if not last:
                self._contrast *= float(weights @ own @ weights / np.vdot(precision, own)) or 1
                self._noise *= float(weights @ weights / np.trace(precision))

        whitened, size, contrast = self._whitened[used], self._size, self._contrast

        def picture(weights: Array) -> Array:
            u, basis = contrast * (weights @ whitened), self._problem.basis
            if basis is not None:
                u = fft.idctn(u.reshape(basis.shape) * self._deviations, norm="ortho").ravel()
            return np.asarray(size * u)

        self._x = picture(weights)
        # A lamp that the process has yet to find passes for noise, but correlates with its column.
        pulls = np.bincount(np.flatnonzero(used), weights, used.size) @ self._rows
        self._missed = pulls * (np.abs(pulls) > STANDS_OUT * rms(pulls)) / np.trace(precision)
        self._correct = lambda x: x + picture(precision @ centred(z - self._A.forward(x)[used]))
        self.predictions = self._A.forward(self._x)
        waiting = contrast * signal[~used] + levels[~used]
        explained = np.einsum("ij,ij->i", waiting @ precision, waiting)
        prior = contrast * np.diag(self._signal)[~used] + levels[~used].max(axis=1, initial=0)
        self._variances[~used] = np.abs(prior - explained) + self._noise
        left_out = 1 / np.diag(precision)
        self._variances[used] = np.maximum(left_out - noise[used], self._noise)
        self.predictions[used] += weights * (noise[used] + self._noise - left_out)
        self.error = float(np.median(self._variances))
        self._noise = max(self._noise, LEAST_NOISE * self.error)


def _inverse(matrix: Array) -> Array:
    lower = dpotri(cholesky(matrix.T, lower=True, overwrite_a=True), lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _level_covariance(ranges: Ranges, used: Array, z: Array) -> Array:
    """Of every readout with each that is used: in effect infinite within a group, or else zero."""
    if ranges.groups is None:
        return np.zeros((used.size, z.size))
    groups = ranges.groups[used]
    return np.asarray((ranges.groups[:, None] == groups) * (groups > 0) * 10 * np.var(z))
