"""Readouts that see the same part of a picture, and so are unfolded together."""

import hashlib
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from modimg.arrays import Array
from modimg.compressive.gaussian_process.covariance import Covariance, covariance_of
from modimg.compressive.gaussian_process.prior import SmoothPrior
from modimg.compressive.measured.pattern_bands import bands_of
from modimg.sensing.blocks import BlockOperator, SparseOperator
from modimg.sensing.linear import Operator, Rows

MAX_READOUTS = 2100  # in a group; its covariance is factorised a dozen times
SAMPLE = 1400  # readouts that stand in for a larger group
MAX_ENTRIES = 2**27  # of a group's patterns, which are held in float32
LEAST_READOUTS = 16  # smaller groups tell too little of each other to be unfolded one by one

Group = tuple[Array, Covariance]  # the indices of its readouts
# Channels share their operator, and so its covariances. They go when it does.
_KNOWN: WeakKeyDictionary[Operator, list[Group]] = WeakKeyDictionary()


def groups_of(A: Operator, shape: tuple[int, ...]) -> list[Group]:
    """For an operator on pixels. If too many readouts overlap, one group holds a sample of them."""
    if A not in _KNOWN:
        _KNOWN[A] = _groups_of(A, shape)
    return _KNOWN[A]


def _groups_of(A: Operator, shape: tuple[int, ...]) -> list[Group]:
    if groups := _separate_groups(A, shape):
        return groups
    m, n = A.shape
    rows = np.arange(m)
    if not _is_affordable(m, n):
        order = np.argsort(np.random.default_rng(0).exponential(size=m) / _priorities(A, shape))
        rows = np.sort(order[: max(min(SAMPLE, MAX_ENTRIES // n), LEAST_READOUTS)])
    return [(rows, covariance_of(lambda at: A.rows_at(rows[at]), rows.size, shape))]


def _priorities(A: Operator, shape: tuple[int, ...]) -> Array:
    """For a place in the sample.

    Readouts that vary most are the likeliest to have wrapped, and as a rule the hardest to predict.
    But where patterns read bands, the quiet ones are easy to unfold, and then predict the loud.
    """
    variances = SmoothPrior(shape).readout_variances(A) + 1e-30
    if bands_of(A, shape):
        return np.asarray(np.minimum(np.median(variances) / variances, 1) ** 4)
    flat = A.forward(np.ones(A.shape[1]))
    return np.asarray(variances + (flat - np.median(flat)) ** 2)


def _separate_groups(A: Operator, shape: tuple[int, ...]) -> list[Group] | None:
    if isinstance(A, Rows):
        groups, index = _separate_groups(A.whole, shape), np.cumsum(A.kept) - 1
        return groups and [
            (index[rows[kept]], covariance.of(kept))
            for rows, covariance in groups
            if (kept := A.kept[rows]).any()
        ]
    if isinstance(A, BlockOperator):
        return _of_blocks(A)
    is_grey_and_sparse = isinstance(A, SparseOperator) and len(shape) == 2
    return _of_components(A.matrix, shape) if is_grey_and_sparse else None


def _is_affordable(m: int, n: int) -> bool:
    return m <= MAX_READOUTS and m * n <= MAX_ENTRIES


def _of_blocks(A: BlockOperator) -> list[Group] | None:
    m, height, width = A.patterns.shape
    if not _is_affordable(m, height * width):
        return None
    by_size: dict[tuple[int, int], Covariance] = {}
    groups = []
    for index, (row, column) in enumerate(np.ndindex(A.grid)):
        size = min(height, A.picture[0] - row * height), min(width, A.picture[1] - column * width)
        if size not in by_size:
            by_size[size] = _covariance(A.patterns[:, : size[0], : size[1]])
        groups.append((index * m + np.arange(m), by_size[size]))
    return groups


def _of_components(matrix: scipy.sparse.csr_array, shape: tuple[int, ...]) -> list[Group] | None:
    m, n = matrix.shape
    ends = np.append(matrix.indptr, np.full(n, matrix.nnz))
    graph = scipy.sparse.csr_array((matrix.data, matrix.indices + m, ends), (m + n, m + n))
    labels = connected_components(graph, directed=False)[1][:m]
    order = np.argsort(labels, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    if len(members) == 1 or m < LEAST_READOUTS * len(members):
        return None
    groups, known = [], {}
    for rows in members:
        part = matrix[rows].tocoo()
        down, across = (at - at.min(initial=n) for at in np.divmod(part.col, shape[1]))
        box = int(down.max(initial=0)) + 1, int(across.max(initial=0)) + 1
        if not _is_affordable(rows.size, box[0] * box[1] * len(members) // 8):
            return None
        patterns = np.zeros((rows.size, *box))
        patterns[part.row, down, across] = part.data
        key = box, hashlib.sha256(patterns.data).digest()  # blocks mostly share their patterns
        if key not in known:
            known[key] = _covariance(patterns)
        groups.append((rows, known[key]))
    return groups


def _covariance(patterns: Array) -> Covariance:
    return covariance_of(lambda at: patterns[at], len(patterns), patterns.shape[1:])
