"""How far a prediction may be out, going by how well it fits the frame around each value.

Sizes are in periods, and were set on the pans and clips that the benchmarks name for tuning.
"""

import math
from typing import Any

import numpy as np

from modimg.kernels import allocating_nothing, inlined, kernel

UNRELATED = 0.25  # the mean size of a wrapped difference between unrelated values
FAR_GAP, DOUBTED = 0.3, 0.02  # a gap, and a doubt in the guide, from which a value is not sure
LOST = 2.0  # how far out a prediction is where nothing fits, and beyond the guide
PREDICTION_WEIGHT = (
    0.2  # of the prediction on each value; the errors of nearby ones are not independent
)


@inlined
def _size(gap: Any) -> Any:
    return abs(gap - np.rint(gap))


@kernel
def box_means(values: Any, reach: int) -> Any:
    """As SciPy's `uniform_filter` in the middle of a plane, at a fifth of the time."""
    height, width = values.shape
    means, sums = np.zeros((height, width), np.float32), np.empty(width + 2 * reach, np.float32)
    share = np.float32(1 / (2 * reach + 1) ** 2)
    for row in range(height):
        sums[:] = 0
        middle, out = sums[reach : reach + width], means[row]
        for other in range(row - reach, row + reach + 1):
            line = values[min(max(other, 0), height - 1)]
            for at in range(width):
                middle[at] += line[at]
        sums[:reach], sums[reach + width :] = middle[0], middle[width - 1]
        for start in range(2 * reach + 1):
            moved = sums[start:]
            for at in range(width):
                out[at] += share * moved[at]
    return means


@allocating_nothing
def _step(nearest: Any, prediction: Any, row: int, column: int, down: int) -> Any:
    """What the step to the next value exceeds the expected one by, how large that is likely to be,
    and the prediction's steepness. No step is expected, unless the prediction's fits better.
    """
    (height, width), across = nearest.shape, 1 - down
    flat = following = steep = own = foreseen = np.float32(0)
    for number in (0, 1, 2, 3, 5, 6, 7, 8, 4):  # this value's comes last
        y = max(min(row + number // 3 - 1, height - 1 - down), 0)
        x = max(min(column + number % 3 - 1, width - 1 - across), 0)
        own = nearest[y + down, x + across] - nearest[y, x]
        foreseen = prediction[y + down, x + across] - prediction[y, x]
        flat, following = flat + _size(own), following + _size(own - foreseen)
        steep += abs(foreseen) / np.float32(9)
    follows = following < flat or flat > 9 * 0.6 * UNRELATED
    rough = min(float(following if follows else flat) / (9 * UNRELATED), 1.0)
    scale = 0.02 + 1.3 * UNRELATED * rough + rough**3 * (0.1 + 3 * steep)
    return own - follows * foreseen, scale, steep


@kernel
def evidence(
    nearest: Any,
    prediction: Any,
    misfits: Any,
    doubt: Any,
    inside: Any,
    places: Any,
    low: int,
    count: int,
) -> Any:
    """The arguments of `paths.path_costs`, for the values in doubt and the steps that touch them.

    `nearest` holds the values that fold to the frame and are nearest the prediction.
    """
    height, width = nearest.shape
    steps, scales = (
        np.zeros((2, height, width), np.float32),
        np.ones((2, height, width), np.float32),
    )
    own = np.empty((places.max() + 1, count), np.float32)
    for row in range(height):
        for column in range(width):
            place, slope = places[row, column], 0.0
            for down in (1, 0):
                beside = places[min(row + down, height - 1), min(column + 1 - down, width - 1)]
                if place >= 0 or beside >= 0:
                    step, scale, steep = _step(nearest, prediction, row, column, down)
                    steps[1 - down, row, column], scales[1 - down, row, column] = step, scale
                    slope += steep
            if place < 0:
                continue
            lost, value = min(misfits[row, column] / UNRELATED, 1), nearest[row, column]
            spread = 0.03 + lost * (1.5 * UNRELATED + 0.1 * slope) + lost**3 * (LOST + 0.3 * slope)
            spread += LOST * (doubt[row, column] + (0 if inside[row, column] else 1))
            lowest = value - math.floor(value) + low - prediction[row, column]
            for k in range(count):
                own[place, k] = ((lowest + k) / spread) ** 2
    return steps, scales, own
