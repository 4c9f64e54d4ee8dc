"""The proximal operator of the readouts' misfit.

Let V be the variances of the readouts' noise, and t that of the error in each term of a picture x.
The u that minimises (z - A u)' V^-1 (z - A u) + (u - x)' S^-1 (u - x) / t is x plus

    change = S A' (A S A' + V / t + slack)^-1 (z - A x).

S is the identity, except that it gives the picture's mean a far larger variance. Any levels are
projected out of A and z.
"""

import numpy as np
from scipy.linalg import cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from modimg.arrays import Array
from modimg.compressive.gaussian_process.conditioning import cholesky_factor
from modimg.compressive.gaussian_process.covariance import gram
from modimg.compressive.unfolded import UnfoldedReadouts
from modimg.sensing.linear import Operator, Projected, Rows

# Beside a level, patterns see the mean only through their sums, and no denoiser corrects it.
BRIGHTNESS = 100.0  # times the variance of another term
ROUGH_FIT, CLOSE_FIT = (0.1, 6), (0.01, 30)  # the residual's share, and the most steps
FACTORISED = (1100, 2**22)  # the most readouts and entries for which A S A' is written out


class Proximal:
    def __init__(self, A: Operator, readouts: UnfoldedReadouts, used: Array) -> None:
        """For the readouts where `used` is true. A acts on pixels."""
        readouts, self.A = readouts.at(used), Rows(A, used)
        self.z, self.variances = readouts.z, readouts.variances
        if (levels := readouts.level_columns()).size:
            self.A = projected = Projected(self.A, levels / np.sqrt(levels.sum(axis=0)))
            self.z = projected.project(self.z)
        m, n = self.A.shape
        # The mean is kept apart, as patterns of 0 and 1 see it far more than anything else.
        self._flat = self.A.forward(np.full(n, (BRIGHTNESS / n) ** 0.5))
        self._weights, self._gram = np.zeros(m), None
        self._factorised: tuple[Array, Array] | None = None
        if m <= FACTORISED[0] and m * n <= FACTORISED[1]:
            rows = self.A.rows_at(np.arange(m)).astype(np.float64)
            self._gram = gram(rows - rows.mean(axis=1, keepdims=True))
            self._gram += np.outer(self._flat, self._flat)

    def slacks(self, term_variance: float, least: float) -> Array:
        """What is added to the diagonal. `least` is a share of a pattern's energy."""
        slacks = self.variances / term_variance + least * self.A.shape[1]
        return np.broadcast_to(slacks, self.z.shape)

    def __call__(self, picture: Array, slacks: Array, closely: bool = True) -> Array:
        change = self.change(self.z - self.A.forward(picture.ravel()), slacks, closely)
        return np.asarray(picture + change.reshape(picture.shape))

    def change(self, misfit: Array, slacks: Array, closely: bool = True) -> Array:
        if self._gram is None:
            return self._adjoint(self._by_conjugate_gradients(misfit, slacks, closely))
        if self._factorised is None or not np.array_equal(slacks, self._factorised[0]):
            self._factorised = slacks, cholesky_factor(self._gram + np.diag(slacks))
        return self._adjoint(cho_solve((self._factorised[1], True), misfit, check_finite=False))

    def _adjoint(self, weights: Array) -> Array:
        """S A' times the weights."""
        picture = self.A.apply_adjoint(weights)
        return np.asarray(picture + (BRIGHTNESS - 1) * picture.mean())

    def _by_conjugate_gradients(self, misfit: Array, slacks: Array, closely: bool) -> Array:
        diagonal, flat = self.A.shape[1] + slacks, self._flat

        def system(weights: Array) -> Array:
            return np.asarray(self.A.forward(self._adjoint(weights)) + slacks * weights)

        def preconditioner(r: Array) -> Array:
            """The exact inverse if the patterns, less their means, were orthogonal."""
            along = flat @ (r / diagonal) / (1 + flat @ (flat / diagonal))
            return np.asarray((r - along * flat) / diagonal)

        shape, (rtol, steps) = (misfit.size, misfit.size), CLOSE_FIT if closely else ROUGH_FIT
        self._weights = cg(
            LinearOperator(shape, system, dtype=float),
            misfit,
            None if closely else self._weights,
            rtol=rtol,
            maxiter=steps,
            M=LinearOperator(shape, preconditioner, dtype=float),
        )[0]
        return self._weights
