"""Conditioning a Gaussian process on unfolded readouts.

The readouts are z = U b + g. Here g is Gaussian with the covariance K, noise included, and the
columns of U are levels of which nothing is known beforehand. With W = K^-1 U and S = (U' W)^-1,

    the precision of z is         P = K^-1 - W S W',
    the levels are                b = S W' z,
    and a readout left out is     z_i - (P z)_i / P_ii, with the variance 1 / P_ii.

(Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006, sections 2.7 and 5.4.2.)
"""

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotri

from modimg.arrays import Array


class Conditioned:
    def __init__(self, covariance: Array, levels: Array | None = None) -> None:
        """`covariance` is K, and is overwritten. `levels` is U."""
        self.precision: Array = dpotri(cholesky_factor(covariance), True, overwrite_c=True)[0]
        self.precision += np.tril(self.precision, -1).T
        levels = np.zeros((len(covariance), 0)) if levels is None else levels
        self._weighted = self.precision @ levels
        self._spread = np.linalg.inv(levels.T @ self._weighted)
        if levels.size:
            self.precision -= self._weighted @ self._spread @ self._weighted.T

    def levels_in(self, z: Array) -> Array:
        return np.asarray(self._spread @ (z @ self._weighted))

    def left_out(self, z: Array) -> tuple[Array, Array]:
        """Each readout as the others predict it, and the variance of that, its noise included."""
        variances = 1 / np.maximum(np.diag(self.precision), 1e-100)
        return z - self.precision @ z * variances, variances

    def predicted(self, z: Array, cross: Array, own: Array, levels: Array) -> tuple[Array, Array]:
        """The means and variances of other readouts, each of which has a row in the arguments.

        `cross` is their covariance with z, `own` their variance, and `levels` their rows of U.
        """
        weights = cross @ self.precision
        through_levels = (levels - 2 * cross @ self._weighted) @ self._spread
        variances = own - np.sum(weights * cross, axis=1) + np.sum(through_levels * levels, axis=1)
        return weights @ z + levels @ self.levels_in(z), np.abs(variances)


def without(precision: Array, hidden: Array) -> Array:
    """The precision of the other readouts alone, and zero for these."""
    across = precision[:, hidden]
    return np.asarray(precision - across @ np.linalg.solve(across[hidden], across.T))


def cholesky_factor(matrix: Array) -> Array:
    """The lower one, in the place of the matrix."""
    return np.asarray(cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False))
