"""Message passing for `multiscale` patterns.

The coarse band is read in full, so it only needs unfolding. The middle one is recovered as in
`iteration`, but its error is not white, and the denoiser is told its spectrum.
"""

import math

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.channel import unfold_posterior
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.problem import Estimate, Problem, Report, wrapped_variance
from modimg.denoising.wiener import Noise, denoise
from modimg.sensing.multiscale import Band, MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform
from modimg.sensing.sensor import wrap

UNFOLDING_STEPS = 40
RING_GROWTH = (
    1.5  # terms of about the same frequency share a variance; each ring is this much larger
)
MAX_ITERATIONS = 25
DAMPING = 0.8
HEADWAY, PATIENCE = 0.985, 1
PROBE_SIZE = 0.05  # of the noise
UNSEEN_NOISE = 0.3  # the fine band is denoised as if it had this share of the middle one's noise
LEAST_NOISE = 1e-3  # likewise for any term, so that no filter divides by zero
LEAST_INFORMATION = 1e-3
TINY = 1e-20
SURE_BINS = 1 / 6.5  # of R: with a larger error in a prediction, 1 bin in 900 is in doubt


def by_bands(problem: Problem, A: MultiscaleOperator, report: Report) -> Estimate:
    assert problem.basis is not None
    R, w, start = problem.R, problem.noise_variance, next(starts(problem))
    report(problem.A.forward(start))
    coarse, *others = A.bands
    spectrum = np.zeros(A.shape[1], np.float32)
    mean = float(start @ problem.basis.flat)
    spectrum[coarse.terms], doubt = _unfold_coarse(coarse, problem.y[: coarse.shape[0]], mean, R, w)
    _, *readouts = np.split(problem.y - spectrum[0] * A.mean, A.ends)

    # Nothing else sees a coarse readout, so a wrong bin brings its whole period into the picture.
    error = w + R**2 * math.erfc(R / math.sqrt(8 * doubt))
    sure = doubt < (SURE_BINS * R) ** 2
    if others:
        spectrum, missed, doubt = _recover_middle(problem, A, spectrum, readouts[0], report)
        error, sure = error + missed, sure and doubt < (SURE_BINS * R) ** 2
    for fine, y in zip(others[1:], readouts[1:], strict=True):
        error += max(wrapped_variance(y - fine.forward(spectrum[fine.terms]), R) - w, 0)
    picture = cosine_transform(spectrum.reshape(A.picture).astype(float), inverse=True)
    # Without a fine band, nothing measures what lies beyond the middle one.
    backed = sum(band.shape[1] for band in A.bands) == A.shape[1]
    return Estimate(
        problem.basis.analyse(picture), error, validated=True, backed=backed, unfolded=sure
    )


def _unfold_coarse(band: Band, y: Array, mean: float, R: float, w: float) -> tuple[Array, float]:
    """The terms, and the variance with which the others predict a readout.

    Most of the energy is in the first few terms, and that is what tells the bins.
    """
    m = y.size
    rings = (np.log1p(np.arange(m)) / math.log(RING_GROWTH)).astype(int)
    rings = np.unique(np.maximum(rings, 5), return_inverse=True)[1]
    prior = mean * (np.arange(m) == 0)
    x, doubt = prior, math.inf
    for _ in range(UNFOLDING_STEPS):
        misfit, last = wrap(y - band.forward(x), R), doubt
        doubt = wrapped_variance(misfit, R) + TINY
        shift, left = unfold_posterior(misfit, R, doubt, 0)
        information = max(1 - left / doubt, LEAST_INFORMATION)
        if information > 1 - 1e-6 or abs(doubt / last - 1) < 1e-3:
            break
        # Some doubt is always kept, or the next prediction would only repeat the present bins.
        r, noise = (
            x + band.backward(shift) / (m * information),
            max(left / information, 0.1 * doubt) / m,
        )
        power = np.bincount(rings, (r - prior) ** 2) / np.bincount(rings)
        gains = np.maximum(1 - noise / (power + TINY), 0)[rings] ** 2
        c = min(float(gains.mean()), 0.9)
        x = x + DAMPING * ((prior + gains * (r - prior) - c * r) / (1 - c) - x)
    return x + band.backward(wrap(y - band.forward(x), R)) / m, doubt


