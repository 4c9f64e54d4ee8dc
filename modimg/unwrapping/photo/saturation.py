"""Where the sensor saturates. No level is favoured.

All saturated pixels read the same count, which gives the level modulo R. The reader sees which
pixels they may be. How many periods up they lie is read from their outlines.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from modimg.arrays import Array
from modimg.sensing.sensor import wrap
from modimg.unwrapping.photo.features import Sensing
from modimg.unwrapping.photo.labelling import outline_cost
from modimg.unwrapping.photo.regions import Graph

MOST_BINS = 4096
UNLIKELY = -6.0  # log-odds; pixels below this are not counted
LEAST_PIXELS = 12.0  # expected at one count, for a frame to have a plateau at all
SHARP = 4.0  # times the next counts: the plateau then has no noise
MOST_PERIODS = 16


@dataclass(frozen=True)
class Plateau:
    """In periods, and modulo 1."""

    count: float
    deviation: float  # of its pixels, where noise came after the saturation
    is_sharp: bool = False

    @property
    def slack(self) -> float:
        """Half a count if it is sharp, and otherwise all that its noise may reach."""
        return min((1.5 if self.is_sharp else 5) * self.deviation, 0.45)


def measured_plateau(planes: Array, graphs: list[Graph], sensing: Sensing) -> Plateau | None:
    bins = min(round(1 / sensing.step), MOST_BINS) if sensing.step else MOST_BINS
    pixels = np.zeros(bins)
    for plane, graph in zip(planes, graphs, strict=True):
        at = graph.saturation_odds > UNLIKELY
        chances = expit(graph.saturation_odds[at].astype(np.float32))
        pixels += np.bincount(np.rint(plane[at] * bins).astype(int) % bins, chances, bins)
    beside = np.maximum(np.roll(pixels, 1), np.roll(pixels, -1))
    commonest = int((pixels - beside).argmax())
    if pixels[commonest] > SHARP * beside[commonest] + LEAST_PIXELS:
        return Plateau(commonest / bins, 0.3 / bins, is_sharp=True)
    deviation = max(sensing.noise, 1 / bins)
    smoothed = gaussian_filter1d(pixels, deviation * bins, mode="wrap")
    # Noise hides a plateau among more of the counts, so more pixels have to show it.
    excess = (smoothed.max() - np.median(smoothed)) * 2 * deviation * bins
    is_clear = excess > LEAST_PIXELS * (2 * deviation * bins) ** 0.5
    return Plateau(int(smoothed.argmax()) / bins, deviation) if is_clear else None


def votes_for(plateau: Plateau, plane: Array, graph: Graph) -> Array:
    """For each region, the summed log-odds that its pixels lie on this plateau."""
    gaps = wrap(plane - np.float32(plateau.count), 1) / np.float32(plateau.deviation)
    at = np.abs(gaps) < 4
    # A saturated pixel could have had any count, and this one has just the plateau's.
    odds = graph.saturation_odds[at] - gaps[at] ** 2 / 2 - np.log(2.5 * plateau.deviation)
    return np.bincount(graph.labels[at], odds.clip(0), graph.sizes.size)


def expected_pixels(plateau: Plateau, planes: Array, graphs: list[Graph]) -> float:
    """How many of those on this plateau are saturated, by the reader's own chances."""
    total = 0.0
    for plane, graph in zip(planes, graphs, strict=True):
        at = np.abs(wrap(plane - np.float32(plateau.count), 1)) <= plateau.slack
        total += float(expit(graph.saturation_odds[at].astype(np.float32)).sum())
    return total


def likeliest_level(
    plateau: Plateau, graphs: list[Graph], guesses: list[Array], saturated: list[Array]
) -> float:
    """The level at which the fewest outlines need an unlikely step."""
    levels = plateau.count + np.arange(0 if plateau.count > 0.5 else 1, MOST_PERIODS)

    def cost(level: float) -> float:
        capped = []
        for graph, guess, is_full in zip(graphs, guesses, saturated, strict=True):
            most = most_wraps(graph, level, plateau)
            capped.append(np.where(is_full, most, np.minimum(guess, most)))
        return outline_cost(graphs, capped)

    return float(min(levels, key=cost))


def most_wraps(graph: Graph, level: float, plateau: Plateau) -> Array:
    """For each region, if nothing is brighter than this level but for noise."""
    return np.asarray(np.floor(level + min(4 * plateau.deviation, 0.45) - graph.means), np.int64)
