"""Running the U-Nets of `photo`, a tile at a time. `training/` makes them."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from modimg.arrays import Array
from modimg.networks import sessions
from modimg.threads import map_tasks
from modimg.unwrapping.answer import Advance

TILE = 384  # each thread needs about 250 MB for one
GRID = 32  # the networks halve a picture up to five times
HALO = 32  # pixels of context around a tile
MANY_TILES = 8  # after so many, loading a network again costs less than keeping its buffers

T = TypeVar("T")
Tile = tuple[slice, slice]


def session(name: str) -> Any:
    return sessions.session(__package__, name)


def _tiles(height: int, width: int) -> list[Tile]:
    """Of equal size, so that no sliver is left at the end."""

    def spans(length: int) -> list[slice]:
        side = GRID * -(-length // (GRID * -(-length // TILE)))
        return [slice(start, min(start + side, length)) for start in range(0, length, side)]

    return list(itertools.product(spans(height), spans(width)))


def surroundings(tile: Tile) -> Tile:
    rows, columns = (slice(max(span.start - HALO, 0), span.stop + HALO) for span in tile)
    return rows, columns


def within(tile: Tile) -> Tile:
    """Where it lies in its surroundings."""
    rows, columns = (
        slice(span.start - wider.start, span.stop - wider.start)
        for span, wider in zip(tile, surroundings(tile), strict=True)
    )
    return rows, columns


def as_input(planes: Array) -> Array:
    """Three channels of a size that the networks take, from one or three of any size."""
    margins = [(0, -side % GRID) for side in planes.shape[-2:]]
    planes = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + margins, "edge")
    return np.broadcast_to(planes, (*planes.shape[:-3], 3, *planes.shape[-2:]))


def log_odds(model: Any, features: Array, channels: int) -> Array:
    """(channels, outputs, H, W). A grey picture gets the mean of its three copies."""
    logits = model.run(None, {"features": features[None]})[0].reshape(3, -1, *features.shape[1:])
    return np.asarray(logits if channels == 3 else logits.mean(axis=0, keepdims=True))


def over_tiles(
    name: str,
    shape: tuple[int, ...],
    features: Callable[[Tile], Array],
    digest: Callable[[Tile, Array, Array], T],
    advance: Advance,
) -> Iterator[T]:
    """For each tile of (channels, H, W) planes, `digest` of it, its features and log-odds."""

    def work(tile: Tile) -> T:
        inputs = features(surroundings(tile))
        return digest(tile, inputs, log_odds(model, inputs, shape[0])[..., *within(tile)])

    model, tiles = session(name), _tiles(*shape[1:])
    if len(tiles) >= MANY_TILES:
        sessions.session.cache_clear()
    for done, digested in enumerate(map_tasks(work, tiles), 1):
        yield digested
        advance(done / len(tiles))
