"""A beam of Kalman filters, each with its own hypothesis of which samples wrapped or glitched."""

import math
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.kernels import inlined, kernel

LAGS = 4
SOUND, JOLT, GLITCH, MISSING = range(4)  # a jolt is a sudden change, as after a dropped sample
GLITCH_COST, JOLT_COST = -math.log(0.02), -math.log(0.003)
JOLT_VARIANCE = 0.03  # in periods squared
HOPELESS = 14.0  # a hypothesis that costs this much more than the best is dropped
SAME = 1e-3  # two hypotheses whose states are this near have the same future
OPTIONS = 7  # for each hypothesis: three periods as it is, three after a jolt, and a glitch
STRETCH = 10_000  # samples in one call of the kernel, during which Ctrl-C has to wait


@inlined
def _predict(states: Any, covariances: Any, taps: Any, drive: float, mixed: Any) -> None:
    first = 0.0
    for i in range(LAGS):
        mixed[i] = 0
    for i in range(LAGS):
        first += taps[i] * states[i]
        for j in range(LAGS):
            mixed[j] += taps[i] * covariances[i, j]
    for i in range(LAGS - 1, 0, -1):
        states[i] = states[i - 1]
        for j in range(LAGS - 1, 0, -1):
            covariances[i, j] = covariances[i - 1, j - 1]
    states[0], covariances[0, 0] = first, drive
    for i in range(LAGS):
        covariances[0, 0] += taps[i] * mixed[i]
    for i in range(1, LAGS):
        covariances[0, i] = covariances[i, 0] = mixed[i - 1]


@inlined
def _update(state: Any, covariance: Any, value: float, noise: float) -> None:
    total, gap = covariance[0, 0] + noise, value - state[0]
    for i in range(LAGS - 1, -1, -1):  # backwards, as the first row and column are the gain
        state[i] += covariance[i, 0] / total * gap
        for j in range(LAGS - 1, -1, -1):
            covariance[i, j] -= covariance[i, 0] * covariance[0, j] / total


def follow(
    y: Array, valid: Array, taps: Array, drive: float, noise: float, start: Array, width: int
) -> Array:
    """Find the likeliest bins by a beam search, under an autoregressive model.

        x_t = taps . (x_t-1, ..., x_t-4) + N(0, drive)
        y_t = mod(x_t + N(0, noise), 1), unless the sample is a glitch

    Each hypothesis predicts the next sample, and branches into the periods nearest to that. A cost
    is a negative log-density, so a sample that is only uniform costs 0.

    Parameters
    ----------
    y, valid : ndarray
        The samples in periods, and where they are not missing.
    taps : ndarray
        The model's `LAGS` coefficients.
    drive, noise : float
        Variances, in periods squared.
    start : ndarray
        The covariance of the first state.
    width : int
        The most hypotheses to keep.

    Returns
    -------
    ndarray
        Three rows, for the best hypothesis: each sample's value in periods, its kind, and its cost.
    """
    links = np.zeros((2, y.size, width), np.int8)  # each hypothesis's parent, and its kind
    amounts = np.zeros((2, y.size, width), np.float32)  # its wraps, and what it paid
    states, covariances = np.zeros((2, width, LAGS)), np.zeros((2, width, LAGS, LAGS))
    states[0, 0], covariances[0, 0] = y[0], start
    beam, alive = (states, covariances, np.zeros((2, width))), 1
    for first in range(1, y.size, STRETCH):
        last = min(first + STRETCH, y.size)
        alive = _advance(y, valid, first, last, taps, drive, noise, beam, alive, links, amounts)
    return np.asarray(_traced_back(y, links, amounts))


@kernel
def _advance(
    y: Any,
    valid: Any,
    first: int,
    last: int,
    taps: Any,
    drive: float,
    noise: float,
    beam: Any,
    alive: int,
    links: Any,
    amounts: Any,
) -> int:
    """Returns the number of hypotheses that are then alive."""
    states, covariances, costs = beam
    parents, kinds, values, paid = links[0], links[1], amounts[0], amounts[1]
    width = costs.shape[1]
    offers, targets, mixed = np.zeros(width * OPTIONS), np.zeros(width * OPTIONS), np.zeros(LAGS)
    for at in range(first, last):
        old, new = 1 - at % 2, at % 2
        for hypothesis in range(alive):
            _predict(states[old, hypothesis], covariances[old, hypothesis], taps, drive, mixed)
            expected = states[old, hypothesis, 0]
            for option in range(OPTIONS):
                place, target = hypothesis * OPTIONS + option, expected
                offers[place] = costs[old, hypothesis] + (GLITCH_COST if valid[at] else 0)
                if option < OPTIONS - 1:
                    target = y[at] + math.floor(expected - y[at] + 0.5) + option % 3 - 1
                    total = (
                        covariances[old, hypothesis, 0, 0] + noise + JOLT_VARIANCE * (option // 3)
                    )
                    cost = ((target - expected) ** 2 / total + math.log(2 * math.pi * total)) / 2
                    offers[place] = (
                        costs[old, hypothesis] + cost + JOLT_COST * (option // 3)
                        if valid[at]
                        else 1e30
                    )
                targets[place] = target
        kept, limit = 0, 1e29
        while kept < width:
            place = 0
            for other in range(alive * OPTIONS):
                place = other if offers[other] < offers[place] else place
            if offers[place] > limit:
                break
            hypothesis, kind = place // OPTIONS, place % OPTIONS // 3
            costs[new, kept], limit = offers[place], min(limit, offers[place] + HOPELESS)
            offers[place] = 1e30
            for i in range(LAGS):
                states[new, kept, i] = states[old, hypothesis, i]
                for j in range(LAGS):
                    covariances[new, kept, i, j] = covariances[old, hypothesis, i, j]
            if kind != GLITCH:
                covariances[new, kept, 0, 0] += JOLT_VARIANCE * kind
                _update(states[new, kept], covariances[new, kept], targets[place], noise)
            is_new = True
            for other in range(kept):
                shift, distance = round(states[new, other, 0] - states[new, kept, 0]), 0.0
                for i in range(LAGS - 1):
                    distance += abs(states[new, other, i] - states[new, kept, i] - shift)
                is_new = is_new and distance > SAME + 0.5 * math.sqrt(noise)
            if is_new:
                parents[at, kept], kinds[at, kept] = hypothesis, kind if valid[at] else MISSING
                values[at, kept] = targets[place] - y[at]
                paid[at, kept] = costs[new, kept] - costs[old, hypothesis]
                kept += 1
        alive = kept
    return alive


@kernel
def _traced_back(y: Any, links: Any, amounts: Any) -> Any:
    hypothesis, path = 0, np.zeros((3, len(y)))
    for at in range(len(y) - 1, -1, -1):
        path[0, at], path[1, at] = y[at] + amounts[0, at, hypothesis], links[1, at, hypothesis]
        path[2, at], hypothesis = amounts[1, at, hypothesis], links[0, at, hypothesis]
    return path
