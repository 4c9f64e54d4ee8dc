"""The picture from unfolded readouts, for any patterns: each step solves a linear system.

Patterns that read bands of frequencies apart get message passing, and the rest get splitting.
"""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.amp.passing import pass_messages
from modimg.compressive.measured.pattern_bands import bands_of
from modimg.compressive.priors.band_priors import BandPrior
from modimg.compressive.reconstruct.inputs import Candidate, LinearProblem
from modimg.compressive.reconstruct.linear_step import LinearStep
from modimg.compressive.reconstruct.proximal import Proximal
from modimg.compressive.reconstruct.splitting import half_quadratic_splitting
from modimg.denoising.bands import Bands
from modimg.denoising.choice import BuiltIn, is_of_flat_shapes

SIGMAS = np.geomspace(0.3, 0.04, 30)  # of the denoiser, as shares of the picture's contrast
LAST_SIGMAS = np.geomspace(0.08, 0.04, 10)  # with the readouts that were held out
ITERATIONS, LAST_ITERATIONS = 8, 5  # likewise, of message passing
NOISE_WEIGHT = 0.2  # as in Zhang's paper; the denoiser smooths more than a prior of its sigma would
# Of a pattern's energy. Mixes of patterns that see less than this would only magnify small faults.
LEAST_SLACK = 0.02
LAST_SLACK = 1e-6  # likewise, when what was measured is put back at the end


def by_proximal(problem: LinearProblem) -> Candidate:
    """Minimise (z - A x)' V^-1 (z - A x) + prior(x), where the denoiser stands for the prior.

    `linear_step.py` gives the updates of message passing, and `splitting.py` those of splitting.
    Both end with one more proximal step, which puts back what the denoiser took from the readouts.

    Parameters
    ----------
    problem : LinearProblem
        Any patterns. V holds the variances of its readouts.

    Returns
    -------
    Candidate
        The picture without the held-out readouts, and a function that goes on with them all.

    References
    ----------
    Rangan, Schniter and Fletcher (2019).
    Zhang and others, "Plug-and-Play Image Restoration with Deep Denoiser Prior" (2021).
    """
    picture, sigmas = problem.basis.synthesise(problem.start), SIGMAS
    proximal = Proximal(problem.on_pixels, problem.readouts, problem.shown)
    contrast = float(picture.std()) or 1e-9
    # A user's denoiser cannot be told that its noise is not white.
    is_built_in = isinstance(problem.denoiser, BuiltIn)
    if is_built_in and (bands := bands_of(problem.on_pixels, problem.basis.shape)):
        candidate, picture = _by_passing(problem, proximal, picture, bands)
        if not is_of_flat_shapes(picture):  # splitting sharpens those beyond the bands read
            return candidate
        sigmas = SIGMAS[SIGMAS.size // 2 :]
    picture = _split(problem, proximal, picture, contrast * sigmas)
    least_error = (contrast * SIGMAS[-1]) ** 2 / NOISE_WEIGHT

    def finish() -> Array:
        whole = _of_all(problem)
        last = _split(problem, whole, picture, contrast * LAST_SIGMAS)
        return _restored(problem, whole, last, least_error)

    return Candidate(_restored(problem, proximal, picture, least_error), finish, problem.denoiser)


def _by_passing(
    problem: LinearProblem, proximal: Proximal, start: Array, bands: Bands
) -> tuple[Candidate, Array]:
    """It also returns the denoiser's last picture."""
    step = LinearStep(start, bands, problem.tell_of)
    prior = BandPrior(
        problem.basis.shape, step.middle, lambda v: bands, problem.denoiser, takes_turns=True
    )

    def run(proximal: Proximal, iterations: int) -> Array:
        step.use(proximal)
        pass_messages(step, prior, math.inf, iterations)
        spectrum = prior.averaged()
        assert spectrum is not None
        return step.picture(spectrum)

    def finish() -> Array:
        whole = _of_all(problem)
        return _restored(problem, whole, run(whole, LAST_ITERATIONS), step.term_variance)

    picture = run(proximal, ITERATIONS)
    validation = _restored(problem, proximal, picture, step.term_variance)
    return Candidate(validation, finish, problem.denoiser), picture


def _split(problem: LinearProblem, proximal: Proximal, picture: Array, sigmas: Array) -> Array:
    def towards_readouts(x: Array, sigma: float) -> Array:
        return proximal(x, proximal.slacks(sigma**2 / NOISE_WEIGHT, LEAST_SLACK), closely=False)

    return half_quadratic_splitting(problem, towards_readouts, picture, sigmas)


def _restored(problem: LinearProblem, proximal: Proximal, picture: Array, error: float) -> Array:
    """Denoising smooths what was measured too. That is put back, as far as the noise allows."""
    return problem.basis.analyse(proximal(picture, proximal.slacks(error, LAST_SLACK)))


def _of_all(problem: LinearProblem) -> Proximal:
    return Proximal(problem.on_pixels, problem.readouts, problem.readouts.is_useful)
