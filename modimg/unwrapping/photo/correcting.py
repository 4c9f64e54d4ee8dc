"""From the reviewer's odds to the wraps of each region, and the confidence in them."""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.photo.features import CORRECTIONS, Sensing
from modimg.unwrapping.photo.reading import Reading

STEPS = np.array(CORRECTIONS, np.float32)


@dataclass(frozen=True, eq=False)
class Corrected:
    """For each region of one channel."""

    wraps: Array
    chances: Array
    expected_errors: Array


def corrected(
    reading: Reading, log_chances: list[Array], sensing: Sensing
) -> tuple[list[Corrected], float | None]:
    """Each channel, and the level at which the sensor saturates."""
    shift = _shift_of_top(reading, log_chances)
    top = None if reading.top is None else reading.top.level + shift
    ceiling = np.inf if top is None else top + sensing.dip + sensing.step
    channels = []
    for graph, guess, is_full, logs in zip(
        reading.graphs, reading.wraps, reading.saturated, log_chances, strict=True
    ):
        chances = np.exp(logs)
        results = guess[:, None] + STEPS
        is_possible = (results >= sensing.least_wraps) & (results + graph.means[:, None] <= ceiling)
        choice = np.where(is_possible, logs, -np.inf).argmax(axis=1)
        choice[is_full & (chances[:, shift - CORRECTIONS[0]] > 0.1)] = shift - CORRECTIONS[0]
        errors = chances @ STEPS - STEPS[choice]
        chosen = chances[np.arange(choice.size), choice]
        channels.append(Corrected(guess + choice + CORRECTIONS[0], chosen, errors))
    return channels, top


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
