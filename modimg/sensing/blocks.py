"""Operators whose readouts each see only a part of the picture."""

from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.sensing.linear import Operator


def block_grid(shape: tuple[int, int], block: tuple[int, int]) -> tuple[int, int]:
    """The blocks down and across. The last ones may reach past the picture."""
    return -(-shape[0] // block[0]), -(-shape[1] // block[1])


class BlockOperator(Operator):
    """The same m x height x width patterns on every block. Readouts come block by block."""

    def __init__(self, patterns: Array, picture: tuple[int, int]) -> None:
        self.patterns, self.picture = np.ascontiguousarray(patterns), picture
        self.grid = block_grid(picture, patterns.shape[1:])
        super().__init__(len(patterns) * self.grid[0] * self.grid[1], picture[0] * picture[1])
        self._rows = self.patterns.reshape(len(patterns), -1)

    def forward(self, x: Array) -> Array:
        (down, across), (height, width) = self.grid, self.patterns.shape[1:]
        padded = np.zeros((down * height, across * width))
        padded[: self.picture[0], : self.picture[1]] = x.reshape(self.picture)
        blocks = padded.reshape(down, height, across, width).swapaxes(1, 2)
        return np.asarray(blocks.reshape(down * across, -1) @ self._rows.T, x.dtype).ravel()

    def apply_adjoint(self, r: Array) -> Array:
        (down, across), (height, width) = self.grid, self.patterns.shape[1:]
        blocks = (r.reshape(down * across, -1) @ self._rows).reshape(down, across, height, width)
        padded = blocks.swapaxes(1, 2).reshape(down * height, -1)
        return np.asarray(padded[: self.picture[0], : self.picture[1]], r.dtype).ravel()


class SparseOperator(Operator):
    """A SciPy sparse matrix, stored by rows."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(*matrix.shape)
        self.matrix = matrix

    def forward(self, x: Array) -> Array:
        return np.asarray(self.matrix @ x.astype(np.float64), x.dtype)

    def apply_adjoint(self, r: Array) -> Array:
        return np.asarray(self.matrix.T @ r.astype(np.float64), r.dtype)

    def rows_at(self, indices: Array) -> Array:
        return np.asarray(self.matrix[indices].toarray())
