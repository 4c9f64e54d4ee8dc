"""Sparse unlimited sampling (Bhandari, Krahmer and Raskar, 2018): spikes from folded samples."""

import numpy as np
from scipy.linalg import hankel
from scipy.optimize import least_squares

from modimg.arrays import Array, energy
from modimg.sensing.sensor import wrap
from modimg.unwrapping.answer import MAX_ORDER


def spectrum_of(y: Array, harmonics: int) -> tuple[Array, float]:
    """The Fourier terms 1 to H of the unfolded record in periods, and a sample's noise variance.

    A record of one whole cycle has differences of mean zero, so no constant is left open. The
    right unfolding is the one with the least beyond the H-th harmonic.
    """

    def judged(values: Array) -> tuple[Array, float]:
        terms = np.fft.rfft(values) / y.size
        beyond = terms[harmonics + 1 :]
        return terms[1 : harmonics + 1], energy(np.abs(beyond)) * y.size / max(beyond.size, 1)

    found, differences = [], [y]
    for _ in range(MAX_ORDER):
        differences.append(np.diff(differences[-1], append=differences[-1][0]))
        wraps = np.rint(wrap(differences[-1], 1) - differences[-1])
        for _ in differences[1:]:
            wraps = np.concatenate([[0], np.cumsum(wraps)[:-1]])
            wraps -= np.rint(wraps.mean())
        found.append(judged(y + wraps))
    return min(found, key=lambda pair: pair[1])


def _waves(positions: Array, harmonics: int) -> Array:
    return np.asarray(np.exp(-2j * np.pi * np.outer(np.arange(1, harmonics + 1), positions)))


def fitted_spikes(terms: Array, count: int) -> tuple[Array, Array, float, Array]:
    """Minimise |c_h - sum_j a_j exp(-2 pi i h t_j)|^2 over the heights a and the positions t.

    A matrix pencil gives the start, and Levenberg-Marquardt the minimum.

    Parameters
    ----------
    terms : ndarray
        The Fourier terms c of the unfolded record, from the first harmonic on.
    count : int
        The number of spikes.

    Returns
    -------
    tuple
        The positions, the heights, the squared misfit of the terms, and each position's standard
        error for terms of unit noise.
    """
    rows = terms.size - terms.size // 2
    shifts = np.linalg.svd(hankel(terms[:rows], terms[rows - 1 :]))[2][:count].T
    roots = np.linalg.eigvals(np.linalg.lstsq(shifts[:-1], shifts[1:])[0])
    positions = -np.angle(roots) / (2 * np.pi)
    heights = np.linalg.lstsq(_waves(positions, terms.size), terms)[0].real

    def misfit(both: Array) -> Array:
        return np.asarray(_waves(both[:count], terms.size) @ both[count:] - terms).view(float)

    fit = least_squares(misfit, np.concatenate([positions, heights]), method="lm", xtol=1e-15)
    positions = np.where(np.abs(wrap(fit.x[:count], 1)) < 1e-10, 0, fit.x[:count] % 1)
    _, sizes, axes = np.linalg.svd(fit.jac, full_matrices=False)
    errors = np.linalg.norm(axes / np.maximum(sizes, 1e-30)[:, None], axis=0)[:count]
    order = np.argsort(positions)
    return positions[order], fit.x[count:][order], energy(fit.fun), errors[order]
