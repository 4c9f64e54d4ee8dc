"""Message passing for `multiscale` patterns, one band of frequencies at a time.

The coarse band is read in full, so it only needs unfolding. The middle one is recovered with a
denoiser, which is told that its noise is not white. The fine one only measures what is missed.
"""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy, keep_largest
from modimg.compressive.amp.channel import Channel
from modimg.compressive.amp.passing import LEAST_VARIANCE, MessagePassing
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.moram.tuned import descend
from modimg.compressive.priors.band_priors import MiddleBandPrior, RingPrior
from modimg.compressive.problem import Estimate, Evidence, Problem, Report, wrapped_variance
from modimg.denoising.choice import LEARNED, WIENER
from modimg.sensing.multiscale import Band, MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform
from modimg.sensing.sensor import wrap
from modimg.sensing.wavelets import on_pixels

# A band that is read in full has no noise left in r. Unless some is assumed, each prediction
# would only repeat the present bins.
COARSE_NOISE = 0.1
HOPELESS = 1 / 5  # of R: with a larger error in a prediction, no sparse answer is within reach


def by_bands(problem: Problem, report: Report) -> Estimate:
    found = _as_photograph(problem, report)
    is_unfolded = (found.prediction_variance or 0) < (HOPELESS * problem.R) ** 2
    if not problem.sparse or problem.noise_variance or not is_unfolded:
        return found
    sparse = descend(
        replace(problem, denoiser=None), keep_largest(found.x, problem.y.size // 6), report
    )
    return sparse if problem.is_solved_by(sparse) else found


def _as_photograph(problem: Problem, report: Report) -> Estimate:
    assert problem.basis is not None
    A = on_pixels(problem.A, problem.basis)
    assert isinstance(A, MultiscaleOperator)
    R, w, start = problem.R, problem.noise_variance, next(starts(problem))
    report(problem.A.forward(start))
    coarse, *others = A.bands
    spectrum = np.zeros(A.shape[1], np.float32)
    mean = float(start @ problem.basis.flat)
    spectrum[coarse.terms], variance = _unfold_coarse(coarse, problem.y[: coarse.shape[0]], mean, R)
    _, *readouts = np.split(problem.y - spectrum[0] * A.mean, A.ends)

    # Nothing else sees a coarse readout, so a wrong bin brings its whole period into the picture.
    error = w + R**2 * math.erfc(R / math.sqrt(8 * variance))
    suits_wiener = False
    if others:
        spectrum, passing = _recover_middle(problem, A, spectrum, readouts[0], report)
        error, variance = error + passing.squared_error, max(variance, passing.channel.variance)
        if problem.denoiser == LEARNED:
            suits_wiener = passing.would_gain_from(MiddleBandPrior(A, spectrum.copy(), w, WIENER))
    for fine, y in zip(others[1:], readouts[1:], strict=True):
        error += max(wrapped_variance(y - fine.forward(spectrum[fine.terms]), R) - w, 0)
    picture = cosine_transform(spectrum.reshape(A.picture).astype(float), inverse=True)
    # Without a fine band, nothing measures what lies beyond the middle one.
    sees_all = sum(band.shape[1] for band in A.bands) == A.shape[1]
    evidence = Evidence.HELD_OUT if sees_all else Evidence.PRIOR
    return Estimate(
        problem.basis.analyse(picture),
        error,
        evidence,
        prediction_variance=variance,
        suits_wiener=suits_wiener,
    )


def _unfold_coarse(band: Band, y: Array, mean: float, R: float) -> tuple[Array, float]:
    """The terms, and the variance with which the others predict a readout."""
    prior, channel = RingPrior(y.size, mean), Channel(Problem(band, y, R))
    passing = MessagePassing(
        band, channel, prior.mean, lambda _: None, orthogonal=True, least_noise=COARSE_NOISE
    )
    x = passing.run(prior).x
    terms = x + band.backward(wrap(y - band.forward(x), R)) / y.size
    return terms, channel.variance + LEAST_VARIANCE


def _recover_middle(
    problem: Problem, A: MultiscaleOperator, spectrum: Array, y: Array, report: Report
) -> tuple[Array, MessagePassing]:
    """The whole spectrum, and the state in which the middle band ended."""
    (coarse, band, *_), R, w = A.bands, problem.R, problem.noise_variance
    (m, n), known = band.shape, spectrum[coarse.terms]
    margins = coarse.shape[0], problem.y.size - coarse.shape[0] - m

    def report_all(predicted: Array) -> None:
        report(problem.y - np.pad(wrap(y - predicted, R), margins))

    prior = MiddleBandPrior(A, spectrum, w, problem.denoiser or problem.built_in)
    channel = Channel(replace(problem, A=band, y=wrap(y, R), raw=None))
    passing = MessagePassing(band, channel, np.zeros(n, np.float32), report_all, orthogonal=True)
    passing.run(prior)

    # The denoiser has smoothed what was measured, which is put back as far as the noise allows.
    spectrum = prior.settled()
    misfit = wrap(y - band.forward(spectrum[band.terms]), R)
    signal_share = max(1 - w / (energy(misfit) / m + LEAST_VARIANCE), 0)
    spectrum[band.terms] += band.backward(misfit) * signal_share / n
    spectrum[coarse.terms] += (known - spectrum[coarse.terms]) * (0.5 if w else 1)
    return spectrum, passing
