"""Random draws that never change.

NumPy keeps a bit generator's raw output stable, but not what `Generator` makes of it. Stored
captures rebuild their operator from a seed, so everything here uses raw PCG64 words.
"""

from enum import IntEnum
from functools import cache

import numpy as np
from scipy.special import ndtri

from modimg.arrays import Array

# Quantiles are rounded to this grid so that a last-bit change in ndtri cannot alter them.
QUANTILE_STEP = 2.0**-12
MOST_ELECTRONS = 1e18  # NumPy can draw no more, and their noise is a billionth of them


class Purpose(IntEnum):
    """Keeps the streams of one seed apart. The numbers are part of the capture format."""

    MATRIX = 0
    SIGNS = 1
    PERMUTATION = 2
    ROWS = 3
    NOISE = 4
    PROBE = 5
    SURPLUS = 6
    SHOTS = 7


def raw_words(seed: int, purpose: Purpose, count: int, block: int = 0) -> Array:
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), block))
    return np.random.PCG64(sequence).random_raw(count)


@cache
def _quantiles() -> Array:
    exact = ndtri((np.arange(1 << 16) + 0.5) / (1 << 16))
    return np.asarray(np.rint(exact / QUANTILE_STEP) * QUANTILE_STEP, np.float32)


def fill_normal(out: Array, seed: int, block: int) -> None:
    """Fill a flat float32 array with N(0, 1) matrix entries, 16 raw bits to each."""
    words = raw_words(seed, Purpose.MATRIX, -(-out.size // 4), block)
    draws = words.astype("<u8", copy=False).view("<u2")[: out.size]
    # No draw is out of range; the default mode would only add a buffered copy.
    np.take(_quantiles(), draws, out=out, mode="wrap")


def noise(seed: int, count: int, block: int) -> Array:
    """N(0, 1) values at full precision."""
    words = raw_words(seed, Purpose.NOISE, count, block)
    return np.asarray(ndtri(((words >> np.uint64(12)) + 0.5) * 2.0**-52))


def poisson(seed: int, means: Array, block: int) -> Array:
    """Counts of electrons. No file is rebuilt from these, so they may change with NumPy."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(Purpose.SHOTS), block))
    drawn = np.random.default_rng(sequence).poisson(np.minimum(means, MOST_ELECTRONS))
    return np.where(means < MOST_ELECTRONS, drawn, means)


def signs(seed: int, purpose: Purpose, count: int, block: int = 0) -> Array:
    words = raw_words(seed, purpose, -(-count // 64), block)
    bits = np.unpackbits(words.astype("<u8", copy=False).view(np.uint8), count=count)
    return np.asarray(1 - 2 * bits.astype(np.int8))


def permutation(seed: int, purpose: Purpose, count: int, block: int = 0) -> Array:
    # Each key ends in its own index: no two are equal, so every sort gives the same order.
    index_mask = np.uint64((1 << count.bit_length()) - 1)
    keys = raw_words(seed, purpose, count, block) & ~index_mask
    keys |= np.arange(count, dtype=np.uint64)
    keys.sort()
    return np.asarray(keys & index_mask, np.intp)
