"""The second look of `photo`: the reviewer sees the unwrapped picture, and says what is amiss.

A surface at a wrong level is plain to see there: a purple sky, a black window in a glowing frame,
or a star with a crater.
"""

import numpy as np
from scipy.special import log_softmax, softmax

from modimg.arrays import Array
from modimg.networks.tiles import Tile
from modimg.threads import map_tasks
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.photo import network
from modimg.unwrapping.photo.features import WRAP_CLASSES, Guess, Sensing, reviewer_features
from modimg.unwrapping.photo.labelling import edge_costs
from modimg.unwrapping.photo.reading import Reading
from modimg.unwrapping.photo.regions import Graph


def guess_of(graph: Graph, wraps: Array, is_saturated: Array) -> Guess:
    """For each region of one channel."""
    first, second, sizes = graph.first, graph.second, graph.sizes
    chances = softmax(graph.wrap_costs / -sizes[:, None].astype(np.float32), axis=1)
    turns = wraps[second] - wraps[first]
    as_it_is = edge_costs(graph, turns)
    fewer, more = (edge_costs(graph, turns + by) - as_it_is for by in (-1, 1))
    down, up = (
        np.bincount(first, as_first, sizes.size) + np.bincount(second, as_second, sizes.size)
        for as_first, as_second in ((more, fewer), (fewer, more))
    )
    cost_down, cost_up = np.arcsinh([down / 2, up / 2]).clip(-4, 4) / 2 - 1
    expected = chances @ np.arange(WRAP_CLASSES, dtype=np.float32)
    return Guess(wraps, expected, chances[:, 0], is_saturated, cost_down, cost_up)


def painted(facts: list[Array], graphs: list[Graph], window: Tile) -> Array:
    """From each channel's (facts, regions), (facts, channels, h, w)."""
    pairs = zip(facts, graphs, strict=True)
    return np.stack([each.take(graph.labels[window], axis=1) for each, graph in pairs], axis=1)


def guesses_of(reading: Reading) -> list[Array]:
    """For each channel, the fields of its `Guess` in one array."""
    channels = zip(reading.graphs, reading.wraps, reading.saturated, strict=True)
    return list(map_tasks(lambda each: np.array(guess_of(*each), np.float32), channels))


def reviewed(planes: Array, reading: Reading, sensing: Sensing, advance: Advance) -> list[Array]:
    """For each channel, (regions, CORRECTIONS): the log-chance that each is what is needed."""
    graphs, guesses = reading.graphs, guesses_of(reading)

    def evaluate(run: network.Network, window: Tile) -> Array:
        guess = Guess(*network.as_input(painted(guesses, graphs, window)))
        frame = network.as_input(planes[:, *window])
        return run(reviewer_features(frame, guess, sensing, reading.top))

    def by_region(tile: Tile, logits: Array) -> list[Array]:
        return [
            _region_means(graph, tile, odds) for graph, odds in zip(graphs, logits, strict=True)
        ]

    by_tile = network.over_tiles("reviewer", planes.shape, evaluate, by_region, advance)
    return [log_softmax(np.concatenate(parts), axis=1) for parts in zip(*by_tile, strict=True)]


def _region_means(graph: Graph, tile: Tile, logits: Array) -> Array:
    labels = graph.labels[tile]  # numbered consecutively, tile after tile
    flat = np.subtract(labels, first := labels.min(), dtype=np.intp).ravel()
    sums = np.stack([np.bincount(flat, plane.ravel()) for plane in logits], axis=-1)
    return np.asarray(sums / graph.sizes[first : first + len(sums), None], np.float32)
