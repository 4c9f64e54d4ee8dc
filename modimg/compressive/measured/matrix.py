"""A user's matrix as an operator whose entries have unit variance."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from modimg import checks
from modimg.arrays import Array, energy, rms, shape_text
from modimg.errors import InputError, first_line, notify
from modimg.sensing.binary import as_binary
from modimg.sensing.blocks import BlockOperator, SparseOperator
from modimg.sensing.dense import DenseOperator
from modimg.sensing.linear import Multiplied, Operator

SCALE_PROBES = 8  # each gives the scale of a matrix-free operator to about 1 / sqrt(m)
ADJOINT_PROBES = 2
ADJOINT_TOLERANCE = 1e-3  # float32 rounding stays far below this
MEAN_SHOWS = 3  # times the energy that chance leaves in the means of the columns
SMALL = 2**22  # entries; an operator with no more is written out, as a matrix tells more
TINY = 2**16  # entries; a matrix with no more is quicker as it is than as bits
MOSTLY_ZERO = 0.1  # a large matrix with a smaller share of entries is quicker as a sparse one


class Rescaled(Operator):
    """Any operator, multiplied by `scale`, with its columns taken in `order`."""

    def __init__(self, inner: Any, scale: float, order: Array | None = None) -> None:
        super().__init__(*inner.shape)
        self.inner, self.scale, self.order = inner, scale, order

    def forward(self, x: Array) -> Array:
        x64 = x.astype(np.float64) * self.scale
        product = self.inner.matvec(x64 if self.order is None else x64[self.order])
        return np.ravel(product).astype(x.dtype)

    def apply_adjoint(self, r: Array) -> Array:
        x = np.array(self.inner.rmatvec(r.astype(np.float64))).ravel()
        if self.order is not None:
            x[self.order] = x.copy()
        return np.asarray(x * self.scale, r.dtype)


def checked(A: Any, length: int, axis: int, what: str) -> Any:
    """A, or its transpose if only that has this `length` along `axis`."""
    if scipy.sparse.issparse(A):
        A = scipy.sparse.csc_array(A)
        if A.nnz:
            checks.real_array("A", A.data)
    elif not hasattr(A, "matvec"):
        A = checks.real_array("A", A)
    if len(A.shape) != 2 or length not in A.shape or 0 in A.shape:
        raise InputError(f"A is {shape_text(A.shape)}, which does not fit {length} {what}")
    if A.shape[axis] != length:
        notify(f"A is {shape_text(A.shape)} for {length} {what}, so its transpose is used")
        A = A.T
    checks.fits_in_memory(f"a signal of {A.shape[1]} values", 100 * A.shape[1], "check A")
    if hasattr(A, "matvec"):
        _check_adjoint(A)
    return A


def _check_adjoint(A: Any) -> None:
    """The dot test, r . A x = x . A' r. With r = A x it shows a wrong scale at its plainest."""
    random = np.random.default_rng(0)
    for x in random.standard_normal((ADJOINT_PROBES, A.shape[1])):
        try:
            product = checks.real_array("the product of A", np.ravel(A.matvec(x))).astype(float)
            probes = product, rms(product) * random.standard_normal(product.size)
            backs = [checks.real_array("the adjoint of A", np.ravel(A.rmatvec(r))) for r in probes]
        except (NotImplementedError, AttributeError) as error:
            raise InputError(f"A needs an adjoint (rmatvec): {first_line(error)}") from error
        sizes = energy(product), energy(product) / math.sqrt(product.size)
        for r, back, size in zip(probes, backs, sizes, strict=True):
            if abs(r @ product - x @ back) > ADJOINT_TOLERANCE * size:
                raise InputError(
                    f"A's rmatvec is not the adjoint of its matvec: r.(A x) is {r @ product:.6g}, "
                    f"but x.(A' r) is {x @ back:.6g}"
                )


