"""The picture from the unfolded readouts of `multiscale` patterns.

The coarse band is read in full. The middle one is recovered by message passing, with a denoiser
that is told that its noise is not white. The fine one only measures what is missed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.passing import LAST_STEPS
from modimg.compressive.amp.scalar_step import ScalarStep
from modimg.compressive.calibration.limits import LEAST_VARIANCE
from modimg.compressive.priors.band_priors import MiddleBandPrior
from modimg.compressive.reconstruct.by_passing import GaussianChannel
from modimg.compressive.reconstruct.inputs import Candidate, LinearProblem
from modimg.compressive.unfolded import spread_over
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform
from modimg.sensing.wavelets import WaveletBasis


def terms_of(spectrum: Array, basis: WaveletBasis) -> Array:
    return basis.analyse(
        cosine_transform(spectrum.reshape(basis.shape).astype(float), inverse=True)
    )


def by_bands(problem: LinearProblem) -> Candidate:
    """Estimate the middle band c of the picture's DCT from z = B c + noise, for orthogonal rows B.

    The updates are those of `amp/scalar_step.py`. The denoiser is given the whole picture, with
    the coarse band as read and the fine band empty.

    Parameters
    ----------
    problem : LinearProblem
        A must be a `MultiscaleOperator` on the pixels.

    Returns
    -------
    Candidate
        The picture without the held-out readouts, and a function that goes on with them all.
    """
    A, basis = problem.on_pixels, problem.basis
    assert isinstance(A, MultiscaleOperator)
    if len(A.bands) == 1:
        return Candidate(problem.start, problem.start.copy, problem.denoiser)
    coarse, middle = A.bands[:2]
    is_coarse, is_middle = A.band_of_rows == 0, A.band_of_rows == 1
    first, readouts = problem.readouts.at(is_coarse), problem.readouts.at(is_middle)
    known, coarse_noise = (
        coarse.apply_adjoint(first.z) / first.z.size,
        float(np.mean(first.variances)),
    )
    readouts = replace(readouts, z=readouts.z - known[0] * A.mean[is_middle])
    prior = MiddleBandPrior(A, known, coarse_noise, problem.denoiser)

    def watch(predicted: Array, misfit: Array, _: Callable[[], Array]) -> None:
        misfit = spread_over(misfit, is_middle)
        problem.watch(problem.readouts.z - misfit, misfit, partial(terms_of, prior.spectrum, basis))

    shown, start = problem.shown[is_middle], np.zeros(middle.shape[1], np.float32)
    channel = GaussianChannel(readouts.at(shown))
    step = ScalarStep(middle, channel, start, watch, orthogonal=True, shown=shown)
    step.run(prior)

    def finish() -> Array:
        useful = readouts.is_useful
        step.go_on_with(GaussianChannel(readouts.at(useful)), useful)
        step.run(prior, LAST_STEPS)
        # The denoiser has smoothed what was measured, which is put back as far as the noise allows.
        spectrum, noise = prior.averaged(), float(np.median(readouts.variances))
        misfit = (readouts.z - middle.forward(spectrum[middle.terms])) * useful
        signal_share = max(1 - noise / (energy(misfit) / useful.sum() + LEAST_VARIANCE), 0)
        spectrum[middle.terms] += middle.apply_adjoint(misfit) * signal_share / middle.shape[1]
        spectrum[coarse.terms] += (known - spectrum[coarse.terms]) * (0.5 if noise else 1)
        return terms_of(spectrum, basis)

    return Candidate(terms_of(prior.spectrum, basis), finish, problem.denoiser)
