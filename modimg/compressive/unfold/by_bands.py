"""Unfolding the readouts of `multiscale` patterns, one band of frequencies at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from modimg.arrays import Array
from modimg.compressive.amp.channel import FoldedChannel
from modimg.compressive.amp.scalar_step import ScalarStep
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.priors.band_priors import MiddleBandPrior, RingPrior
from modimg.compressive.problem import Answer, Problem, Report, reporting
from modimg.compressive.reconstruct.multiscale import terms_of
from modimg.compressive.unfolded import UnfoldedReadouts, spread_over, unwatched
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.wavelets import on_pixels

# A band that is read in full has no noise left in r. Unless some is assumed, each prediction
# would only repeat the present bins.
COARSE_NOISE = 0.1


def by_bands(problem: Problem, report: Report) -> Answer:
    """Unfold the coarse band, and then the middle one.

    The coarse band is read in full, so z = B c for an orthogonal B and its DCT terms c. Message
    passing finds the bins, under a Gaussian prior whose variance is learned for each ring of
    frequencies. The middle band has fewer readouts than terms, and its prior is a denoiser that is
    given the coarse band as known. The fine band is left for the judge.

    Parameters
    ----------
    problem : Problem
        A must be a `MultiscaleOperator` on the pixels.
    report : callable
        Told the predicted readouts and x after each iteration.
    """
    assert problem.basis is not None and problem.held_out is not None
    basis, A = problem.basis, on_pixels(problem.A, problem.basis)
    assert isinstance(A, MultiscaleOperator)
    start = next(starts(problem))
    report(problem.A.forward(start), start.copy)

    coarse, is_coarse = A.bands[0], A.band_of_rows == 0
    first = problem.band(is_coarse, coarse, problem.y[is_coarse])
    z = _unfold_coarse(first, float(start @ basis.flat))
    spectrum = np.zeros(basis.size, np.float32)
    spectrum[coarse.terms] = known = coarse.apply_adjoint(z) / z.size
    # The other bands are first predicted by the picture's mean alone.
    predicted = known[0] * A.mean + spread_over(z, is_coarse)
    z = predicted + problem.gap(predicted)
    variances = np.broadcast_to(problem.likelihood.variances, z.shape).copy()
    if len(A.bands) > 1:
        is_middle = A.band_of_rows == 1
        middle = problem.band(is_middle, A.bands[1], (problem.y - predicted)[is_middle])
        prior = MiddleBandPrior(A, known, first.noise_variance, problem.built_in)

        def watch(_: Array, misfit: Array, estimate: Callable[[], Array]) -> None:
            misfit, terms = spread_over(misfit, is_middle), partial(terms_of, prior.spectrum, basis)
            reporting(problem, report)(z - misfit, misfit, terms)

        shown, zero = ~problem.held_out[is_middle], np.zeros(middle.A.shape[1], np.float32)
        channel = FoldedChannel(middle.rows(shown))
        step = ScalarStep(middle.A, channel, zero, watch, orthogonal=True, shown=shown)
        last = step.run(prior, until=lambda: middle.likelihood.is_sure(step.v))
        gaps, variances[is_middle] = middle.likelihood.as_gaussian(middle.gap(last.p), last.v)
        z[is_middle], spectrum = predicted[is_middle] + last.p + gaps, prior.spectrum
        if np.isfinite(variances[is_middle & ~problem.held_out]).sum() < 2:
            return Answer(x := terms_of(spectrum, basis), validation=x)
    x = terms_of(spectrum, basis)
    return Answer(x, validation=x, unfolded=UnfoldedReadouts(z, variances))


def _unfold_coarse(band: Problem, brightness: float) -> Array:
    """The readouts of the band that is read in full, each in its period."""
    prior, channel = RingPrior(band.y.size, brightness), FoldedChannel(band)
    step = ScalarStep(
        band.A, channel, prior.mean, unwatched, orthogonal=True, least_noise=COARSE_NOISE
    )
    predicted = band.A.forward(step.run(prior).x)
    return np.asarray(predicted + band.gap(predicted))
