"""Moving whole surfaces of a colour picture by periods, in all channels together.

The cuts weigh each channel alone. Where saturation lifts the blue of a sky, nothing lifts its red
and green. A small network scores each smooth patch at each level, by its colour and its shading.
"""

import numpy as np

from modimg.arrays import Array
from modimg.threads import map_tasks
from modimg.unwrapping.photo import network
from modimg.unwrapping.photo.features import Sensing
from modimg.unwrapping.photo.hindsight import first_opinion, periods_spanned
from modimg.unwrapping.photo.labelling import cheapest_wraps, region_costs
from modimg.unwrapping.photo.patches import SHIFTS, UNSHIFTED, patches_of, shift_features
from modimg.unwrapping.photo.reading import WRAP_WEIGHT
from modimg.unwrapping.photo.regions import Graph

MOST_PIXELS = 300_000  # a larger frame is sampled
RELUCTANCE = 0.4  # the log-odds by which a shift must be better than none
HOLD = 10.0  # for each period that a region strays from its patch, times the root of its size


def _best_shifts(inputs: Array, allowed: Array) -> Array:
    features = np.ascontiguousarray(np.moveaxis(inputs, -1, 0))[None]
    scores = network.session("level").run(None, {"features": features})[0][0, 0]
    scores[:, UNSHIFTED] += RELUCTANCE
    return np.asarray(SHIFTS[np.where(allowed, scores, -np.inf).argmax(axis=1)])


def levelled(
    planes: Array, graphs: list[Graph], guesses: list[Array], sensing: Sensing
) -> list[Array]:
    """Each channel's wraps by region, as `guesses` has them."""
    if len(planes) == 1 or (top := periods_spanned(guesses, sensing)) == 1:
        return guesses
    stride = int(np.ceil((planes[0].size / MOST_PIXELS) ** 0.5))
    regions = [graph.labels[::stride, ::stride] for graph in graphs]

    def facts(graph: Graph, guess: Array, at: Array) -> Array:
        mean, none = first_opinion(graph)
        is_full = graph.saturation > 0.6 * graph.sizes
        by_region = np.array([guess, mean - guess, none, is_full], np.float32)
        return np.asarray(by_region.take(at, axis=1))

    painted = np.stack(list(map(facts, graphs, guesses, regions)), axis=1)
    light = planes[:, ::stride, ::stride] + painted[0]
    if not (patches := patches_of(light, sensing.noise)).any():
        return guesses
    shifts = _best_shifts(*shift_features(patches, light, painted[1:], top, sensing))
    inside = patches > 0

    def moved(channel: int) -> Array:
        graph, guess, at = graphs[channel], guesses[channel], regions[channel][inside]
        if not shifts[:, channel].any():
            return guess
        seen = np.bincount(at, minlength=guess.size)
        shift = np.bincount(at, shifts[patches[inside] - 1, channel], guess.size) / seen.clip(1)
        wanted = guess + np.rint(shift).astype(guess.dtype)
        is_held = (seen * stride**2 > 0.3 * graph.sizes) | graph.is_saturated
        holds = HOLD * np.sqrt(graph.sizes) * is_held

        def own_costs(wraps: Array) -> Array:
            return np.asarray(
                WRAP_WEIGHT * region_costs(graph, wraps) + holds * np.abs(wraps - wanted)
            )

        # Edges were fitted to the old level, and are free to follow.
        most = max(top - 1 + sensing.top_dips, int(wanted.max()))
        return cheapest_wraps(graph, own_costs, wanted, sensing.least_wraps, most)

    return list(map_tasks(moved, range(len(graphs))))
