"""`photo`, from a folded frame to wrap counts and the confidence in each.

The classical methods charge a step by its size alone. The network also sees that colour
channels wrap at different places, that contrast grows with brightness, and that dark, smooth
areas have not wrapped. The cuts then make its local opinions agree across the picture.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from modimg.arrays import Array
from modimg.threads import map_tasks
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.photo import network
from modimg.unwrapping.photo.confidence import chance_right
from modimg.unwrapping.photo.labelling import cheapest_wraps, region_costs
from modimg.unwrapping.photo.regions import Graph, Piece, graph_of, piece_of

TILE = 512
NETWORK_SHARE = 0.7  # of the time, for the progress bar
NOISE_REACH = 3.0  # standard deviations below zero; at 4, too much that is bright passed for dark
MOST_WRAPS = 100
STRAYS = 0.005  # share of values that a wrong wrap may have put too low
PLATEAU_SHARE = 0.7  # of a region; noise about zero never puts as many on one count
FULL_COUNTERS = (3, 7, 15)  # the wraps of a pixel that saturates 2 to 4 bits above the frame
CLEARLY_LESS = 2.0  # in cost for each saturated pixel
PLATEAU = 24  # pixels side by side at the top count, which smooth shading does not give


def unwrap_photo(
    planes: Array, noise: float, step: float, is_mosaic: bool, advance: Advance
) -> tuple[Array, Array]:
    """Wraps and confidence for (channels, H, W) planes in periods, with one channel or three."""
    wraps, confidence = np.empty(planes.shape, np.int8), np.empty(planes.shape, np.float32)
    for channel, (graph, counts, dipped) in enumerate(
        solved(planes, noise, step, is_mosaic, advance)
    ):
        np.subtract(counts.astype(np.int8)[graph.labels], dipped, out=wraps[channel])
        confidence[channel] = chance_right(graph, counts)[graph.labels]
    return wraps, confidence


def solved(
    planes: Array, noise: float, step: float, is_mosaic: bool, advance: Advance
) -> Iterator[tuple[Graph, Array, Array]]:
    """Each channel's graph, its regions' wraps, and the values that were read as below zero."""
    dip = min(NOISE_REACH * noise, 0.5) if noise > step / 2 else 0.0
    dipped = planes >= 1 - dip
    planes = np.subtract(planes, dipped, dtype=np.float32)
    graphs = _graphs(planes, dip, is_mosaic, advance)
    # Under a dip, the top count is read as just below zero, and so as one wrap more.
    top_dips = int(dip >= step > 0)
    top = 1 - step - top_dips
    full = [_saturated(g, plane, top, step) for g, plane in zip(graphs, planes, strict=True)]
    most = _full_counter(graphs, full, top_dips)

    def label(channel: int) -> Array:
        least = np.where(full[channel] & (most < MOST_WRAPS), most, -1 if dip else 0)
        wraps = cheapest_wraps(graphs[channel], least, np.array(most))
        # In a bright picture the network may lift a whole channel, and no outline can object.
        lowest = np.quantile(wraps, STRAYS, weights=graphs[channel].sizes, method="inverted_cdf")
        return np.asarray(np.maximum(wraps - max(lowest, 0), np.minimum(least, wraps)))

    for channel, counts in enumerate(map_tasks(label, range(len(graphs)))):
        advance(NETWORK_SHARE + (1 - NETWORK_SHARE) * (channel + 1) / len(graphs))
        yield graphs[channel], counts, dipped[channel]


def _spans(length: int) -> list[slice]:
    """Tiles of equal size, so that no sliver is left at the end."""
    side = network.GRID * -(-length // (network.GRID * -(-length // TILE)))
    return [slice(start, min(start + side, length)) for start in range(0, length, side)]


def _graphs(planes: Array, dip: float, is_mosaic: bool, advance: Advance) -> list[Graph]:
    def read(tile: tuple[slice, ...]) -> list[Piece]:
        logits = network.log_odds(model, planes, tile[0], tile[1], dip)
        return [
            piece_of(plane, tile[0], tile[1], part)
            for plane, part in zip(planes, logits, strict=True)
        ]

    model = network.session(is_mosaic)
    tiles = list(itertools.product(*map(_spans, planes.shape[1:])))
    channels: list[list[Piece]] = [[] for _ in planes]
    for done, pieces in enumerate(map_tasks(read, tiles), 1):
        for channel, piece in zip(channels, pieces, strict=True):
            channel.append(piece)
        advance(NETWORK_SHARE * done / len(tiles))
    return [graph_of(plane, channels.pop(0)) for plane in planes]


def _saturated(graph: Graph, plane: Array, top: float, step: float) -> Array:
    """Whether each region is a plateau at the top count."""
    at_top = np.bincount(graph.labels[np.abs(plane - top) < step / 2], minlength=graph.sizes.size)
    return np.asarray((at_top >= PLATEAU) & (at_top > PLATEAU_SHARE * graph.sizes))


def _full_counter(graphs: list[Graph], saturated: list[Array], top_dips: int) -> int:
    """Saturated pixels all wrapped equally often, and none wrapped more."""
    if not any(regions.any() for regions in saturated):
        return MOST_WRAPS

    def cost(wraps: int) -> float:
        each = (
            region_costs(g, np.full(at.size, wraps))[at]
            for g, at in zip(graphs, saturated, strict=True)
        )
        return float(sum(costs.sum() for costs in each))

    likeliest = min((wraps + top_dips for wraps in FULL_COUNTERS), key=cost)
    area = sum(g.sizes[at].sum() for g, at in zip(graphs, saturated, strict=True))
    # The network takes a wide plateau for dimmer than it is, so only a clear vote for less counts.
    is_less = (
        min(cost(wraps + top_dips) for wraps in (0, 1)) < cost(likeliest) - CLEARLY_LESS * area
    )
    return MOST_WRAPS if is_less else likeliest
