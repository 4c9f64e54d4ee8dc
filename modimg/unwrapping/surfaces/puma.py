"""PUMA (Bioucas-Dias and Valadao, 2007): unwrapping by graph cuts."""

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.cuts import best_move, grid_edges
from modimg.unwrapping.surfaces.least_squares import least_squares

COST_STEP = 2.0**-16  # finer than a count of a 16-bit frame


def puma(frame: Array, power: float, valid: Array | None = None) -> Array:
    """Minimise the sum of |difference|^power over neighbours. Exact for power >= 1.

    Each move adds a period to the set of pixels that lowers the sum most. The sum is convex,
    so any start leads to the minimum, and least squares is usually a few moves from it.
    """
    first, second = grid_edges(frame.shape)
    if valid is not None:
        both = valid.ravel()[first] & valid.ravel()[second]
        first, second = first[both], second[both]

    def cost(differences: Array) -> Array:
        return np.asarray(np.abs(differences) ** power)

    def total(values: Array) -> float:
        return float(cost(values[first] - values[second]).sum())

    values = min(least_squares(frame, valid).ravel(), frame.ravel(), key=total)
    while True:
        gaps = values[first] - values[second]
        pair = (cost(gaps), cost(gaps + 1), cost(gaps - 1), cost(gaps))
        moved = values + best_move(np.zeros(values.size), first, second, pair, COST_STEP)
        if total(moved) >= total(values) - COST_STEP:
            return values.reshape(frame.shape)
        values = moved
