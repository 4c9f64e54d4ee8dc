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
    is_normalised = True  # its entries have unit variance
    # spgl1 calls np.isreal(A).all(), which SciPy 1.18 cannot answer without this.
    imag = np.zeros(())

    def __init__(self, m: int, n: int) -> None:
        super().__init__(np.float64, (m, n))

    def forward(self, x: Array) -> Array:
        """A x, for a flat float32 or float64 vector."""
        raise NotImplementedError

    def apply_adjoint(self, r: Array) -> Array:
        """A' r, likewise. SciPy has taken the name `adjoint`, for the transposed operator."""
        raise NotImplementedError

    def backward(self, r: Array) -> Array:
        """The name under which users' programs may know `apply_adjoint`."""
        return self.apply_adjoint(r)

    def select(self, indices: Array) -> "Operator":
        """The operator made of these columns."""
        return Selection(self, indices)

    def columns_at(self, indices: Array) -> Array:
        """These columns, written out in float64."""
        chosen = self.select(indices)
        columns = [chosen.forward(unit) for unit in np.eye(indices.size)]
        return np.reshape(columns, (indices.size, self.shape[0])).T

    def rows_at(self, indices: Array) -> Array:
        """These rows, written out in float32 at the least."""
        return np.array([self.apply_adjoint(np.eye(1, self.shape[0], row)[0]) for row in indices])

    def written_out(self) -> Array:
        """The whole matrix in float64, by whichever of its sides is the shorter."""
        m, n = self.shape
        if n <= m:
            return self.columns_at(np.arange(n))
        return np.array([self.apply_adjoint(unit) for unit in np.eye(m)])

    def padded(self) -> "Operator | None":
        """This operator with columns appended so that A A^T = (columns) I, if it has such."""
        return None

    def _matvec(self, x: Array) -> Array:
        return _apply(self.forward, x, *self.shape)

    def _rmatvec(self, r: Array) -> Array:
        return _apply(self.apply_adjoint, r, *self.shape[::-1])


def _apply(product: Callable[[Array], Array], vector: Array, rows: int, columns: int) -> Array:
    """To a vector, to one column, or as from SciPy 1.18 to a batch along the last axis."""
    values = np.asarray(vector)
    if np.iscomplexobj(values):
        real, imaginary = (
            _apply(product, each, rows, columns) for each in (values.real, values.imag)
        )
        return real + 1j * imaginary
    values = values if values.dtype == np.float32 else values.astype(np.float64, copy=False)
    if values.ndim == 1 or values.shape == (columns, 1):
        return product(values.ravel())
    products = [product(each) for each in values.reshape(-1, columns)]
    return np.array(products, values.dtype).reshape(*values.shape[:-1], rows)


class Selection(Operator):
    """Some columns of a matrix-free operator."""

    def __init__(self, whole: Operator, indices: Array) -> None:
        super().__init__(whole.shape[0], indices.size)
        self.whole, self.indices = whole, indices

    def forward(self, x: Array) -> Array:
        full = np.zeros(self.whole.shape[1], x.dtype)
        full[self.indices] = x
        return self.whole.forward(full)

    def apply_adjoint(self, r: Array) -> Array:
        return self.whole.apply_adjoint(r).take(self.indices)


class Rows(Operator):
    """The rows of an operator where `kept` is true."""

    def __init__(self, whole: Operator, kept: Array) -> None:
        super().__init__(int(np.count_nonzero(kept)), whole.shape[1])
        self.whole, self.kept = whole, kept

    def forward(self, x: Array) -> Array:
        return np.asarray(self.whole.forward(x)[self.kept])

    def apply_adjoint(self, r: Array) -> Array:
        full = np.zeros(self.kept.size, r.dtype)
        full[self.kept] = r
        return self.whole.apply_adjoint(full)

    def select(self, indices: Array) -> Operator:
        return Rows(self.whole.select(indices), self.kept)

    def columns_at(self, indices: Array) -> Array:
        return np.asarray(self.whole.columns_at(indices)[self.kept])

    def rows_at(self, indices: Array) -> Array:
        return self.whole.rows_at(np.flatnonzero(self.kept)[indices])

    def written_out(self) -> Array:
        return np.asarray(self.whole.written_out()[self.kept])

    def padded(self) -> Operator | None:
        wider = self.whole.padded()
        return None if wider is None else Rows(wider, self.kept)


class Multiplied(Operator):
    """An operator times a number, or each of its rows times one."""

    is_normalised = False

    def __init__(self, whole: Operator, factor: Array | float) -> None:
        super().__init__(*whole.shape)
        self.whole, self.factor = whole, factor

    def forward(self, x: Array) -> Array:
        return np.asarray(self.whole.forward(x) * self.factor, x.dtype)

    def apply_adjoint(self, r: Array) -> Array:
        return self.whole.apply_adjoint(np.asarray(r * self.factor, r.dtype))

    def select(self, indices: Array) -> Operator:
        return Multiplied(self.whole.select(indices), self.factor)

    def rows_at(self, indices: Array) -> Array:
        factors = np.broadcast_to(self.factor, self.shape[:1])[indices, None]
        return np.asarray(self.whole.rows_at(indices) * factors)


class Projected(Operator):
    """An operator whose readouts lose their part along some orthonormal `directions`.

    Along a constant direction, that takes the mean out of every column.
    """

    def __init__(self, whole: Operator, directions: Array) -> None:
        super().__init__(*whole.shape)
        self.whole, self.directions = whole, directions

    def project(self, r: Array) -> Array:
        return np.asarray(r - self.directions @ (r @ self.directions))

    def forward(self, x: Array) -> Array:
        # In float64, as the part that is lost may be far larger than the rest.
        return self.project(self.whole.forward(x.astype(np.float64))).astype(x.dtype)

    def apply_adjoint(self, r: Array) -> Array:
        return self.whole.apply_adjoint(self.project(r)).astype(r.dtype)

    def select(self, indices: Array) -> Operator:
        return Projected(self.whole.select(indices), self.directions)

    def rows_at(self, indices: Array) -> Array:
        rows = self.whole.rows_at(indices)
        lost = np.array([self.whole.apply_adjoint(direction) for direction in self.directions.T])
        return np.asarray(
            rows - self.directions[indices].astype(rows.dtype) @ lost.astype(rows.dtype)
        )


def centred(A: Operator) -> Operator:
    return Projected(A, np.full((A.shape[0], 1), A.shape[0] ** -0.5))
