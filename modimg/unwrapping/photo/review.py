"""The confidence of `photo`: a second network looks at the unwrapped picture.

A surface at a wrong level is plain to see there: a purple sky, or a black window in a glowing
frame. Which channel is wrong is not, so the network's corrections are only passed on to `mending`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from modimg.arrays import Array
from modimg.threads import map_tasks
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.photo import network
from modimg.unwrapping.photo.features import AS_IT_IS, Sensing, review_features
from modimg.unwrapping.photo.hindsight import firmness, first_opinion, periods_spanned
from modimg.unwrapping.photo.mending import Mends, doubted, mends_of, second_look
from modimg.unwrapping.photo.regions import Graph

CAUTION = 0.4  # log-odds; it is about this much too sure on the validation scenes


def _chances_right(graph: Graph, tile: network.Tile, logits: Array) -> Array:
    labels = graph.labels[tile]  # numbered consecutively, tile after tile
    flat = np.subtract(labels, first := labels.min(), dtype=np.intp).ravel()
    sums = np.stack([np.bincount(flat, plane.ravel()) for plane in logits], axis=-1)
    means = sums / graph.sizes[first : first + len(sums), None]
    means[:, AS_IT_IS] -= CAUTION
    return np.asarray(softmax(means, axis=1)[:, AS_IT_IS], np.float32)


def reviewed(
    planes: Array, graphs: list[Graph], guesses: list[Array], sensing: Sensing, advance: Advance
) -> tuple[list[Array], list[Mends]]:
    """For each channel, the chance that each region's guess is right; and each tile's mends."""

    def painted(facts: Sequence[Array], window: network.Tile) -> Array:
        """From each channel's facts on its regions, (facts, 3, h, w)."""
        pairs = zip(facts, graphs, strict=True)
        stack = np.stack([a.take(graph.labels[window], axis=1) for a, graph in pairs], axis=1)
        return network.as_input(stack)

    def inputs(window: network.Tile) -> Array:
        wraps, mean, none = painted(opinions, window)
        return review_features(network.as_input(planes[:, *window]), wraps, mean, none, sensing)

    def judged(tile: network.Tile, seen: Array, logits: Array) -> tuple[list[Array], Mends]:
        firm, inner = painted(firmnesses, network.surroundings(tile)), network.within(tile)
        rows, columns, logs = doubted(firm[..., *inner], logits)
        seen_at = rows + inner[0].start, columns + inner[1].start
        sights = [*seen, *firm.reshape(-1, *seen.shape[1:])]
        at = rows + tile[0].start, columns + tile[1].start
        wraps = [guess[graph.labels[at]] for guess, graph in zip(guesses, graphs, strict=True)]
        chances = second_look(sights, *seen_at, logs, top)
        return (
            [_chances_right(graph, tile, odds) for graph, odds in zip(graphs, logits, strict=True)],
            mends_of(at, planes[:, *at] + wraps, chances, logs, top + sensing.dip),
        )

    pairs = list(zip(graphs, guesses, strict=True))
    opinions = [np.array([guess, *first_opinion(graph)], np.float32) for graph, guess in pairs]
    firmnesses = list(map_tasks(lambda pair: firmness(*pair), pairs))
    top = periods_spanned(guesses, sensing)
    chances, mends = zip(
        *network.over_tiles("review", planes.shape, inputs, judged, advance), strict=True
    )
    return [np.concatenate(parts) for parts in zip(*chances, strict=True)], list(mends)
