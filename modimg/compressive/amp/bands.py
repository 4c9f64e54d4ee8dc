"""Message passing for `multiscale` patterns, one band of frequencies at a time.

The coarse band is read in full, so it only needs unfolding. The middle one is recovered with a
denoiser, which is told that its noise is not white. The fine one only measures what is missed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.channel import Channel
from modimg.compressive.amp.passing import LAST_STEPS, MessagePassing
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.calibration.limits import LEAST_VARIANCE
from modimg.compressive.gains.channel import channel_of
from modimg.compressive.priors.band_priors import MiddleBandPrior, RingPrior
from modimg.compressive.problem import Answer, Problem, Report, unreported
from modimg.sensing.linear import Rows
from modimg.sensing.multiscale import Band, MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform
from modimg.sensing.sensor import wrap
from modimg.sensing.wavelets import on_pixels

# A band that is read in full has no noise left in r. Unless some is assumed, each prediction
# would only repeat the present bins.
COARSE_NOISE = 0.1


def by_bands(problem: Problem, report: Report) -> Answer:
    assert problem.basis is not None
    basis, A = problem.basis, on_pixels(problem.A, problem.basis)
    assert isinstance(A, MultiscaleOperator)

    def as_terms(spectrum: Array) -> Array:
        picture = cosine_transform(spectrum.reshape(A.picture).astype(float), inverse=True)
        return basis.analyse(picture)

    start = next(starts(problem))
    report(problem.A.forward(start), start.copy)
    coarse, *others = A.bands
    spectrum, mean = np.zeros(A.shape[1], np.float32), float(start @ basis.flat)
    rows = slice(coarse.shape[0])
    first = problem.band(rows, coarse, problem.y[rows])
    spectrum[coarse.terms] = _unfold_coarse(coarse, first.y, mean, first.R)
    if not others:
        return Answer(x := as_terms(spectrum), rehearsal=x)
    rehearsal, spectrum = _recover_middle(problem, A, spectrum, report, as_terms)
    return Answer(as_terms(spectrum), rehearsal=as_terms(rehearsal))


def _unfold_coarse(band: Band, y: Array, mean: float, R: float) -> Array:
    """The terms of the band that is read in full."""
    prior, channel = RingPrior(y.size, mean), Channel(Problem(band, y, R))
    passing = MessagePassing(
        band, channel, prior.mean, unreported, orthogonal=True, least_noise=COARSE_NOISE
    )
    x = passing.run(prior).x
    return np.asarray(x + band.backward(wrap(y - band.forward(x), R)) / y.size)


def _recover_middle(
    problem: Problem,
    A: MultiscaleOperator,
    spectrum: Array,
    report: Report,
    as_terms: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """The whole spectrum: without the readouts that are held out, and then with them."""
    assert problem.held_out is not None
    coarse, band, *_ = A.bands
    (m, n), known, first = band.shape, spectrum[coarse.terms], coarse.shape[0]
    rows = first + np.arange(m)
    middle = problem.band(slice(first, first + m), band, (problem.y - spectrum[0] * A.mean)[rows])
    y, R, w, shown = middle.y, middle.R, middle.noise_variance, ~problem.held_out[rows]
    coarse_noise = problem.band(slice(first), coarse, problem.y[:first]).noise_variance
    prior = MiddleBandPrior(A, spectrum, coarse_noise, problem.denoiser or problem.built_in)

    def report_all(predicted: Array, _: Callable[[], Array]) -> None:
        used = np.ones(m, bool) if predicted.size == m else shown
        misfit = np.bincount(rows[used], wrap(y[used] - predicted, R), problem.y.size)
        report(problem.y - misfit, partial(as_terms, prior.spectrum.copy()))

    channel, start = channel_of(middle.rows(shown)), np.zeros(n, np.float32)
    passing = MessagePassing(Rows(band, shown), channel, start, report_all, orthogonal=True)
    passing.run(prior)
    rehearsal = prior.spectrum.copy()
    passing.go_on_with(band, middle, shown)
    passing.run(prior, LAST_STEPS)

    # The denoiser has smoothed what was measured, which is put back as far as the noise allows.
    spectrum = prior.settled()
    misfit = middle.misfit(spectrum[band.terms])
    signal_share = max(1 - w / (energy(misfit) / m + LEAST_VARIANCE), 0)
    spectrum[band.terms] += band.backward(misfit) * signal_share / n
    spectrum[coarse.terms] += (known - spectrum[coarse.terms]) * (0.5 if w else 1)
    return rehearsal, spectrum
