"""From the network's opinions on each pixel to a far smaller graph of regions.

Neighbours that surely wrapped equally often are joined. Costs are negative log-probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from modimg.arrays import Array
from modimg.unwrapping.photo.features import SLIP, STEP_CLASSES, WRAP_CLASSES

BOLDNESS = 0.35  # a large step is rare, but that should not count at each pixel of an outline


@dataclass(frozen=True)
class Joining:
    cell: int  # joins stay within one, so that a wrong join cannot spread
    certain: float  # the margin by which a step must be the likeliest for its ends to be joined
    likely: float  # and that for a pixel's surest step, which it would follow in any case


# Small regions lose fewer wraps, and large ones are quicker to cut.
CAREFUL, QUICK = Joining(8, 7.0, 2.0), Joining(16, 5.0, 1.0)


@dataclass(frozen=True, eq=False)
class Piece:
    """One channel of one tile."""

    rows: slice
    columns: slice
    labels: Array  # each pixel's region, counted from 0 in this piece
    wrap_costs: Array  # regions x WRAP_CLASSES, summed over the region
    means: Array
    sizes: Array
    saturation_odds: Array  # each pixel's, as a logarithm
    first: Array  # flat indices in the frame, of each pair of neighbours that is not joined
    second: Array
    step_costs: Array  # pairs x STEP_CLASSES


@dataclass(frozen=True, eq=False)
class Graph:
    """One channel of the frame."""

    labels: Array
    wrap_costs: Array
    means: Array  # of the folded values
    sizes: Array
    saturation_odds: Array
    first: Array  # regions
    second: Array
    seen: Array  # the periods by which the frame itself jumps from first to second
    step_costs: Array  # summed over the pairs of pixels that an edge stands for
    lengths: Array  # how many those are


def piece_of(plane: Array, rows: slice, columns: slice, logits: Array, joining: Joining) -> Piece:
    wraps, *steps = np.split(logits[:-1], [WRAP_CLASSES, WRAP_CLASSES + STEP_CLASSES])
    tile, (height, width) = plane[rows, columns], logits.shape[1:]
    # Pixels at the even places and steps between them, so that joining is labelling a picture.
    margins = np.full((2 * height + 1, 2 * width + 1), -1, np.float32)
    down, right = margins[2:-1:2, 1::2], margins[1::2, 2:-1:2]
    for axis, (margin, step) in enumerate(zip((down, right), steps, strict=True)):
        step = step[:, : margin.shape[0], : margin.shape[1]]
        rival = np.maximum(step[:SLIP].max(axis=0), step[SLIP + 1 :].max(axis=0))
        margin[:] = np.where(np.abs(np.diff(tile, axis=axis)) < 0.5, step[SLIP] - rival, -1)
    margins[:: 2 * joining.cell] = margins[:, :: 2 * joining.cell] = -1
    surest = np.maximum(
        np.maximum(margins[:-1:2, 1::2], margins[2::2, 1::2]),
        np.maximum(margins[1::2, :-1:2], margins[1::2, 2::2]),
    ).clip(joining.likely, joining.certain)
    joined = np.zeros(margins.shape, bool)
    joined[1::2, 1::2] = True
    joined[2:-1:2, 1::2] = down >= np.minimum(surest[:-1], surest[1:])
    joined[1::2, 2:-1:2] = right >= np.minimum(surest[:, :-1], surest[:, 1:])
    labels = ndimage.label(joined)[0][1::2, 1::2] - 1

    flat = labels.ravel().astype(np.intp)
    costs = wraps.max(axis=0) - wraps
    wrap_costs = np.stack([np.bincount(flat, c.ravel()) for c in costs], axis=-1, dtype=np.float32)
    sizes = np.bincount(flat)
    means = (np.bincount(flat, tile.ravel()) / sizes).astype(np.float32)
    own = wrap_costs, means, sizes, np.rint(logits[-1].clip(-100, 100)).astype(np.int8)
    first, second, step_costs = [], [], []
    for axis, (step, span) in enumerate(zip(steps, (rows, columns), strict=True)):
        beyond = -1 if span.stop < plane.shape[axis] else np.take(labels, [-1], axis)
        at = np.nonzero(np.diff(labels, axis=axis, append=beyond))
        first.append((at[0] + rows.start) * plane.shape[1] + at[1] + columns.start)
        second.append(first[-1] + (1 if axis else plane.shape[1]))
        chosen = step[:, at[0], at[1]]
        step_costs.append((chosen.max(axis=0) - chosen).T)
    ends = np.concatenate(first, dtype=np.int32), np.concatenate(second, dtype=np.int32)
    # A large frame holds all its pieces at once, so they are kept small.
    labels = labels.astype(np.min_scalar_type(labels.max()))
    return Piece(rows, columns, labels, *own, *ends, np.concatenate(step_costs, dtype=np.float16))


def graph_of(plane: Array, pieces: Sequence[Piece]) -> Graph:
    labels, count = np.empty(plane.shape, np.int32), 0
    odds = np.empty(plane.shape, np.int8)
    for piece in pieces:
        odds[piece.rows, piece.columns] = piece.saturation_odds
        labels[piece.rows, piece.columns] = piece.labels + np.int32(count)
        count += piece.sizes.size

    def joined(name: str) -> Array:
        return np.concatenate([getattr(piece, name) for piece in pieces])

    first, second = joined("first"), joined("second")
    seen = np.rint(plane.take(second) - plane.take(first)).astype(np.int64)
    keys = (labels.take(first).astype(np.int64) * count + labels.take(second)) * 3 + seen + 1
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    pair, seen = np.divmod(keys[starts], 3)
    step_costs = np.add.reduceat(joined("step_costs")[order], starts, dtype=np.float32)
    lengths = np.diff(starts, append=keys.size)
    step_costs -= np.outer(BOLDNESS * lengths, np.abs(np.arange(-SLIP, SLIP + 1)))
    nodes = labels, joined("wrap_costs"), joined("means"), joined("sizes"), odds
    return Graph(*nodes, pair // count, pair % count, seen - 1, step_costs, lengths)
