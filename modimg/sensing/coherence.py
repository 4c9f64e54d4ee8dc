"""The scan for the factor t at which folded values y best follow t x. All is in periods.

The coherence of a trial is the mean of exp(2 pi i (y - t x)). It needs no unwrapping. Its size is
near 1 where y is t x plus a constant, and its angle is then that constant. Where no constant is
allowed, its real part is the score.
"""

from collections.abc import Iterator

import numpy as np

from modimg.arrays import Array

ENTRIES_AT_ONCE = 2**18  # so that a long scan takes little memory


def coherence(y: Array, x: Array, trials: Array, starts: Array | None = None) -> Array:
    """For each trial, over the last axis of y and x.

    With `starts`, that axis is cut into segments there, and the result has each one's share.
    """

    def mean(values: Array) -> Array:
        if starts is None:
            return np.asarray(values.mean(axis=-1))
        return np.asarray(np.add.reduceat(values, starts, axis=-1) / values.shape[-1])

    parts = (mean(np.cos(each)) + 1j * mean(np.sin(each)) for each in _angles(y, x, trials))
    return np.concatenate(list(parts))


def mean_cosine(y: Array | float, x: Array, trials: Array) -> Array:
    """The real part of `coherence`, in half the time."""
    return np.concatenate([np.cos(each).mean(axis=-1) for each in _angles(y, x, trials)])


def _angles(y: Array | float, x: Array, trials: Array) -> Iterator[Array]:
    """Whole turns are dropped first, so that the far quicker float32 loses nothing."""
    count = max(ENTRIES_AT_ONCE // x.size, 1)
    for first in range(0, trials.size, count):
        turns = y - np.multiply.outer(trials[first : first + count], x)
        turns -= np.rint(turns)
        yield np.float32(2 * np.pi) * turns.astype(np.float32, copy=False)