def normalised(A: Any, shape: tuple[int, ...] | None, order: str) -> tuple[Operator, Array | float]:
    """The operator, and what its columns were multiplied by.

    With a `shape` they are all scaled alike, and take the pixels by rows. A may then be m x H x W.
    """
    by_columns = None
    if shape is not None and order == "F":
        by_columns = np.arange(A.shape[1]).reshape(shape).ravel("F")
    if isinstance(A, Multiplied) and not np.ndim(A.factor) and by_columns is None:
        return A.whole, 1 / A.factor
    if isinstance(A, Operator) and A.is_normalised and by_columns is None:
        return A, 1.0
    if hasattr(A, "matvec"):
        scale = scale_of_operator(A)
        if math.prod(A.shape) > SMALL:
            return Rescaled(A, scale, by_columns), scale
        A = _written_out(A)
    if by_columns is not None:
        # A view where it can be, as a large matrix is not worth copying.
        is_array = isinstance(A, np.ndarray) and len(shape or ()) == 2
        A = A.reshape(-1, *(shape or ())[::-1]).mT if is_array else A[:, np.argsort(by_columns)]

    m, n, sparse = A.shape[0], math.prod(A.shape[1:]), scipy.sparse.issparse(A)
    if m * n > SMALL and (sparse or np.count_nonzero(A) < MOSTLY_ZERO * m * n):
        A = scipy.sparse.csr_array(A if sparse else A.reshape(m, n)).astype(np.float64)
        scales = _scales(
            np.ravel(A.power(2).sum(axis=0)) / m, np.ravel(A.mean(axis=0)), m, shape is None
        )
        return SparseOperator(scipy.sparse.csr_array(A * scales)), scales
    if m * n > TINY and not sparse and (binary := as_binary(A)) is not None:
        means, squares = binary.column_moments()
        binary.scales = _scales(squares, means, m, shape is None)
        return binary, binary.scales
    checks.fits_in_memory("a working copy of A", 8 * m * n, "pass it as an operator")
    precision = np.float32 if A.dtype == np.float32 and m * n > SMALL else np.float64
    columns: Array = np.array((A.toarray() if sparse else A.reshape(m, n)).T, precision, order="C")
    squares = np.einsum("ij,ij->i", columns, columns).astype(float) / m
    scales = _scales(squares, columns.mean(axis=1, dtype=float), m, shape is None)
    columns *= np.reshape(scales, (-1, 1))
    return DenseOperator(columns), scales


def of_blocks(
    A: Any, shape: tuple[int, int], block: tuple[int, int], order: str
) -> tuple[Operator, float]:
    """The whole camera, from the patterns of one block."""
    rows = _written_out(A) if hasattr(A, "matvec") else A.toarray() if hasattr(A, "nnz") else A
    rows = rows.astype(np.float64)
    patterns = rows.reshape(-1, *block) if order == "C" else rows.reshape(-1, *block[::-1]).mT
    share = block[0] * block[1] / (shape[0] * shape[1])  # of the entries that are not zero
    scale = float(_scales(np.mean(rows**2, axis=0) * share, np.zeros(1), len(rows), False))
    return BlockOperator(patterns * scale, shape), scale


def has_mean(share: float, m: int, n: int) -> bool:
    """`share` is that of the columns' means in the energy of the matrix."""
    return share > min(max(MEAN_SHOWS, 20 / n) / m, 0.3)


def _scales(squares: Array, means: Array, m: int, each_column: bool) -> Array | float:
    if not squares.any():
        raise InputError("A is all zeros")
    scales = np.where(squares > 0, squares, squares.mean()) if each_column else squares.mean()
    share = float(np.mean(means**2 / scales))
    if has_mean(share, m, squares.size) and share < 1 - 1e-9:
        scales = scales * (1 - share)
    return np.asarray(scales**-0.5) if each_column else float(scales**-0.5)


def _written_out(A: Any) -> Array:
    """By whichever of its sides is the shorter."""
    m, n = A.shape
    product, count = (A.rmatvec, m) if m < n else (A.matvec, n)
    lines = checks.real_array("A", [np.ravel(product(unit)) for unit in np.eye(count)])
    return lines if m < n else lines.T


def scale_of_operator(A: Any) -> float:
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (SCALE_PROBES, A.shape[1]))
    responses = checks.real_array("the product of A", [np.ravel(A.matvec(p)) for p in probes])
    means = np.ravel(A.rmatvec(np.full(A.shape[0], 1 / A.shape[0])))
    squares = np.full(A.shape[1], rms(responses.astype(np.float64)) ** 2 / A.shape[1])
    if has_mean(energy(means) / (squares.sum() or 1), *A.shape):  # it would swamp so few probes
        varying = responses - responses.mean(axis=1, keepdims=True)
        squares[:] = rms(varying) ** 2 / A.shape[1] or squares[0]
    return float(_scales(squares, np.zeros(1), A.shape[0], False))
