"""What the later networks are told of a guess, and of how firmly the first one holds it."""

from collections.abc import Iterable

import numpy as np
from scipy.special import softmax

from modimg.arrays import Array
from modimg.unwrapping.photo.features import WRAP_CLASSES, Sensing
from modimg.unwrapping.photo.labelling import edge_costs
from modimg.unwrapping.photo.regions import Graph


def periods_spanned(guesses: Iterable[Array], sensing: Sensing) -> int:
    return max(max(int(guess.max()) for guess in guesses) + 1 - sensing.top_dips, 1)


def first_opinion(graph: Graph) -> tuple[Array, Array]:
    """Each region's mean number of wraps, and its chance of none, before any cut."""
    chances = softmax(graph.wrap_costs / -graph.sizes[:, None].astype(np.float32), axis=1)
    return chances @ np.arange(WRAP_CLASSES, dtype=np.float32), chances[:, 0].copy()


def firmness(graph: Graph, wraps: Array) -> Array:
    """(4, regions): what a period down or up would cost alone, the saturation, and the size."""
    first, second, sizes = graph.first, graph.second, graph.sizes
    turns = wraps[second] - wraps[first]
    as_it_is = edge_costs(graph, turns)
    fewer, more = (edge_costs(graph, turns + by) - as_it_is for by in (-1, 1))
    down, up = (
        np.bincount(first, as_first, sizes.size) + np.bincount(second, as_second, sizes.size)
        for as_first, as_second in ((more, fewer), (fewer, more))
    )
    facts = np.arcsinh([down / 2, up / 2, 2 * graph.saturation / sizes, sizes - 1]) / 2
    return np.asarray(facts.clip(-3, 3), np.float32)
