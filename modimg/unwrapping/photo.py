"""The default for one photograph: graph cuts on costs that a small network has learned.

The classical methods charge a step by its size alone. The network also sees that colour
channels wrap at different places, that contrast grows with brightness, and that dark, smooth
areas have not wrapped. The cuts then make its local opinions agree across the picture.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import log_softmax

from modimg.arrays import Array
from modimg.unwrapping import network
from modimg.unwrapping.cuts import best_move, grid_edges
from modimg.unwrapping.network import SLIP, STEP_CLASSES, WRAP_CLASSES

# Costs are negative log-probabilities.
# Nearby wrap counts rest on the same evidence. At 0.1, a wide sky outvotes its own outline.
WRAP_WEIGHT = 0.01
FAR_SLIP_COST = 1.0  # for each period beyond the steps that the network tells apart
FAR_WRAP_COST = 0.1  # likewise for wrap counts
DEAREST = 20.0  # the network is never trusted to be surer than this
CERTAIN = 6.0  # neighbours that it is this sure of are joined, which shrinks the graph
TILE = 8  # joins stay within a tile, so that a wrong one cannot spread
STRAYS = 0.005  # share of values that a wrong wrap may have put too low
COST_STEP = 0.01
MAX_SWEEPS = 64


def unwrap_photo(frame: Array) -> Array:
    """For an (H, W) or (H, W, 3) frame."""
    if frame.ndim == 2:
        logits = network.log_odds(np.stack([frame] * 3, axis=-1))
        return _unwrap_channel(frame, logits.mean(axis=2, dtype=np.float32))
    logits = network.log_odds(frame)
    return np.stack([_unwrap_channel(frame[..., c], logits[:, :, c]) for c in range(3)], axis=-1)


def _unwrap_channel(frame: Array, logits: Array) -> Array:
    wrap_costs, down, right = (
        np.minimum(-log_softmax(part.astype(np.float32), axis=-1), DEAREST)
        for part in np.split(logits, [WRAP_CLASSES, WRAP_CLASSES + STEP_CLASSES], axis=-1)
    )
    first, second = grid_edges(frame.shape)
    step_costs = np.concatenate(
        [down[:-1].reshape(-1, STEP_CLASSES), right.swapaxes(0, 1)[:-1].reshape(-1, STEP_CLASSES)]
    )
    flat = frame.ravel()
    seen = np.rint(flat[second] - flat[first]).astype(np.intp)

    region = _regions(frame.shape, first, second, (seen == 0) & _is_certain(step_costs))
    apart = region[first] != region[second]
    region_costs = np.stack(
        [np.bincount(region, costs.ravel()) for costs in np.moveaxis(wrap_costs, -1, 0)], axis=-1
    )
    wraps = _cheapest_wraps(
        WRAP_WEIGHT * region_costs,
        WRAP_WEIGHT * FAR_WRAP_COST * np.bincount(region),
        (region[first[apart]], region[second[apart]]),
        seen[apart],
        step_costs[apart],
    )
    wraps = wraps[region].reshape(frame.shape)
    # In a bright picture the network may lift a whole channel, and no outline can object.
    wraps -= np.quantile(wraps, STRAYS, method="lower")
    return np.asarray(frame + np.maximum(wraps, 0))


def _is_certain(step_costs: Array) -> Array:
    return np.asarray(np.delete(step_costs, SLIP, axis=1).min(axis=1) > CERTAIN)


def _regions(shape: tuple[int, ...], first: Array, second: Array, joined: Array) -> Array:
    rows, columns = np.indices(shape, sparse=True)
    tile = (rows // TILE * shape[1] + columns // TILE).ravel()
    joined = joined & (tile[first] == tile[second])
    links = (np.ones(np.count_nonzero(joined), bool), (first[joined], second[joined]))
    return np.asarray(connected_components(coo_array(links, (tile.size, tile.size)), False)[1])


def _cheapest_wraps(
    wrap_costs: Array, far_costs: Array, edges: tuple[Array, Array], seen: Array, step_costs: Array
) -> Array:
    """Add or take away a period wherever that lowers the cost, until neither does."""
    first, second = edges
    nodes, links = np.arange(len(wrap_costs)), np.arange(len(seen))

    def own(wraps: Array) -> Array:
        known = np.minimum(wraps, WRAP_CLASSES - 1)
        return np.asarray(wrap_costs[nodes, known] + far_costs * (wraps - known))

    def between(at_first: Array, at_second: Array) -> Array:
        slip = at_second - at_first + seen
        known = np.clip(slip, -SLIP, SLIP)
        return np.asarray(step_costs[links, known + SLIP] + FAR_SLIP_COST * np.abs(slip - known))

    def total(wraps: Array) -> float:
        return float(own(wraps).sum() + between(wraps[first], wraps[second]).sum())

    wraps = wrap_costs.argmin(axis=1)
    cost = total(wraps)
    for _ in range(MAX_SWEEPS):
        before = cost
        for change in (1, -1):
            moved = np.maximum(wraps + change, 0)  # light is not negative
            (a, b), (c, d) = (wraps[first], wraps[second]), (moved[first], moved[second])
            pair = (between(a, b), between(c, b), between(a, d), between(c, d))
            moves = best_move(own(moved) - own(wraps), first, second, pair, COST_STEP)
            trial = np.where(moves, moved, wraps)
            if (trial_cost := total(trial)) < cost:
                wraps, cost = trial, trial_cost
        if before - cost < 1:
            break
    return np.asarray(wraps)
