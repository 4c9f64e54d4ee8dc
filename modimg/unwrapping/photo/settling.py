"""Each region's final wraps, with the reviewer's confidence in them.

The reviewer's own corrections are not applied. On scenes that it had not seen, they did as much
harm as good.
"""

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.photo.features import CORRECTIONS, Top
from modimg.unwrapping.photo.regions import Graph

FILLINGS = 3


def settled(
    graph: Graph, guess: Array, is_saturated: Array, top: Top | None, logs: Array
) -> tuple[Array, Array]:
    """`logs` is (regions, CORRECTIONS): the log-chance that each is what the guess needs."""
    wraps = guess if top is None else _without_specks(graph, guess, is_saturated, top)
    columns = (wraps - guess).clip(CORRECTIONS[0], CORRECTIONS[-1]) - CORRECTIONS[0]
    return wraps, np.exp(logs[np.arange(wraps.size), columns])


def _without_specks(graph: Graph, wraps: Array, is_saturated: Array, top: Top) -> Array:
    """A few pixels inside a saturated surface cannot show by themselves that they saturate."""
    at_the_top = np.rint(top.level - graph.means).astype(int)
    could_be = np.abs(at_the_top + graph.means - top.level) <= top.slack
    is_full = is_saturated & (wraps == at_the_top)
    ends, others = np.r_[graph.first, graph.second], np.r_[graph.second, graph.first]
    for _ in range(FILLINGS):
        leanings = np.tile(graph.lengths, 2) * (is_full[others] - 0.5)
        is_full |= could_be & (np.bincount(ends, leanings, wraps.size) >= 0)
    return np.where(is_full, at_the_top, wraps)
