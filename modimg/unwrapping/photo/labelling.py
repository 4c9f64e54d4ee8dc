"""The wrap counts that are likeliest together, by graph cuts."""

import math
from collections.abc import Callable

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.cuts import best_move
from modimg.unwrapping.photo.features import SLIP, WRAP_CLASSES
from modimg.unwrapping.photo.regions import Graph

FAR_SLIP_COST = 1.0  # for each period beyond the steps that the network tells apart
BELOW_COST = 150.0  # for a value that noise took further below zero than was allowed for
COST_STEP = 0.05
# The work is bounded. A frame with an edge for every pixel is much like noise: it is slow to cut,
# and lost in any case, so it gets only so many sweeps.
MOST_SWEEPS, SWEEPS_OF_NOISE = 12, 1.5
SETTLED = 1e-3  # of the regions: a sweep that moves fewer is the last
LARGE, SETTLED_IF_LARGE = 2**20, 0.03  # with more pixels, late sweeps are dear and mend little

OwnCosts = Callable[[Array], Array]  # what each region pays for its wraps, edges apart


def region_costs(graph: Graph, wraps: Array) -> Array:
    known = np.clip(wraps, 0, WRAP_CLASSES - 1)
    costs = graph.wrap_costs.take(np.arange(wraps.size) * WRAP_CLASSES + known)
    return np.asarray(costs + graph.sizes * BELOW_COST * (wraps < 0))


def edge_costs(graph: Graph, turns: Array) -> Array:
    """`turns` is how many more times each edge's second region wrapped than its first."""
    slip = turns + graph.seen
    known = np.clip(slip, -SLIP, SLIP)
    costs = graph.step_costs.take(np.arange(slip.size) * (2 * SLIP + 1) + known + SLIP)
    return np.asarray(costs + FAR_SLIP_COST * graph.lengths * np.abs(slip - known))


def outline_cost(graphs: list[Graph], wraps: list[Array]) -> float:
    """Of all the edges in all the channels."""
    channels = zip(graphs, wraps, strict=True)
    return sum(float(edge_costs(g, each[g.second] - each[g.first]).sum()) for g, each in channels)


def fused(graph: Graph, own_costs: OwnCosts, wraps: Array, others: Array) -> Array:
    """Each region's wraps from one labelling or the other, so that the total cost is least."""
    first, second = graph.first, graph.second
    (a, b), (c, d) = (wraps[first], wraps[second]), (others[first], others[second])
    neither, first_only, second_only, both = (
        edge_costs(graph, turns) for turns in (b - a, b - c, d - a, d - c)
    )
    own, pair = own_costs(others) - own_costs(wraps), (neither, first_only, second_only, both)
    return np.where(best_move(own, first, second, pair, COST_STEP), others, wraps)


def cheapest_wraps(
    graph: Graph, own_costs: OwnCosts, start: Array, least: int, most: Array | int
) -> Array:
    """Add or take away a period wherever that lowers the cost, until neither does."""
    wraps = np.clip(start, least, most)
    affordable = math.ceil(SWEEPS_OF_NOISE * graph.labels.size / max(graph.first.size, 1))
    settled = SETTLED_IF_LARGE if graph.labels.size > LARGE else SETTLED
    for _ in range(min(affordable, MOST_SWEEPS)):
        before = wraps
        for change in (-1, 1):
            wraps = fused(graph, own_costs, wraps, np.clip(wraps + change, least, most))
        if np.mean(wraps != before) <= settled:
            break
    return np.asarray(wraps)
