"""The matched filter of Shah, Soltani and Hegde (arXiv 1710.00109), for exposures that all wrap.

A value z is read as y_j = mod(t_j z, R). The sum of cos(2 pi (y_j - t_j z) / R) is worked out on
a grid of z, and its best few peaks are then compared by least squares.
"""

import numpy as np
from scipy.special import softmax

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing.sensor import Sensor, wrap
from modimg.threads import map_blocks
from modimg.unwrapping.answer import Answer, Frame

STEPS = 24  # to a period of the longest exposure
MOST_PERIODS = 20_000
PEAKS = 4
TABLE = 1 << 19  # scores held at once
MARGIN = 0.1  # of a period, by which noise may take a value past either end
NEGATIVE_SHARE = 0.02  # of the values, which must fit far better below zero for any to be put there
LEAST_NOISE = 1e-6
FITTING = 0.1  # of a period; some peak comes this near to any readings


def matched(shortest: Frame, longer: list[Array], times: list[float], ceiling: float) -> Answer:
    """For each value, minimise the sum of wrap(y_j - t_j z)^2 over z, from the best peaks.

    Parameters
    ----------
    shortest : Frame
        The frame of the shortest exposure, with what is known of the sensor.
    longer : list of ndarray
        The other frames, in periods.
    times : list of float
        The exposures of all, shortest first.
    ceiling : float
        The largest size of z, in periods of the longest exposure.
    """
    if ceiling > MOST_PERIODS:
        raise InputError(
            f"the ceiling is {ceiling:.0f} periods, and at most {MOST_PERIODS} can be searched"
        )
    frames, step = [shortest.values, *longer], shortest.step
    exposures = np.divide(times, times[-1])
    y = np.stack([frame.ravel() for frame in frames], axis=1) + step / 2  # counts are rounded down
    # A vector of a converter's codes may be of a signed signal. A picture's counts are of light.
    is_light = shortest.is_unsigned and frames[0].ndim > 1
    is_signed = not is_light and _fits_better_signed(y[:: 1 + len(y) // 2000], exposures, ceiling)
    values, costs = _peaks(y, exposures, -ceiling if is_signed else 0, ceiling)

    variance = max(float(costs.min(axis=1).mean()) / (exposures.size - 1), LEAST_NOISE**2)
    chances = softmax(costs / (-2 * variance), axis=1).max(axis=1)
    best = np.take_along_axis(values, costs.argmin(axis=1)[:, None], 1)
    best = best.clip(0 if is_light else -ceiling, ceiling)
    # Readings of anything at all are fitted about as well by one of so many peaks.
    accident = 2 * ceiling * (2 * np.pi * np.e * variance) ** ((exposures.size - 1) / 2)
    objection = None
    if accident > 0.5 or variance > FITTING**2:
        objection, chances = "the frames disagree: check --exposures and --ceiling", chances * 0.4
    shape = frames[-1].shape
    return Answer(
        best.reshape(shape) - frames[-1],
        chances.reshape(shape).astype(np.float32),
        "no value exceeds the ceiling",
        objection,
        "take more frames, at exposures that are not multiples of one step",
        whole=False,
        motion=0.0,
        fitted=Sensor(1.0, max(variance - step**2 / 12, 0) ** 0.5),
    )


def _fits_better_signed(y: Array, exposures: Array, ceiling: float) -> bool:
    plain, signed = (_peaks(y, exposures, low, ceiling)[1].min(axis=1) for low in (0, -ceiling))
    poor = 10 * np.median(signed) + LEAST_NOISE**2
    return bool(np.mean(plain > poor) > NEGATIVE_SHARE + np.mean(signed > poor))


def _peaks(y: Array, exposures: Array, low: float, high: float) -> tuple[Array, Array]:
    """For each row of readings, the best few values and their squared misfits."""
    grid = np.arange(low - MARGIN, high + MARGIN + 1 / STEPS, 1 / STEPS)
    angles = 2 * np.pi * np.outer(exposures, grid)
    table = np.vstack([np.cos(angles), np.sin(angles)]).astype(np.float32)

    def search(rows: slice) -> Array:
        readings = 2 * np.pi * y[rows]
        scores = np.hstack([np.cos(readings), np.sin(readings)]).astype(np.float32) @ table
        each, found = np.arange(len(scores))[:, None], []
        for _ in range(PEAKS):
            at = scores.argmax(axis=1)
            taken = scores[each[:, 0], at] == -np.inf  # a low ceiling leaves fewer peaks
            scores[
                each,
                np.clip(at[:, None] + np.arange(-STEPS // 2, STEPS // 2 + 1), 0, grid.size - 1),
            ] = -np.inf
            misfits = wrap(y[rows] - np.outer(grid[at], exposures), 1)
            # A slope at the end of the grid must not lead to a peak beyond it.
            change = misfits @ exposures / (exposures @ exposures)
            change = change.clip(grid[0] - grid[at], grid[-1] - grid[at])
            cost = np.square(misfits - np.outer(change, exposures)).sum(axis=1)
            found.append((grid[at] + change, np.where(taken, np.inf, cost)))
        return np.array(found).transpose(1, 2, 0)

    values, costs = np.concatenate(map_blocks(search, len(y), 1 + TABLE // grid.size), axis=1)
    return values, costs
