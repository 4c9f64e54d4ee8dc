"""The guess of `photo`: a network's local opinions, made to agree by graph cuts.

The classical methods charge a step by its size alone. The network also sees that colour
channels wrap at different places, that contrast grows with brightness, and that dark, smooth
areas have not wrapped.
"""

import numpy as np

from modimg.arrays import Array
from modimg.threads import map_tasks
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.photo import network
from modimg.unwrapping.photo.features import Sensing, features
from modimg.unwrapping.photo.labelling import cheapest_wraps, fused, region_costs
from modimg.unwrapping.photo.regions import Graph, Piece, graph_of, piece_of
from modimg.unwrapping.photo.saturation import most_wraps, pinned, shortfall_costs

# Nearby wrap counts rest on the same evidence. At 0.02, a wide sky outvotes its own outline.
WRAP_WEIGHT = 0.006
MOST_WRAPS, LIFTS = 100, 3
STRAYS = 0.005  # share of values that a wrong wrap may have put too low


def read_graphs(planes: Array, sensing: Sensing, advance: Advance) -> list[Graph]:
    """For (channels, H, W) planes whose values lie in [-dip, 1 - dip)."""

    def inputs(window: network.Tile) -> Array:
        return features(network.as_input(planes[:, *window]), sensing)

    def pieces(tile: network.Tile, _: Array, logits: Array) -> list[Piece]:
        top = 1 - sensing.step - sensing.top_dips
        return [piece_of(a, *tile, odds, top) for a, odds in zip(planes, logits, strict=True)]

    # Mosaics have a copy of the network that went on to train on nothing else.
    name = "mosaic" if sensing.is_mosaic else "photo"
    channels = list(
        zip(*network.over_tiles(name, planes.shape, inputs, pieces, advance), strict=True)
    )
    return [graph_of(plane, channels.pop(0)) for plane in planes]


def guessed(graphs: list[Graph], sensing: Sensing) -> list[Array]:
    """Each channel's wraps, by region."""
    least = sensing.least_wraps

    def freely(graph: Graph) -> Array:
        def own_costs(wraps: Array) -> Array:
            return WRAP_WEIGHT * region_costs(graph, wraps)

        start = graph.wrap_costs.argmin(axis=1)
        return _grounded(graph, cheapest_wraps(graph, own_costs, start, least, MOST_WRAPS))

    def topped(graph: Graph, wraps: Array, most: int) -> Array:
        def own_costs(wraps: Array) -> Array:
            return WRAP_WEIGHT * region_costs(graph, wraps) + shortfall_costs(graph, wraps, most)

        # Surfaces get the chance to follow their saturated parts up, before those may come down.
        wraps = pinned(graph, wraps, most)
        for _ in range(LIFTS):
            wraps = fused(graph, own_costs, wraps, np.minimum(wraps + 1, most))
        wraps = cheapest_wraps(graph, own_costs, wraps, least, most)
        return np.where((wraps == most) & graph.is_saturated, wraps, _grounded(graph, wraps))

    free = list(map_tasks(freely, graphs))
    if (most := most_wraps(graphs, free, sensing)) is None:
        return free
    return list(map_tasks(lambda each: topped(*each, most), zip(graphs, free, strict=True)))


def _grounded(graph: Graph, wraps: Array) -> Array:
    """In a bright picture a whole channel may be lifted, and no outline can object."""
    lowest = np.quantile(wraps, STRAYS, weights=graph.sizes, method="inverted_cdf")
    return np.asarray(np.maximum(wraps - max(lowest, 0), np.minimum(wraps, 0)))
