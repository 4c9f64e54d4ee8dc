"""PUMA (Bioucas-Dias and Valadao, 2007): unwrapping by graph cuts."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from modimg.arrays import Array
from modimg.unwrapping.cuts import best_move, grid_edges
from modimg.unwrapping.surfaces.least_squares import least_squares
from modimg.unwrapping.surfaces.noisy import fit_surface

COST_STEP = 2.0**-16  # finer than a count of a 16-bit frame
EXACT_UP_TO = 2**14  # values; a cut's time grows faster than its size
GENTLE = 0.2  # of a period; in a larger frame, neighbours this close move together
CELL = 8  # but only within a cell so wide, so that a wrong join cannot spread
MOST_GROUPS, MOST_MOVES = 2**16, 24


def puma(frame: Array, power: float, valid: Array | None = None) -> Array:
    """Minimise the sum of |x_i - x_j|^power over neighbours, where x = y + whole periods.

    Each move adds a period to the set of pixels that lowers the sum most, which a graph cut finds.
    The sum is convex, so any start leads to the minimum, and least squares is usually a few moves
    from it. The result is exact up to `EXACT_UP_TO` values.

    Parameters
    ----------
    frame : ndarray
        y, in periods.
    power : float
        From 1 to 2. A lower one allows more cliffs.
    valid : ndarray, optional
        True where there is data.

    References
    ----------
    Bioucas-Dias and Valadao (2007).
    """
    first, second = grid_edges(frame.shape)
    if valid is not None:
        both = valid.ravel()[first] & valid.ravel()[second]
        first, second = first[both], second[both]

    def cost(differences: Array) -> Array:
        return np.asarray(np.abs(differences) ** power)

    def total(values: Array) -> float:
        return float(cost(values[first] - values[second]).sum())

    starts, is_exact = [least_squares(frame, valid), frame], frame.size <= EXACT_UP_TO
    if not is_exact and min(frame.shape) > 2:  # noise flattens least squares, and blurs its seams
        starts.append(frame + np.rint(fit_surface(frame, valid).surface - frame))
    values = min((start.ravel() for start in starts), key=total)
    for _ in range(frame.size if is_exact else MOST_MOVES):
        groups = np.arange(values.size) if is_exact else _groups(values, frame.shape, first, second)
        apart = groups[first] != groups[second]
        gaps = values[first[apart]] - values[second[apart]]
        pair = (cost(gaps), cost(gaps + 1), cost(gaps - 1), cost(gaps))
        ends, own = (groups[first[apart]], groups[second[apart]]), np.zeros(groups.max() + 1)
        moved = values + best_move(own, *ends, pair, COST_STEP)[groups]
        if total(moved) >= total(values) - COST_STEP:
            break
        values = moved
    return values.reshape(frame.shape)


def _groups(values: Array, shape: tuple[int, ...], first: Array, second: Array) -> Array:
    """The smallest that are few enough. Ctrl-C has to wait for a cut, so none may take long."""
    gaps, gentle, cell = np.abs(values[first] - values[second]), GENTLE, CELL
    while True:
        cells = np.ravel_multi_index(np.ix_(*(np.arange(side) // cell for side in shape)), shape)
        joined = (gaps < gentle) & (cells.take(first) == cells.take(second))
        links = coo_array((joined[joined], (first[joined], second[joined])), (values.size,) * 2)
        count, groups = connected_components(links, directed=False)
        if count <= MOST_GROUPS or cell > max(shape):
            return np.asarray(groups)
        gentle, cell = 1.3 * gentle, round(1.5 * cell)
