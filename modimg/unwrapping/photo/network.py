"""Running the U-Nets of `photo`, a tile at a time."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from modimg.arrays import Array
from modimg.networks import sessions
from modimg.networks.tiles import Tile, Tiling
from modimg.threads import map_tasks
from modimg.unwrapping.answer import Advance

# Each thread needs about 400 MB for a tile. The networks halve a picture up to five times.
TILING = Tiling(side=512, grid=32, halo=32)
MANY_TILES = 8  # after so many, loading a network again costs less than keeping its buffers

T = TypeVar("T")
Network = Callable[[Array], Array]  # from (inputs, h, w) features to (3, outputs, h, w) logits


def session(name: str) -> Any:
    return sessions.session(__package__, name)


def as_input(planes: Array) -> Array:
    """Three channels of a size that the networks take, from one or three of any size."""
    planes = TILING.padded(planes)
    return np.broadcast_to(planes, (*planes.shape[:-3], 3, *planes.shape[-2:]))


def over_tiles(
    name: str,
    shape: tuple[int, ...],
    evaluate: Callable[[Network, Tile], Array],
    digest: Callable[[Tile, Array], T],
    advance: Advance,
) -> Iterator[T]:
    """For each tile of the planes, `digest` of its (channels, outputs, h, w) logits."""

    def run(inputs: Array) -> Array:
        logits: Array = model.run(None, {"features": inputs[None]})[0]
        return logits.reshape(3, -1, *inputs.shape[1:])

    def work(tile: Tile) -> T:
        logits = evaluate(run, TILING.surroundings(tile))[..., *TILING.within(tile)]
        # A grey picture gets the mean of its three copies.
        return digest(tile, logits if shape[0] == 3 else logits.mean(axis=0, keepdims=True))

    model, tiles = session(name), TILING.tiles(*shape[1:])
    if len(tiles) >= MANY_TILES:
        sessions.session.cache_clear()
    for done, digested in enumerate(map_tasks(work, tiles), 1):
        yield digested
        advance(done / len(tiles))
