"""Wrap counts that suit both a prediction and their neighbours, by semi-global matching.

Hirschmueller's method (2008) sums the cheapest paths that reach a value from four sides. Only the
values in doubt take part; the sure ones are where paths start. Costs are negative log-chances.
"""

import math
from typing import Any

import numpy as np

from modimg.kernels import allocating_nothing, inlined, kernel

FAR = 0.6  # the cost of each further period in a step that is already unlikely
BEFORE, AFTER = 0, 1  # rows of the working array


@inlined
def _unlikeliness(size: Any, spread: Any) -> Any:
    """The cost is twice its logarithm: Student's distribution, whose tails leave room for edges."""
    return np.float32(1) + (size / spread) ** 2


@inlined
def _surprise(ratio: Any) -> Any:
    return np.float32(2) * math.log(ratio)


@allocating_nothing
def _passed(work: Any, turns: int, up: Any, down: Any) -> None:
    """The least cost of each count, given those of the last value. `turns` more is free."""
    count, far, never = work.shape[1], np.float32(FAR), np.float32(1e9)
    rising = falling = least = never
    for k in range(min(turns, 0), count):
        same = work[BEFORE, k - turns] if 0 <= k - turns < count else never
        if k >= 0:
            work[AFTER, k] = min(same, up + rising)
        rising = min(same, rising + far)
    for k in range(count - 1 + max(turns, 0), -1, -1):
        if k < count:
            work[AFTER, k] = min(work[AFTER, k], down + falling)
            least = min(least, work[AFTER, k])
        falling = min(work[BEFORE, k - turns] if 0 <= k - turns < count else never, falling + far)
    for k in range(count):
        work[AFTER, k] -= least


@allocating_nothing
def _along_rows(
    places: Any, counts: Any, steps: Any, scales: Any, own: Any, totals: Any, work: Any
) -> None:
    """Add to `totals` the paths from the left and from the right."""
    (height, width), count, one = places.shape, own.shape[1], np.float32(1)
    for row in range(height):
        for way in (1, -1):
            for number in range(width):
                at = number if way > 0 else width - 1 - number
                place = places[row, at]
                if place < 0:
                    continue
                if number:
                    if places[row, at - way] < 0:
                        for k in range(count):
                            work[BEFORE, k] = 0 if k == counts[row, at - way] else 50
                    edge = min(at, at - way)
                    step, scale = np.float32(way) * steps[row, edge], scales[row, edge]
                    left = step - np.rint(step)
                    free = _unlikeliness(left, scale)
                    up = _surprise(_unlikeliness(left + one, scale) / free)
                    down = _surprise(_unlikeliness(left - one, scale) / free)
                    turns = counts[row, at] - counts[row, at - way] - int(np.rint(step))
                    _passed(work, turns, up, down)
                for k in range(count):
                    cost = work[AFTER, k] if number else np.float32(0)
                    totals[place, k] += cost
                    work[BEFORE, k] = cost + own[place, k]


@kernel
def path_costs(places: Any, counts: Any, steps: Any, scales: Any, own: Any) -> Any:
    """For each value in doubt and each wrap count, the summed cost of its four paths.

    `places` numbers those values, and is -1 elsewhere. `own` is what each count costs them alone.
    `steps` is what the steps down and across exceed those expected by, with the wraps at `counts`,
    and `scales` how large that is likely to be.
    """
    totals, work = own.copy(), np.empty((2, own.shape[1]), np.float32)
    _along_rows(places.T, counts.T, steps[0].T, scales[0].T, own, totals, work)
    _along_rows(places, counts, steps[1], scales[1], own, totals, work)
    return totals
