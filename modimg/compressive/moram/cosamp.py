"""CoSaMP (Needell and Tropp, 2009), for the paper's greedy baseline."""

import numpy as np

from modimg.arrays import Array, keep_largest, largest, rms
from modimg.compressive.sparse_fit import least_squares
from modimg.sensing.linear import Operator

MAX_ITERATIONS = 30
LEAST_SQUARES_STEPS = 20
TOLERANCE = 0.99  # it stops once an iteration leaves more of the misfit than this


def cosamp(A: Operator, b: Array, s: int) -> Array:
    """Minimise |b - A x| over vectors x with s terms, greedily.

    Each iteration takes the support of x and the 2 s columns that correlate best with the residual,
    solves least squares on those, and keeps the s largest terms.

    Parameters
    ----------
    A : Operator
        m x n.
    b : ndarray
        The m readouts, unfolded.
    s : int
        The number of terms to keep.

    References
    ----------
    Needell and Tropp (2009).
    """
    x, residual = np.zeros(A.shape[1]), b
    for _ in range(MAX_ITERATIONS):
        columns = np.union1d(np.flatnonzero(x), largest(A.apply_adjoint(residual), 2 * s))
        trial = x.copy()
        trial[columns] += least_squares(A.select(columns), residual, LEAST_SQUARES_STEPS)[0]
        trial = keep_largest(trial, s)
        trial_residual = b - A.forward(trial)
        if rms(trial_residual) >= TOLERANCE * rms(residual):
            break
        x, residual = trial, trial_residual
    return x
