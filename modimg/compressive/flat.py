"""The search for the flat picture that fits folded readouts best.

A flat picture of brightness b gives the readouts b a, where a is the response to a picture of ones.
The search maximises the mean of cos(2 pi (y - b a) / R) over b. Most of a photograph's energy is
its mean, so the misfit that is left wraps far less often than the readouts did.
"""

import numpy as np

from modimg.arrays import Array, rms
from modimg.sensing.coherence import coherence, mean_cosine

STEPS_PER_PERIOD = 14  # of b a; a peak is about a sixth of a period wide
MOST_STEPS = 8192
UNSEEN = 1e-6  # a smaller response to a flat picture is rounding
EQUAL = 0.95  # of the best score; the steps can miss the top of a peak by 3%
PEAKS = 8
SEGMENT = 60  # readouts; enough to measure a common level on, and too few for it to drift far
SAMPLE = 400  # readouts, for a first guess that a search will refine
BRIGHTEST = 8  # periods of the readouts' differences


def flat_brightnesses(
    y: Array, R: float, response: Array, periods: tuple[float, float], segments: int = 0
) -> Array:
    """The brightnesses at which the score peaks, the likeliest first.

    The search runs from the first to the second of `periods`, in the RMS of b a. With `segments`,
    the readouts are cut into so many runs, and those of each may share an unknown offset.
    """
    if rms(response) < UNSEEN:
        return np.zeros(1)
    first, last = (round(end * STEPS_PER_PERIOD) for end in periods)
    step = R / rms(response) / STEPS_PER_PERIOD
    grid = step * np.arange(first, min(last, MOST_STEPS) + 1)
    scores = _scores(y / R, response / R, grid, segments)
    padded = np.pad(scores, 1, "minimum")
    peaks = np.flatnonzero(scores >= np.maximum(padded[:-2], padded[2:]))
    # Patterns on a grid make far-off brightnesses score the same, so the dimmest of equals leads.
    ranks = np.minimum(scores[peaks], EQUAL * scores.max())
    found = grid[peaks[np.lexsort((grid[peaks] < 0, np.abs(grid[peaks]), -ranks))[:PEAKS]]]
    nearby = found[0] + step * np.linspace(-1, 1, 17)
    found[0] = nearby[_scores(y / R, response / R, nearby, segments).argmax()]
    return np.asarray(found)


def _scores(y: Array, response: Array, brightnesses: Array, segments: int) -> Array:
    """`y` and `response` are in periods."""
    if not segments:
        return mean_cosine(y, response, brightnesses)
    starts = np.linspace(0, y.size, segments, endpoint=False).astype(int)
    return np.asarray(np.abs(coherence(y, response, brightnesses, starts)).sum(axis=1))


def flat_readouts(y: Array, R: float, response: Array) -> Array:
    """The readouts of the flat pictures that fit best, a row for each."""
    sample = slice(None, None, 1 + y.size // SAMPLE)
    found = flat_brightnesses(y[sample], R, response[sample], _reach(response[sample]))
    return np.asarray(found[:, None] * response)


def drifting_flat_readouts(y: Array, R: float, response: Array) -> Array:
    """Likewise where all readouts share a level that is unknown, and may change slowly."""
    times = np.arange(y.size)
    segments = np.array_split(times, max(y.size // SEGMENT, 1))
    starts, middles = [segment[0] for segment in segments], [segment.mean() for segment in segments]
    guesses = []
    for brightness in flat_brightnesses(y, R, response, _reach(response), len(segments))[:4]:
        moments = np.add.reduceat(np.exp(2j * np.pi / R * (y - brightness * response)), starts)
        drifting = np.interp(times, middles, np.unwrap(np.angle(moments)))
        drifting -= 2 * np.pi * np.rint(drifting.mean() / (2 * np.pi))
        for angle in (drifting, np.angle(moments.sum())):
            guesses.append(brightness * response + R / (2 * np.pi) * angle)
    return np.array(guesses)


def _reach(response: Array) -> tuple[float, float]:
    """Patterns with a mean go round many times before their differences do so once."""
    size, spread = rms(response), float(np.std(response))
    return -1, BRIGHTEST * (size / spread if spread > 1e-3 * size else 1)
