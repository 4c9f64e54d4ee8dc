"""Highlights in a colour difference of `multiscale-rgb`, found where the brightness has them.

A colour difference has too few readouts to resolve a highlight, which then rings across the whole
picture. But the brightness is decoded first, and shows each highlight sharply as H. In a colour
difference it is h = H t, where the tint t varies slowly. With a Gaussian prior on t,

    t = argmin |z - A (H t)|^2 / s^2 + t' K^-1 t

over the readouts z of the middle band, in which the rest of the picture is white noise of
variance s^2. The rest is then decoded as a picture without highlights.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from modimg.arrays import Array, energy
from modimg.compressive.reconstruct.inputs import Candidate, LinearProblem
from modimg.sensing.multiscale import MultiscaleOperator

TINT = 0.5  # the deviation of t; a pure red has 1.2, and white 0
TINT_REACH = 3.0  # pixels, over which it stays much the same
OWN_TINT = 0.1  # the deviation of the part that one pixel does not share with its neighbours
READOUTS_PER_PIXEL = 3  # at the least, so that the misfit still measures s
MOST_PIXELS, MOST_ENTRIES = 1000, 10_000_000  # the brightest, whose columns are written out


def with_coloured_highlights(
    problem: LinearProblem, brightness: Array, decode: Callable[[LinearProblem], Candidate]
) -> Candidate:
    """Fit the highlights' tint, and decode what they leave.

    Parameters
    ----------
    problem : LinearProblem
        Of one colour difference.
    brightness : ndarray
        A picture of the highlights alone, in the problem's units.
    decode : callable
        Makes the picture of the rest.
    """
    terms = problem.basis.analyse(_highlights(problem, brightness))
    readouts = replace(problem.readouts, z=problem.readouts.z - problem.A.forward(terms))

    def watch(predicted: Array, misfit: Array, estimate: Callable[[], Array]) -> None:
        whole = predicted + problem.readouts.z - readouts.z
        problem.watch(whole, misfit, lambda: estimate() + terms)

    rest = decode(replace(problem, readouts=readouts, start=problem.start - terms, watch=watch))
    return Candidate(rest.validation + terms, lambda: rest.finish() + terms, rest.denoiser)


def _highlights(problem: LinearProblem, brightness: Array) -> Array:
    A, found = problem.on_pixels, np.zeros(brightness.shape)
    assert isinstance(A, MultiscaleOperator)
    rows = problem.shown & (A.band_of_rows == 1)
    m = int(np.count_nonzero(rows))
    most = min(m // READOUTS_PER_PIXEL, MOST_PIXELS, MOST_ENTRIES // A.shape[0])
    pixels = np.argsort(-brightness, axis=None)[: min(np.count_nonzero(brightness), most)]
    if not pixels.size:
        return found

    places = np.column_stack(np.unravel_index(pixels, brightness.shape))
    shared = np.exp(-cdist(places, places, "sqeuclidean") / (2 * TINT_REACH**2))
    root = np.linalg.cholesky(TINT**2 * shared + OWN_TINT**2 * np.eye(pixels.size))
    prior = brightness.flat[pixels][:, None] * root  # h is this times white noise
    # Every readout also sees the picture's mean, which the first stage has found.
    mean = float(problem.start @ problem.basis.flat)
    z = (problem.readouts.z - mean * A.mean)[rows]
    columns = A.columns_at(pixels)[rows] - A.mean[rows, None] / np.sqrt(brightness.size)
    left, strengths, right = np.linalg.svd(columns @ prior, full_matrices=False)
    explained = left.T @ z
    variance = energy(z - left @ explained) / (m - pixels.size)
    weights = strengths / (strengths**2 + variance + np.finfo(float).tiny)
    found.flat[pixels] = prior @ (right.T @ (weights * explained))
    return found
