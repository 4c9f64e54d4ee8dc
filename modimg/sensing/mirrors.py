"""Seeded patterns for a mirror array. They are made with whole numbers only, and never change.

Most of a photograph is coarse. So, as in `multiscale`, its DCT terms are cut into three bands, and
each pattern is an orthogonal mix of one band's waves. A mirror is on where that mix is highest.

The patterns' sums differ a little, which tells the picture's brightness from the detector's
offset. Their order is shuffled, so that a drifting light source looks like no picture.
"""

import math
from collections.abc import Iterator

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array
from modimg.sensing import streams
from modimg.sensing.multiscale import by_frequency
from modimg.sensing.streams import Purpose

# Each is per hundred patterns.
COARSE = 20  # terms that have a pattern each
MIDDLE = 300  # terms that share nearly all the other patterns. The coarse ones are among them.
FINE, MOST_FINE = 2, 200  # patterns of every term, enough to measure what is missed
# The most by which a sum differs from half the pixels, in hundredths of pixels / m^(3/4). With
# less, fine detail hides the brightness. With more, the sums leave few of the bits to the detail.
SURPLUS = 220
AMPLITUDE = 256  # of a cosine. Sums of products of three stay whole in float64, on any processor.


def patterns(shape: tuple[int, ...], m: int, seed: int = 0) -> Array:
    """Patterns of 0 and 1 for a single-pixel camera, to be shown in this order.

    The same arguments give the same patterns in every release. Another m gives other patterns,
    and not more of the same.

    Parameters
    ----------
    shape : tuple of int
        The picture's height and width, from 8 x 8. With a third side of 3, the patterns are for a
        colour projector, and each of their colours is on or off at random.
    m : int
        How many. One for every seven pixels gives a soft but clear photograph.
    seed : int
        Picks another set.

    Returns
    -------
    ndarray
        m x H x W, or m x H x W x 3, of uint8. It is the A that `solve` takes.

    Examples
    --------
    >>> patterns((32, 48), 200).shape
    (200, 32, 48)
    """
    shape = checks.picture_shape("shape", shape)
    checks.image_shape("a pattern", shape)
    m, seed = checks.whole("m", m, 1), checks.whole("seed", seed, 0, defaults.MAX_SEED)
    checks.fits_in_memory(f"{m} patterns", m * math.prod(shape), "ask for fewer, or smaller ones")
    if len(shape) == 3:
        return _in_colour(shape, m, seed)
    return _in_bands((shape[0], shape[1]), m, seed)


def _in_colour(shape: tuple[int, ...], m: int, seed: int) -> Array:
    stack = np.empty((m, math.prod(shape)), np.uint8)
    for block, pattern in enumerate(stack):
        pattern[:] = streams.signs(seed, Purpose.MATRIX, pattern.size, block) > 0
    return stack.reshape(m, *shape)


def _in_bands(shape: tuple[int, int], m: int, seed: int) -> Array:
    pixels, terms = math.prod(shape), by_frequency(shape)[1:]
    coarse = min(COARSE * m // 100, terms.size // 2)
    middle = terms[: MIDDLE * m // 100]
    fine = max(min(FINE * m // 100, MOST_FINE), m - middle.size)
    bands = (terms[:coarse], coarse), (middle, m - coarse - fine), (terms, fine)
    mixes = (mix for at, band in enumerate(bands) for mix in _mixes(shape, *band, seed, at))

    reach = min(max(SURPLUS * pixels // (100 * math.isqrt(math.isqrt(m**3))), 1), pixels // 4)
    words = streams.raw_words(seed, Purpose.SURPLUS, m)
    surpluses = (words % np.uint64(2 * reach + 1)).astype(int) - reach
    surpluses[:coarse] //= 4  # these swing the readouts most as it is
    stack = np.empty((m, *shape), np.uint8)
    places = streams.permutation(seed, Purpose.ROWS, m)
    for place, mix, dark in zip(places, mixes, pixels // 2 - surpluses, strict=True):
        stack[place] = mix >= np.partition(mix, dark, None)[dark]
    return stack


def _mixes(
    shape: tuple[int, int], terms: Array, count: int, seed: int, band: int
) -> Iterator[Array]:
    """Pictures whose DCT has, at these terms, the rows of a scrambled DCT."""
    if not count:
        return
    down, across = np.divmod(terms, shape[1])
    spectrum = np.zeros((down.max() + 1, across.max() + 1))
    vertical, horizontal = (
        _cosines(side)[np.outer(np.arange(waves), 2 * np.arange(side) + 1) % (4 * side)]
        for side, waves in zip(shape, spectrum.shape, strict=True)
    )
    cosines = _cosines(terms.size)
    for first in range(0, count, terms.size):  # rows that run out are scrambled anew
        block = 3 * first + band
        phases = 2 * streams.permutation(seed, Purpose.PERMUTATION, terms.size, block) + 1
        signs = streams.signs(seed, Purpose.SIGNS, terms.size, block)
        for row in range(min(count - first, terms.size)):
            spectrum[down, across] = signs * cosines[row * phases % cosines.size]
            yield vertical.T @ spectrum @ horizontal


def _cosines(length: int) -> Array:
    """Every value that a DCT of this length has, by its phase."""
    return np.asarray(np.rint(AMPLITUDE * np.cos(np.pi * np.arange(4 * length) / (2 * length))))
