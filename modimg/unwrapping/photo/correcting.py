"""From the reviewer's odds to the wraps of each region, and the confidence in them."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.threads import map_tasks
from modimg.unwrapping.photo.features import CORRECTIONS, Sensing, Top
from modimg.unwrapping.photo.labelling import fused
from modimg.unwrapping.photo.reading import MOST_WRAPS, Reading
from modimg.unwrapping.photo.regions import Graph

STEPS = np.array(CORRECTIONS, np.float32)
WEIGHT = 0.3  # of the reviewer's odds for one pixel, beside the reader's for one step
FILLINGS = 3
CAUTION = 0.1  # for each period by which a pixel is moved


@dataclass(frozen=True, eq=False)
class Corrected:
    """For each region of one channel."""

    wraps: Array
    chances: Array
    expected_errors: Array


def corrected(
    reading: Reading, log_chances: list[Array], sensing: Sensing
) -> tuple[list[Corrected], Top | None]:
    """Each channel, and where the sensor saturates."""
    shift = _shift_of_top(reading, log_chances)
    top = reading.top and replace(reading.top, level=reading.top.level + shift)

    def channel(index: int) -> Corrected:
        graph, guess, logs = reading.graphs[index], reading.wraps[index], log_chances[index]
        ceiling = MOST_WRAPS if top is None else top.level + top.slack
        most = np.maximum(np.floor(ceiling - graph.means).astype(int), sensing.least_wraps)
        is_at_the_top = reading.saturated[index] & (guess + shift == most)
        if top is not None:
            is_at_the_top = _filled(
                graph, is_at_the_top, most + graph.means > top.level - top.slack
            )
        wraps = _recut(graph, guess, logs, np.where(is_at_the_top, most, sensing.least_wraps), most)
        chances, change = np.exp(logs), wraps - guess
        return Corrected(wraps, _of(chances, change), chances @ STEPS - change)

    return list(map_tasks(channel, range(len(log_chances)))), top


def _filled(graph: Graph, is_at_the_top: Array, could_be: Array) -> Array:
    """With the specks inside, which are too small to show by themselves that they saturate."""
    ends, others = np.r_[graph.first, graph.second], np.r_[graph.second, graph.first]
    for _ in range(FILLINGS):
        leanings = np.tile(graph.lengths, 2) * (is_at_the_top[others] - 0.5)
        is_enclosed = np.bincount(ends, leanings, could_be.size) >= 0
        is_at_the_top = is_at_the_top | (could_be & is_enclosed)
    return is_at_the_top


def _of(table: Array, changes: Array) -> Array:
    columns = changes.clip(CORRECTIONS[0], CORRECTIONS[-1]) - CORRECTIONS[0]
    return np.asarray(table[np.arange(changes.size), columns])


def _recut(graph: Graph, guess: Array, logs: Array, least: Array, most: Array) -> Array:
    """The reviewer's wishes, weighed against the reader's steps so that no surface is torn."""

    def own_costs(wraps: Array) -> Array:
        changes = wraps - guess
        return np.asarray(graph.sizes * (CAUTION * np.abs(changes) - WEIGHT * _of(logs, changes)))

    start, wished = (
        wraps.clip(least, most) for wraps in (guess, guess + CORRECTIONS[0] + logs.argmax(axis=1))
    )
    return fused(graph, own_costs, start, wished)


def _shift_of_top(reading: Reading, log_chances: list[Array]) -> int:
    """All that is saturated lies at one level, so it votes as one."""
    if reading.top is None or reading.top.is_stated:
        return 0
    votes = sum(
        graph.sizes[is_full] @ np.exp(logs[is_full])
        for graph, is_full, logs in zip(reading.graphs, reading.saturated, log_chances, strict=True)
    )
    votes = np.where(reading.top.level + STEPS > 0.5, votes, 0)
    return CORRECTIONS[int(votes.argmax())] if votes.any() else 0