def _recover_middle(
    problem: Problem, A: MultiscaleOperator, spectrum: Array, y: Array, report: Report
) -> tuple[Array, float, float]:
    """The whole spectrum, the middle band's squared error, and that of each prediction."""
    (coarse, band, *_), R, w = A.bands, problem.R, problem.noise_variance
    (m, n), known, random = band.shape, spectrum[coarse.terms], np.random.default_rng(0)
    regions = np.full(spectrum.size, 2, np.int8)
    regions[coarse.terms], regions[band.terms] = 0, 1
    shapes = [Noise.of_spectrum((regions == index).reshape(A.picture)) for index in range(3)]

    def cleaned(terms: Array, variances: Array) -> Array:
        noisy, sigma = (
            cosine_transform(terms.reshape(A.picture).copy(), inverse=True),
            variances.max() ** 0.5,
        )
        if problem.denoiser is not None:
            clean = problem.denoiser(
                noisy, math.sqrt(np.bincount(regions, None, 3) @ variances / regions.size)
            )
        else:
            shares = np.maximum(variances / sigma**2, LEAST_NOISE)
            parts = (
                np.tensordot(shares, [getattr(s, name) for s in shapes], 1)
                for name in ("blocks", "haar")
            )
            clean = denoise(
                noisy, float(sigma), Noise(*(part.astype(np.float32) for part in parts))
            )
        return cosine_transform(clean.astype(np.float32), inverse=False).ravel()

    x, least, idle = np.zeros(n, np.float32), math.inf, 0
    for iteration in range(MAX_ITERATIONS):
        misfit = wrap(y - band.forward(x), R).astype(np.float32)
        report(problem.y - np.pad(misfit, (coarse.shape[0], problem.y.size - coarse.shape[0] - m)))
        total = wrapped_variance(misfit, R) + TINY
        v = max(total - w, 0.02 * total)
        shift, left = unfold_posterior(misfit, R, v, w)
        information = max(1 - left / v, LEAST_INFORMATION)
        r = x + band.backward(shift) / (m * information)
        noise = max(energy(shift) / (m * information) ** 2 - v / n, 1e-4 * v / m)
        variances = np.array([w / coarse.shape[0], noise, UNSEEN_NOISE * noise])

        spectrum[coarse.terms], spectrum[band.terms] = known, r
        nudged, probe = spectrum.copy(), random.integers(0, 2, n, np.int8) * np.float32(2) - 1
        nudged[band.terms] += PROBE_SIZE * noise**0.5 * probe
        spectrum = cleaned(spectrum, variances)
        change = (cleaned(nudged, variances) - spectrum)[band.terms]
        c = min(max(float(np.mean(change * probe)) / (PROBE_SIZE * noise**0.5), 0), 0.95)
        x += (DAMPING if iteration else 1) * ((spectrum[band.terms] - c * r) / (1 - c) - x)
        error = (1 - c) ** 2 * v + c**2 * n * noise
        idle, least = (idle + 1) * (error > HEADWAY * least), min(error, least)
        if idle > PATIENCE:
            break

    # The denoiser has smoothed what was measured, which is put back as far as the noise allows.
    misfit = wrap(y - band.forward(spectrum[band.terms]), R)
    spectrum[band.terms] += band.backward(misfit) * max(1 - w / (energy(misfit) / m + TINY), 0) / n
    spectrum[coarse.terms] += (known - spectrum[coarse.terms]) * (1 if not w else 0.5)
    return spectrum, error, total
