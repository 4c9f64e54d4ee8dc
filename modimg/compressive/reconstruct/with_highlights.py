"""The picture from unfolded readouts, for a photograph with highlights.

A reweighted Gaussian process finds the highlights. Its posterior mean then serves as the proximal
operator for a few steps of splitting, which sharpen the rest.
"""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.gaussian_process.reweighted import ReweightedProcess
from modimg.compressive.reconstruct.inputs import Candidate, LinearProblem
from modimg.compressive.reconstruct.splitting import half_quadratic_splitting

MOST_UPDATES = 15
SIGMAS = np.geomspace(2, 0.7, 10)  # of the denoiser, in the errors of a pixel


def with_highlights(problem: LinearProblem, start: Array) -> Candidate:
    """Estimate x = D u from z = A x + noise, where u is smooth and D is the brightness of x.

    `gaussian_process/reweighted.py` gives the updates, and `splitting.py` the steps that follow.

    Parameters
    ----------
    problem : LinearProblem
        Patterns that are few and small enough to be written out.
    start : ndarray
        A picture that was made without the readouts that are held out.

    Returns
    -------
    Candidate
        The picture without the held-out readouts, and a function that goes on with them all.
    """
    basis = problem.basis
    process = ReweightedProcess(
        problem.on_pixels,
        basis.shape,
        problem.traits.has_mean,
        start.ravel(),
        problem.start_error,
        may_lack_highlights=False,
    )
    for _ in range(MOST_UPDATES):
        process.update(problem.readouts, problem.shown)
        if process.has_settled:
            break

    def corrected(picture: Array, sigma: float = 0.0) -> Array:
        return process.corrected(picture.ravel()).reshape(basis.shape)

    def sharpened() -> Array:
        sigmas = SIGMAS * math.sqrt(process.error / basis.size)
        picture = process.x.reshape(basis.shape)
        return basis.analyse(
            corrected(half_quadratic_splitting(problem, corrected, picture, sigmas))
        )

    validation = sharpened()

    def finish() -> Array:
        process.x = basis.synthesise(validation).ravel()
        process.update(problem.readouts, problem.readouts.is_useful)
        return sharpened()

    return Candidate(validation, finish, problem.denoiser)
