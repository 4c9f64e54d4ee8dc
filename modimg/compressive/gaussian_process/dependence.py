"""Patterns that are sums and differences of others, as repeats and complements are.

Such a readout follows from the others in whichever periods they are put. So it is no evidence for
their bins, it must change its period when they do, and it must be held out when they are.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from modimg.arrays import Array

SPANNED = 2e-5  # of a pattern's variance: float32 rounding may leave so much unexplained
BLANK = 1e-9  # of the largest variance: a pattern with less is all dark or all bright
WHOLE = 0.1  # how far from a whole number rounding may take a coefficient


@dataclass(frozen=True, eq=False)
class Dependence:
    independent: Array  # for each readout, whether it counts as evidence
    leaders: Array  # the index of each of those
    families: scipy.sparse.csr_array  # a row for each: by how many periods all move when it does
    rank: int


def dependence_of(covariance: Array) -> Dependence:
    """By a Cholesky factorisation with pivoting, which stops at the rank."""
    variances, m = np.diag(covariance), len(covariance)
    seen = np.flatnonzero(variances > BLANK * variances.max())
    independent, rank = np.isin(np.arange(m), seen), 0
    moves = scipy.sparse.lil_array(scipy.sparse.eye_array(m))
    if seen.size:
        sizes = np.sqrt(variances[seen])
        correlations = covariance[np.ix_(seen, seen)] / sizes / sizes[:, None]
        factor, pivots, rank, _ = dpstrf(correlations.T, tol=SPANNED, overwrite_a=True)
        order, sizes = seen[pivots - 1], sizes[pivots - 1]
        mixes = solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
        mixes *= sizes[rank:] / sizes[:rank, None]
        counts = np.rint(mixes)
        follows = (np.abs(mixes - counts) < WHOLE).all(axis=0) & counts.any(axis=0)
        independent[order[rank:][follows]] = False
        leaders, followers = np.nonzero(counts * follows)
        moves[order[leaders], order[rank + followers]] = counts[leaders, followers]
    leaders = np.flatnonzero(independent)
    return Dependence(independent, leaders, scipy.sparse.csr_array(moves)[leaders], int(rank))
