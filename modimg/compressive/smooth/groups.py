"""Readouts that see the same part of a picture, with their covariance under the smooth prior."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.linalg import cholesky
from scipy.sparse.csgraph import connected_components

from modimg.arrays import Array
from modimg.compressive.smooth.prior import BRIGHTNESS, SmoothPrior
from modimg.sensing.blocks import BlockOperator, SparseOperator
from modimg.sensing.linear import Operator, Rows

MAX_WORK = 3e11  # multiplications for the covariance of one group: some ten seconds
MAX_READOUTS = 5000  # in a group, for its covariance to be stored and inverted
LEAST_READOUTS = 16  # smaller groups tell too little of each other to be unfolded one by one
SORTED_EXACTLY = 600  # readouts; the exact order is found in Python, a step for each
MANY_PIXELS = 16
PATTERNS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of a group's unfolded readouts, up to the contrast of its part of the picture."""

    detail: Array
    flat: Array  # the readouts of a flat picture
    averaging: bool  # each pattern sees so many pixels that only a glitch makes it an outlier
    noise: float = 0.01  # a share of a typical readout's variance

    def of(self, kept: Array) -> "Covariance":
        return replace(self, detail=self.detail[np.ix_(kept, kept)], flat=self.flat[kept])

    @cached_property
    def matrix(self) -> Array:
        own = np.diag(self.detail)
        nugget = self.noise * (np.median(own) or own.mean() or 1) * np.eye(own.size)
        return np.asarray(self.detail + BRIGHTNESS * np.outer(self.flat, self.flat) + nugget)

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self.matrix)

    @cached_property
    def chain(self) -> tuple[Array, Array]:
        """An order in which each readout is the surest given those before; its Cholesky factor."""
        left, m = np.diag(self.matrix).copy(), self.flat.size
        order = np.argsort(left)
        if m <= SORTED_EXACTLY:
            factor = np.zeros((m, m))
            for step in range(m):
                order[step] = row = left.argmin()
                explained = factor[:step].T @ factor[:step, row]
                factor[step] = (self.matrix[row] - explained) / np.sqrt(left[row])
                left -= factor[step] ** 2
                left[row] = np.inf
        return order, cholesky(self.matrix[np.ix_(order, order)], lower=True)


Group = tuple[Array, Covariance]  # the indices of its readouts


def groups_of(A: Operator, shape: tuple[int, int]) -> list[Group] | None:
    """For an operator on pixels. None if a group is too large to write out."""
    if isinstance(A, Rows):
        groups, index = groups_of(A.whole, shape), np.cumsum(A.kept) - 1
        return groups and [
            (index[rows[kept]], covariance if kept.all() else covariance.of(kept))
            for rows, covariance in groups
            if (kept := A.kept[rows]).any()
        ]
    if isinstance(A, BlockOperator):
        return _of_blocks(A)
    if isinstance(A, SparseOperator) and (groups := _of_components(A.matrix, shape)):
        return groups
    if not _is_affordable(*A.shape):
        return None
    return [(np.arange(A.shape[0]), _covariance(A.written_out().reshape(-1, *shape)))]


def _is_affordable(m: int, n: int) -> bool:
    return m <= MAX_READOUTS and m * n * max(m, 2000) <= MAX_WORK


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


def _of_components(matrix: scipy.sparse.csr_array, shape: tuple[int, int]) -> list[Group] | None:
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
    prior, m = SmoothPrior(patterns.shape[1:]), len(patterns)
    rows, detail = patterns.reshape(m, -1), np.empty((m, m))
    for start in range(0, m, PATTERNS_AT_ONCE):
        end = min(start + PATTERNS_AT_ONCE, m)
        detail[start:end, :end] = (
            prior.detail(patterns[start:end]).reshape(end - start, -1) @ rows[:end].T
        )
    averaging = np.count_nonzero(rows) >= MANY_PIXELS * m
    return Covariance(np.tril(detail) + np.tril(detail, -1).T, rows.sum(axis=1), bool(averaging))
