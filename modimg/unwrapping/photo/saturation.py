"""Saturated pixels all wrapped equally often, and none wrapped more. That fixes the top.

The network can see that a pixel is saturated, but not how many periods up. That is read from
the outlines: with the right number, the fewest of them need an unlikely step.
"""

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.photo.features import Sensing
from modimg.unwrapping.photo.labelling import edge_costs
from modimg.unwrapping.photo.regions import Graph

FRAME_VOTES = 50.0  # summed log-odds of saturation, for a frame to have a top at all
VOTE_WEIGHT = 0.6  # next to the log-odds of a step
# A pixel saturates when its counter is full, 0 to 4 bits above the frame. The outline of a lamp
# suits any count, so all but the commonest have a handicap, in cost for each step of outline.
FULL_COUNTERS = {0: 3.0, 1: 2.5, 3: 0.0, 7: 1.5, 15: 1.5}
UNSUITED = 16.0  # likewise; the sensor saturates at some other level
BARELY_WRAPPED = 0.002  # of the values, saturated ones apart; then a count of 0 has no handicap


def most_wraps(graphs: list[Graph], guesses: list[Array], sensing: Sensing) -> int | None:
    """The wraps of a saturated pixel, or None if the frame shows no top."""
    if not sensing.step or sum(float(graph.saturation.sum()) for graph in graphs) < FRAME_VOTES:
        return None
    costs, outline, wrapped = np.zeros(len(FULL_COUNTERS)), 1, 0.0
    for graph, guess in zip(graphs, guesses, strict=True):
        first, second, is_full = graph.first, graph.second, graph.is_saturated
        outline += graph.lengths[is_full[first] != is_full[second]].sum()
        wrapped += graph.sizes[(guess > 0) & ~is_full].sum() / graph.labels.size / len(graphs)
        as_guessed = edge_costs(graph, guess[second] - guess[first])
        for index, full in enumerate(FULL_COUNTERS):
            wraps = pinned(graph, guess, full + sensing.top_dips)
            costs[index] += (edge_costs(graph, wraps[second] - wraps[first]) - as_guessed).sum()
    costs = costs / outline + list(FULL_COUNTERS.values())
    costs[0] -= FULL_COUNTERS[0] * (wrapped < BARELY_WRAPPED)
    full = list(FULL_COUNTERS)[costs.argmin()]
    return full + sensing.top_dips if costs.min() < UNSUITED else None


def pinned(graph: Graph, wraps: Array, most: int) -> Array:
    return np.where(graph.is_saturated, most, np.minimum(wraps, most))


def shortfall_costs(graph: Graph, wraps: Array, most: int) -> Array:
    """For a region that looks saturated and is not at the top. A wrap line can look so too."""
    votes = graph.saturation * graph.is_saturated
    return np.asarray(VOTE_WEIGHT * votes * np.sqrt(most - wraps))
