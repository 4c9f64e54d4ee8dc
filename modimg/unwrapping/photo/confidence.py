"""The chance that each region's period is right, from a few numbers about it.

Errors come in whole surfaces, so a region is also described by the surface that it is part of,
and by the frame. `training/confidence.py` fits the small model that weighs these.
"""

from functools import cache
from importlib import resources

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, log_softmax

from modimg.arrays import Array
from modimg.unwrapping.photo.features import WRAP_CLASSES
from modimg.unwrapping.photo.labelling import edge_costs
from modimg.unwrapping.photo.regions import Graph

SAME_SURFACE = (5.0, 25.0)  # margins from which an edge binds its regions: loosely, and tightly


def clues(graph: Graph, wraps: Array) -> Array:
    """regions x numbers, each of about unit size."""
    count, sizes, ends = wraps.size, graph.sizes, (graph.first, graph.second)
    odds = log_softmax(graph.wrap_costs / -sizes[:, None].astype(np.float32), axis=1)
    chosen = odds[np.arange(count), np.clip(wraps, 0, WRAP_CLASSES - 1)]
    own = [np.exp(chosen), np.exp(odds[:, 0]), -(np.exp(odds) * odds).sum(axis=1)]

    turns = wraps[graph.second] - wraps[graph.first]
    now, up, down = (edge_costs(graph, turns + change) for change in (0, 1, -1))
    margin, strain = np.minimum(up, down) - now, now - graph.step_costs.min(axis=1)
    own.append(sum(np.bincount(end, strain, count) for end in ends) / sizes)
    columns = [np.log1p(np.abs(wraps)), wraps == 0, np.log(np.maximum(-chosen, 1e-4)) / 4]
    for least in (np.inf, *SAME_SURFACE):
        bound = margin > least
        links = np.ones(np.count_nonzero(bound), bool), (ends[0][bound], ends[1][bound])
        parts, part = connected_components(coo_array(links, (count, count)), directed=False)
        area, first, second = np.bincount(part, sizes), part[ends[0]], part[ends[1]]
        rim = first != second
        rise, fall = (
            np.bincount(second[rim], (a - now)[rim], parts)
            + np.bincount(first[rim], (b - now)[rim], parts)
            for a, b in ((up, down), (down, up))
        )
        whole = [np.bincount(part, values * sizes) / area for values in own]
        whole += [np.arcsinh(rise) / 4, np.arcsinh(fall) / 4, np.log(np.minimum(area, 2**16)) / 8]
        columns += [values.astype(np.float32)[part] for values in whole]
    columns += [np.full(count, np.average(values, weights=sizes), np.float32) for values in own]
    return np.stack(columns, axis=1, dtype=np.float32)


@cache
def _weights() -> dict[str, Array]:
    stored = resources.files(__package__).joinpath("confidence.npz")
    with stored.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        return dict(arrays)


def forward(weights: dict[str, Array], numbers: Array) -> tuple[Array, Array]:
    """The log-odds, and the hidden layer."""
    hidden = np.tanh(numbers @ weights["hidden"] + weights["bias"])
    return hidden @ weights["output"] + numbers @ weights["direct"] + weights["offset"], hidden


def chance_right(graph: Graph, wraps: Array) -> Array:
    return np.asarray(expit(forward(_weights(), clues(graph, wraps))[0]), np.float32)
