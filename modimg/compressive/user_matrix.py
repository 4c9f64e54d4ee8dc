"""Other people's matrices and readouts, brought to the scale and form the solvers expect."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from modimg import checks
from modimg.arrays import Array, rms, shape_text
from modimg.errors import InputError, first_line, notify
from modimg.sensing.dense import DenseOperator
from modimg.sensing.linear import Operator

SCALE_PROBES = 8  # each gives the scale of a matrix-free operator to about 1 / sqrt(m)
FLOAT32_ROUNDING = 2e-6  # of R: what a long float32 sum may be out by
MAX_DECIMALS = 13
# Readouts rounded more finely than this share of R can still be called exact.
FINE_ROUNDING = 3e-6


class Rescaled(Operator):
    """Any operator, with its columns multiplied by `scales` and taken in `order`."""

    def __init__(self, inner: Any, scales: Array | float, order: Array | None = None) -> None:
        super().__init__(*inner.shape)
        self.inner, self.scales, self.order = inner, scales, order

    def forward(self, x: Array) -> Array:
        x64 = x.astype(np.float64) * self.scales
        return np.ravel(self.inner.matvec(x64 if self.order is None else x64[self.order])).astype(
            x.dtype
        )

    def backward(self, r: Array) -> Array:
        x = np.array(self.inner.rmatvec(r.astype(np.float64))).ravel()
        if self.order is not None:
            x[self.order] = x.copy()
        return np.asarray(x * self.scales, r.dtype)


def normalised(A: Any, m: int, *, each_column: bool) -> tuple[Operator, Array | float]:
    """An operator with entries of unit mean square, and what A's columns were multiplied by."""
    matrix_free = hasattr(A, "matvec")
    if scipy.sparse.issparse(A):
        A = scipy.sparse.csc_array(A)
        if A.nnz:
            checks.real_array("A", A.data)
    elif not matrix_free:
        A = checks.real_array("A", A)
    if len(A.shape) != 2 or m not in A.shape or 0 in A.shape:
        raise InputError(f"A is {shape_text(A.shape)}, which does not fit {m} readouts")
    if A.shape[0] != m:
        notify(f"A is {shape_text(A.shape)} for {m} readouts, so its transpose is used")
        A = A.T
    checks.fits_in_memory(f"a signal of {A.shape[1]} values", 100 * A.shape[1], "check A")
    if matrix_free:
        return _normalised_operator(A)

    if scipy.sparse.issparse(A):
        A = A.astype(np.float64)
        squares = np.ravel(A.power(2).sum(axis=0)) / m
    else:
        checks.fits_in_memory("a working copy of A", 8 * A.size, "pass it as an operator")
        A = np.array(A.T, np.float64, order="C")
        squares = np.einsum("ij,ij->i", A, A) / m
    if not squares.any():
        raise InputError("A is all zeros")
    scales: Array | float = float(squares.mean()) ** -0.5
    if each_column:
        scales = np.where(squares > 0, squares, squares.mean()) ** -0.5
    if scipy.sparse.issparse(A):
        return Rescaled(aslinearoperator(A), scales), scales
    A *= np.reshape(scales, (-1, 1))
    return DenseOperator(A), scales


def _normalised_operator(A: Any) -> tuple[Operator, float]:
    if isinstance(A, Operator):
        return A, 1.0
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (SCALE_PROBES, A.shape[1]))
    responses = checks.real_array("the product of A", [np.ravel(A.matvec(p)) for p in probes])
    try:
        A.rmatvec(responses[0])
    except (NotImplementedError, AttributeError) as error:
        raise InputError(f"A needs an adjoint (rmatvec): {first_line(error)}") from error
    if not responses.any():
        raise InputError("A is all zeros")
    scale = math.sqrt(A.shape[1]) / rms(responses.astype(np.float64))
    return Rescaled(A, scale), scale


def in_units_of_R(y: Array, R: float, bits: int | None) -> tuple[Array, float]:
    """The readouts as float64, and the step that they were rounded to (0 if none shows)."""
    values = y.astype(np.float64)
    whole = bool(np.all(values == np.rint(values)))
    span = float(np.ptp(values))
    if bits is not None:
        step = R / 2**bits
        if whole and span >= 2 ** (bits + 1):
            raise InputError(f"y holds codes that span {span:g}, too many for {bits} bits")
        return values * step if whole else values, step
    if whole and span > 3 * R:
        raise InputError(
            f"y holds whole numbers that span {span:g}, but R is {R:g}: if they are ADC codes, "
            "give R in codes, or give --bits"
        )
    if span > 3 * R:
        notify(f"y spans {span:g}, far more than R={R:g}; check R")
    if not values.any():
        return values, 0.0
    return values, 1.0 if whole else _decimal_step(values)


def _decimal_step(values: Array) -> float:
    """The last decimal place in use, going by the largest values, which keep the fewest."""
    large = values[np.abs(values) >= 10.0 ** math.floor(math.log10(np.abs(values).max()))]
    if large.size < 8:  # so few could be round by chance
        large = values[np.argsort(np.abs(values))[-8:]]
    first = -math.floor(math.log10(np.abs(large).max()))
    for decimals in range(first, first + MAX_DECIMALS):
        scaled = large * 10.0**decimals
        if np.all(np.abs(scaled - np.rint(scaled)) <= 1e-15 * np.abs(scaled)):
            return 10.0**-decimals
    return 0.0


def rounding_tolerance(A: Any, y: Array, R: float, step: float) -> float:
    """The misfit that the precision of the stored numbers accounts for."""
    with np.errstate(over="ignore"):
        single = step < FINE_ROUNDING * R and np.array_equal(y, y.astype(np.float32))
    if single or getattr(A, "dtype", None) == np.float32:
        return FLOAT32_ROUNDING * R
    return 2 * step if step < FINE_ROUNDING * R else 0.0
