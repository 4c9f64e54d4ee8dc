"""Where a matrix's entries lie on a grid, the signals that it folds to nothing."""

import numpy as np

from modimg.arrays import Array

FINEST_GRID = 1e-5  # of a column's largest entry; rounding could fake a finer one
PRIMES = (2, 3, 5, 7)
BEAM = 500


def invisible_signals(columns: Array) -> Array:
    """Rows d, whose whole combinations are those for which `columns @ d` is whole."""
    grids = np.array([grid_of(column) for column in columns.T])
    on_grid = np.flatnonzero(grids)
    whole = np.rint(columns[:, on_grid] / grids[on_grid]).astype(np.int64)
    basis = np.eye(len(grids))[on_grid] / grids[on_grid, None]
    if np.linalg.matrix_rank(whole) < on_grid.size:
        return np.asarray(basis)
    for prime in PRIMES:
        # A sum of columns that the prime divides can itself be divided.
        while (mix := _null_vector(whole % prime, prime)) is not None:
            last = np.flatnonzero(mix)[-1]
            whole[:, last], basis[last] = whole @ mix // prime, mix @ basis / prime
    return np.asarray(basis)


def nearest_points(basis: Array, target: Array) -> Array:
    """The whole combinations of the rows that lie nearest the target, by a beam search."""
    axes, triangle = np.linalg.qr(basis.T)
    left, counts, costs = (target @ axes)[None], np.zeros((1, len(basis))), np.zeros(1)
    for at in reversed(range(len(basis))):
        options = np.rint(left[:, at : at + 1] / triangle[at, at]) + np.arange(-2, 3)
        totals = costs[:, None] + (left[:, at : at + 1] - options * triangle[at, at]) ** 2
        parent, option = np.unravel_index(np.argsort(totals, None)[:BEAM], totals.shape)
        counts, costs = counts[parent], totals[parent, option]
        counts[:, at] = options[parent, option]
        left = left[parent] - counts[:, at : at + 1] * triangle[:, at]
    return np.asarray(counts @ basis)


def grid_of(values: Array) -> float:
    """The largest step of which every value is a multiple, or 0."""
    sizes = np.abs(values)
    least, step = FINEST_GRID * float(sizes.max()), float(sizes.max())
    while step > least:
        off = np.abs(sizes - step * np.rint(sizes / step))
        if off.max() <= least / 10:
            return step
        step = float(off[off > least / 10].min())
        counts = np.rint(sizes / step)
        if np.abs(sizes - step * counts).max() < step / 8:  # sheds the rounding gathered so far
            step = float(sizes @ counts / (counts @ counts))
    return 0.0


def _null_vector(matrix: Array, prime: int) -> Array | None:
    """Modulo the prime, by column elimination. Its last entry that is not zero is 1."""
    mixes = np.eye(matrix.shape[1], dtype=np.int64)
    for index in range(matrix.shape[1]):
        column = matrix[:, index]
        if not column.any():
            return np.asarray(mixes[:, index])
        pivot = np.flatnonzero(column)[0]
        factors = matrix[pivot, index + 1 :] * pow(int(column[pivot]), -1, prime)
        for table in (matrix, mixes):
            table[:, index + 1 :] = (
                table[:, index + 1 :] - np.outer(table[:, index], factors)
            ) % prime
    return None
