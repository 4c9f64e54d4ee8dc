"""Operators held as a matrix, and the paper's Gaussian one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.sensing import streams
from modimg.sensing.linear import Operator
from modimg.threads import CACHE_BLOCK, map_blocks, reproducible

PRODUCT_BLOCK = 1 << 20  # entries to a task: enough to outweigh handing it to a thread
DRAW_BLOCK = 1 << 17  # entries to a random stream; part of the capture format


class DenseOperator(Operator):
    """A matrix stored column by column, so that a working set is quick to gather."""

    def __init__(self, columns: Array) -> None:
        super().__init__(columns.shape[1], columns.shape[0])
        self.columns = columns
        self._block = max(16, PRODUCT_BLOCK // columns.shape[1])

    def forward(self, x: Array) -> Array:
        if np.count_nonzero(x) < x.size // 4:
            support = np.flatnonzero(x)
            return self.select(support).forward(x[support])

        def partial_sum(part: slice) -> Array:
            return np.asarray(
                sum(np.dot(x[at], block) for at, block in self._pieces(part, x.dtype))
            )

        total = np.zeros(self.shape[0], x.dtype)
        for term in map_blocks(partial_sum, x.size, self._block):
            total += term
        return total

    def apply_adjoint(self, r: Array) -> Array:
        out = np.empty(self.shape[1], r.dtype)

        def correlate(part: slice) -> None:
            for at, block in self._pieces(part, r.dtype):
                out[at] = np.dot(block, r)

        map_blocks(correlate, out.size, self._block)
        return out

    def select(self, indices: Array) -> Operator:
        chosen = np.empty((indices.size, self.shape[0]), self.columns.dtype)

        def gather(part: slice) -> None:
            np.take(self.columns, indices[part], axis=0, out=chosen[part], mode="wrap")

        map_blocks(gather, indices.size, self._block)
        return DenseOperator(chosen)

    def columns_at(self, indices: Array) -> Array:
        return np.asarray(self.columns[indices].T, np.float64)

    def rows_at(self, indices: Array) -> Array:
        return np.asarray(self.columns[:, indices].T)

    def written_out(self) -> Array:
        return np.asarray(self.columns.T, np.float64)

    def _pieces(self, part: slice, dtype: np.dtype[Any]) -> Iterator[tuple[slice, Array]]:
        """The columns in `part`, widened a few at a time if the vector is more precise."""
        if dtype.itemsize <= self.columns.itemsize:
            yield part, self.columns[part]
            return
        step = max(1, CACHE_BLOCK // self.shape[0])
        for start in range(part.start, part.stop, step):
            at = slice(start, min(start + step, part.stop))
            yield at, self.columns[at].astype(dtype)


class GaussianOperator(DenseOperator):
    """Independent N(0, 1) entries, rebuilt bit for bit from the seed."""

    @reproducible()
    def __init__(self, m: int, n: int, seed: int) -> None:
        entries = np.empty(n * m, np.float32)
        map_blocks(
            lambda part: streams.fill_normal(entries[part], seed, part.start // DRAW_BLOCK),
            entries.size,
            DRAW_BLOCK,
        )
        super().__init__(entries.reshape(n, m))
        self.seed = seed

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.shape, self.seed)
