"""Noise whose strength depends on the band of frequencies, as `multiscale` patterns leave it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from modimg.arrays import Array
from modimg.sensing.multiscale import by_frequency


@dataclass(frozen=True)
class Bands:
    """A picture's DCT terms in three bands. The middle one has noise of one sigma in each term.

    The fine band was not seen, and is zero. The defaults describe white noise.
    """

    coarse: float = 0.02  # the share of all terms that are in the coarse band
    seen: float = 1.0  # ... and in the coarse and the middle one together
    coarse_noise: float = 1.0  # in sigmas

    def of_terms(self, shape: tuple[int, ...]) -> Array:
        """For each term, 0 if it is coarse, 1 if it is in the middle, and 2 if it is fine."""
        ranks = _ranks(shape)
        ends = (round(share * ranks.size) for share in (self.coarse, self.seen))
        return np.asarray(sum((ranks >= end).astype(np.int8) for end in ends))


WHITE = Bands()


@lru_cache(1)
def _ranks(shape: tuple[int, int]) -> Array:
    order = by_frequency(shape)
    ranks = np.empty(order.size, np.int32)
    ranks[order] = np.arange(order.size)
    return ranks.reshape(shape)
