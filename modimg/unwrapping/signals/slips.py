"""Undoing what a tracker may gain at an upset: a slope, bend or leap of whole periods.

All of them fold to nothing, so only the signal's being bounded speaks against them.
"""

from itertools import pairwise

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.signals.beam import JOLT, SOUND

LONG_RUN = 40  # samples; no bounded signal keeps up a whole period's slope for longer than this
TRAIN = 15  # samples between jolts, at the most, while a model rides a slope that it does not allow
LEAP = 0.3  # of the range of the runs on either side


def without_slips(values: Array, kinds: Array) -> Array:
    steps, runs = np.diff(values), _runs(kinds)
    for index, (start, stop) in enumerate(runs):
        # From the end of the last long run to the start of the next, or to the record's ends.
        reach = slice(
            start if index else 0, runs[index + 1][0] if index + 1 < len(runs) else steps.size
        )
        times = np.arange(reach.start, reach.stop) - start
        for order, shape in ((2, times * (times - 1) / 2), (1, times), (0, 1)):
            if stop - start > order:
                steps[reach] -= shape * np.rint(np.diff(steps[start:stop], order).mean())
    values = values + np.rint(values[0] + np.concatenate([[0], np.cumsum(steps)]) - values)
    for (start, stop), (next_start, next_stop) in pairwise(runs):
        if np.any(kinds[stop : next_start + 1] == JOLT):
            _close_leap(values, values[start:stop], stop, slice(next_start, next_stop))
    return np.asarray(values)


def _runs(kinds: Array) -> list[tuple[int, int]]:
    """Long stretches with no upset, or with one jolt after another."""
    edges = np.unique([0, *np.flatnonzero(kinds != SOUND), kinds.size - 1])
    runs = [(a, b) for a, b in pairwise(edges) if b - a >= LONG_RUN]
    jolts = np.flatnonzero(kinds == JOLT)
    trains = np.split(jolts, np.flatnonzero(np.diff(jolts) > TRAIN) + 1)
    runs += [(at[0], at[-1]) for at in trains if at.size and np.ptp(at) >= 2 * LONG_RUN]
    return sorted(runs) or [(0, kinds.size - 1)]


def _close_leap(values: Array, before: Array, stop: int, later: slice) -> None:
    """In place. Two runs that a leap has set apart are brought back to about one level."""
    after = values[later]
    reach = LEAP * max(np.ptp(before), np.ptp(after), 1 / LEAP)
    apart = after.mean() - before.mean()
    if abs(after[0] - before[-1]) > reach and abs(apart) > reach:
        values[stop : later.start] += np.rint(before[-1] - values[stop : later.start])
        values[later.start :] -= np.rint(apart)
