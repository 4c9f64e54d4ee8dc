"""Cutting a picture into overlapping tiles, so that a network's memory stays small."""

import itertools
from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array

Tile = tuple[slice, slice]


@dataclass(frozen=True)
class Tiling:
    side: int  # at the most
    grid: int  # the network takes sides that are multiples of this
    halo: int  # the context around a tile

    def tiles(self, height: int, width: int) -> list[Tile]:
        """Of equal size, so that no sliver is left at the end."""

        def spans(length: int) -> list[slice]:
            side = self.grid * -(-length // (self.grid * -(-length // self.side)))
            return [slice(start, min(start + side, length)) for start in range(0, length, side)]

        return list(itertools.product(spans(height), spans(width)))

    def surroundings(self, tile: Tile) -> Tile:
        rows, columns = (slice(max(at.start - self.halo, 0), at.stop + self.halo) for at in tile)
        return rows, columns

    def within(self, tile: Tile) -> Tile:
        """Where it lies in its surroundings."""
        rows, columns = (
            slice(span.start - wider.start, span.stop - wider.start)
            for span, wider in zip(tile, self.surroundings(tile), strict=True)
        )
        return rows, columns

    def padded(self, planes: Array) -> Array:
        margins = [(0, -side % self.grid) for side in planes.shape[-2:]]
        return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + margins, "symmetric")
