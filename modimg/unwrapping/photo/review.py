"""The confidence of `photo`: a second network looks at the unwrapped picture.

A surface at a wrong level is plain to see there: a purple sky, or a black window in a glowing
frame. Which channel is wrong is not, so following the network's corrections gains nothing.
"""

import numpy as np
from scipy.special import softmax

from modimg.arrays import Array
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.photo import network
from modimg.unwrapping.photo.features import CORRECTIONS, WRAP_CLASSES, Sensing, review_features
from modimg.unwrapping.photo.regions import Graph

AS_IT_IS = CORRECTIONS.index(0)
CAUTION = 0.4  # log-odds; it is about this much too sure on the validation scenes


def first_opinion(graph: Graph) -> tuple[Array, Array]:
    """Each region's mean number of wraps, and its chance of none, before any cut."""
    chances = softmax(graph.wrap_costs / -graph.sizes[:, None].astype(np.float32), axis=1)
    return chances @ np.arange(WRAP_CLASSES, dtype=np.float32), chances[:, 0].copy()


def chances_right(
    planes: Array, graphs: list[Graph], guesses: list[Array], sensing: Sensing, advance: Advance
) -> list[Array]:
    """For each channel, the chance that each region's guess is right."""

    def inputs(window: network.Tile) -> Array:
        labels = [graph.labels[window].astype(np.intp) for graph in graphs]
        painted = (
            np.stack([values.take(at) for values, at in zip(fact, labels, strict=True)])
            for fact in facts
        )
        frame, wraps, mean, none = map(network.as_input, (planes[:, *window], *painted))
        return review_features(frame, wraps, mean, none, sensing)

    def judged(channel: int, tile: network.Tile, logits: Array) -> Array:
        labels = graphs[channel].labels[tile]  # numbered consecutively, tile after tile
        flat = np.subtract(labels, labels.min(), dtype=np.intp).ravel()
        sums = np.stack([np.bincount(flat, plane.ravel()) for plane in logits], axis=-1)
        means = sums / np.bincount(flat)[:, None]
        means[:, AS_IT_IS] -= CAUTION
        return np.asarray(softmax(means, axis=1)[:, AS_IT_IS], np.float32)

    expected, unwrapped = zip(*map(first_opinion, graphs), strict=True)
    facts = [guess.astype(np.int8) for guess in guesses], expected, unwrapped
    tiles = network.over_tiles("review", planes.shape, inputs, judged, advance)
    return [np.concatenate(parts) for parts in zip(*tiles, strict=True)]
