"""The first guess of `photo`: the reader's local opinions, made to agree by graph cuts.

The classical methods charge a step by its size alone. The network also sees that colour
channels wrap at different places, that contrast grows with brightness, and that dark, smooth
areas have not wrapped.
"""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.networks.tiles import Tile
from modimg.sensing.sensor import wrap
from modimg.threads import map_tasks
from modimg.unwrapping.answer import Advance
from modimg.unwrapping.photo import network, saturation
from modimg.unwrapping.photo.features import STEP_CLASSES, Sensing, Top, reader_features
from modimg.unwrapping.photo.labelling import cheapest_wraps, outline_cost, region_costs
from modimg.unwrapping.photo.regions import CAREFUL, QUICK, Graph, Piece, graph_of, piece_of
from modimg.unwrapping.photo.saturation import Plateau

SMALL = 2**19  # pixels; a frame of no more is joined with care, and also read in a mirror
# Beside the steps. A surface's wrap counts all rest on the same evidence, so a wide one must not
# outvote its own outline.
WRAP_WEIGHT = 0.005
MOST_WRAPS = 100
STRAYS = 0.005  # share of values that a wrong wrap may have put too low
VOTES = 2.0  # summed log-odds, from which a region counts as saturated
TEARING = 0.4  # what each saturated pixel may cost the outlines; saturation should mend them


@dataclass(frozen=True, eq=False)
class Reading:
    """The lists have an item for each channel, and the arrays one for each region."""

    graphs: list[Graph]
    wraps: list[Array]
    saturated: list[Array]
    top: Top | None
    above_top: float = 0.0  # the share of values that seem to pass a top that was only stated


def read_graphs(planes: Array, sensing: Sensing, advance: Advance) -> list[Graph]:
    """For (channels, H, W) planes whose values lie in [-dip, 1 - dip)."""
    is_small = planes[0].size <= SMALL
    joining = CAREFUL if is_small else QUICK

    def evaluate(run: network.Network, window: Tile) -> Array:
        frame = network.as_input(planes[:, *window])
        logits = run(reader_features(frame, sensing))
        if is_small:
            logits += _unmirrored(run(reader_features(frame[..., ::-1], sensing)))
            logits /= 2
        return logits

    def pieces(tile: Tile, logits: Array) -> list[Piece]:
        return [
            piece_of(plane, *tile, odds, joining)
            for plane, odds in zip(planes, logits, strict=True)
        ]

    by_tile = network.over_tiles("reader", planes.shape, evaluate, pieces, advance)
    channels = list(zip(*by_tile, strict=True))
    return [graph_of(plane, channels.pop(0)) for plane in planes]


def _unmirrored(logits: Array) -> Array:
    """A step to the right in the mirror is the opposite step, and starts a pixel further left."""
    logits = logits[..., ::-1]
    steps_right = logits[:, -1 - STEP_CLASSES : -1]
    steps_right[..., :-1] = steps_right[:, ::-1, :, 1:].copy()
    return logits


def guessed(planes: Array, graphs: list[Graph], sensing: Sensing, stated: float | None) -> Reading:
    """`stated` is the level at which the sensor saturates, if the user knows it."""
    wraps = list(map_tasks(lambda graph: _freely(graph, sensing), graphs))
    plateau = saturation.measured_plateau(planes, graphs, sensing)
    measured = plateau
    if stated is not None:
        plateau = _as_stated(measured, stated, sensing)
    free = Reading(graphs, wraps, [np.zeros(each.size, bool) for each in wraps], None)
    if plateau is None:
        return free
    votes = [saturation.votes_for(plateau, *each) for each in zip(planes, graphs, strict=True)]
    saturated = [each > VOTES for each in votes]
    if stated is None:
        level = saturation.likeliest_level(plateau, graphs, wraps, saturated)
    else:
        level = stated + float(wrap(np.array(plateau.count - stated), 1))

    def under_the_top(channel: int) -> Array:
        most = saturation.most_wraps(graphs[channel], level, plateau)
        return _topped(graphs[channel], wraps[channel], votes[channel], most, sensing)

    topped = list(map_tasks(under_the_top, range(len(graphs))))
    if stated is None:
        torn = outline_cost(graphs, topped) - outline_cost(graphs, wraps)
        if torn > TEARING * saturation.expected_pixels(plateau, planes, graphs):
            return free  # a flat wall, or a block that compression has levelled
    top = Top(level, stated is not None, plateau.slack)
    pairs = zip(graphs, wraps, strict=True)
    above = sum(graph.sizes[graph.means + each > level + top.slack].sum() for graph, each in pairs)
    return Reading(graphs, topped, saturated, top, (plateau is not measured) * above / planes.size)


def _as_stated(measured: Plateau | None, level: float, sensing: Sensing) -> Plateau:
    """The frame's own plateau is the more exact, if it is the same one."""
    slack = sensing.noise + 1.5 * sensing.step + 1e-3
    if measured is not None and abs(wrap(np.array(measured.count - level), 1)) < slack:
        return measured
    return Plateau(level % 1, max(sensing.noise, 0.3 * sensing.step, 1e-4))


def _freely(graph: Graph, sensing: Sensing) -> Array:
    def own_costs(wraps: Array) -> Array:
        return WRAP_WEIGHT * region_costs(graph, wraps)

    start = graph.wrap_costs.argmin(axis=1)
    wraps = cheapest_wraps(graph, own_costs, start, sensing.least_wraps, MOST_WRAPS)
    return _grounded(graph, wraps)


def _topped(graph: Graph, wraps: Array, votes: Array, most: Array, sensing: Sensing) -> Array:
    """With nothing above `most`, and at a cost for a region that looks saturated and is below."""
    is_full, most = votes > VOTES, np.maximum(most, sensing.least_wraps)

    def own_costs(wraps: Array) -> Array:
        shortfall = votes * is_full * np.sqrt(most - wraps)
        return np.asarray(WRAP_WEIGHT * region_costs(graph, wraps) + shortfall)

    start = np.where(is_full, most, np.minimum(wraps, most))
    wraps = cheapest_wraps(graph, own_costs, start, sensing.least_wraps, most)
    return np.where((wraps == most) & is_full, wraps, _grounded(graph, wraps))


def _grounded(graph: Graph, wraps: Array) -> Array:
    """In a bright picture a whole channel may be lifted, and no outline can object."""
    shares = np.cumsum(np.bincount(wraps.clip(0), graph.sizes)) / graph.labels.size
    return np.asarray(np.maximum(wraps - np.argmax(shares >= STRAYS), np.minimum(wraps, 0)))
