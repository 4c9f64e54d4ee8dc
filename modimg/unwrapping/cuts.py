"""Binary moves on a grid, found by a minimum cut with SciPy's maximum flow."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from modimg.arrays import Array

MAX_CAPACITY = 2**29  # SciPy's are int32, and an edge's two directions must add without overflow


def grid_edges(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The flat indices of each pair of neighbours in a signal or a plane."""
    index = np.arange(np.prod(shape)).reshape(shape)
    lines = [np.moveaxis(index, axis, 0) for axis in range(index.ndim)]
    return (
        np.concatenate([line[:-1].ravel() for line in lines]),
        np.concatenate([line[1:].ravel() for line in lines]),
    )


def best_move(
    own: Array, first: Array, second: Array, pair: tuple[Array, Array, Array, Array], step: float
) -> Array:
    """Which nodes should move so that the total cost is least; the fewest, if there is a tie.

    `own` is what moving adds to each node's cost. `pair` holds each edge's cost when neither
    end moves, only `first`, only `second`, and both. Costs are rounded to `step`. The answer is
    exact if every edge is submodular; otherwise it minimises a bound that is tight at no move.
    """
    neither, first_only, second_only, both = pair
    # Raise the dearer way of parting the two ends, which is the less likely to be wanted.
    deficit = np.maximum(neither + both - first_only - second_only, 0)
    first_only = first_only + deficit * (first_only > second_only)
    # Edges only cost, except that a move which mends one earns its gain through the terminals.
    joint = (both - neither) / 2
    parting = np.maximum(pair[1] + pair[2] + deficit - neither - both, 0)
    forward = first_only - neither - joint
    kept = np.clip(forward, 0, parting)
    count = own.size
    own = own + np.bincount(first, joint + (forward - kept), count)
    own += np.bincount(second, joint - (forward - kept), count)

    nodes, source, sink = np.arange(count), count, count + 1
    tails = np.concatenate([first, second, np.where(own < 0, source, nodes)])
    heads = np.concatenate([second, first, np.where(own < 0, nodes, sink)])
    capacities = np.concatenate([kept, parting - kept, np.abs(own)])
    graph = csr_array((capacities, (tails, heads)), shape=(count + 2, count + 2))
    graph.data = np.rint(np.minimum(graph.data / step, MAX_CAPACITY)).astype(np.int32)

    spare = graph - maximum_flow(graph, source, sink).flow
    spare.eliminate_zeros()
    moves = np.zeros(count + 2, bool)
    moves[breadth_first_order(spare, source, return_predecessors=False)] = True
    return moves[:count]
