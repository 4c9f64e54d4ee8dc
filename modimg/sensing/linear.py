"""The base of all operators."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from modimg.arrays import Array


class Operator(LinearOperator):  # type: ignore[misc]
    """A real SciPy LinearOperator that computes in the precision it is handed.

    Solvers iterate in float32 and check their answer in float64.
    """

    shape: tuple[int, int]

    def __init__(self, m: int, n: int) -> None:
        super().__init__(np.float64, (m, n))

    def forward(self, x: Array) -> Array:
        """A x, for a flat float32 or float64 vector."""
        raise NotImplementedError

    def backward(self, r: Array) -> Array:
        """The transpose of `forward`."""
        raise NotImplementedError

    def select(self, indices: Array) -> "Operator":
        """The operator made of these columns."""
        return Selection(self, indices)

    def padded(self) -> "Operator | None":
        """This operator with columns appended so that A A^T = (columns) I, if it has such."""
        return None

    def _matvec(self, x: Array) -> Array:
        return _apply(self.forward, x)

    def _rmatvec(self, r: Array) -> Array:
        return _apply(self.backward, r)


def _apply(product: Callable[[Array], Array], vector: Array) -> Array:
    flat = np.asarray(vector).ravel()
    if np.iscomplexobj(flat):
        return _apply(product, flat.real) + 1j * _apply(product, flat.imag)
    return product(flat if flat.dtype == np.float32 else flat.astype(np.float64, copy=False))


class Selection(Operator):
    """Some columns of a matrix-free operator."""

    def __init__(self, whole: Operator, indices: Array) -> None:
        super().__init__(whole.shape[0], indices.size)
        self.whole, self.indices = whole, indices

    def forward(self, x: Array) -> Array:
        full = np.zeros(self.whole.shape[1], x.dtype)
        full[self.indices] = x
        return self.whole.forward(full)

    def backward(self, r: Array) -> Array:
        return self.whole.backward(r).take(self.indices)


class Rows(Operator):
    """The rows of an operator where `kept` is true."""

    def __init__(self, whole: Operator, kept: Array) -> None:
        super().__init__(int(np.count_nonzero(kept)), whole.shape[1])
        self.whole, self.kept = whole, kept

    def forward(self, x: Array) -> Array:
        return np.asarray(self.whole.forward(x)[self.kept])

    def backward(self, r: Array) -> Array:
        full = np.zeros(self.kept.size, r.dtype)
        full[self.kept] = r
        return self.whole.backward(full)

    def select(self, indices: Array) -> Operator:
        return Rows(self.whole.select(indices), self.kept)

    def padded(self) -> Operator | None:
        wider = self.whole.padded()
        return None if wider is None else Rows(wider, self.kept)
