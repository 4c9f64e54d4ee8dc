"""Matrix-free patterns that spend more readouts on coarse detail.

The picture's DCT terms are ordered by frequency and cut into three bands. Each band is read
through a scrambled DCT of its own. Every readout also sees the picture's mean, so that they
all spread, and fold, as those of a random matrix do.
"""

import math
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.sensing import streams
from modimg.sensing.linear import Operator
from modimg.sensing.scrambled import cosine_transform
from modimg.sensing.streams import Purpose

# These are part of the capture format. Each is per hundred readouts.
COARSE = 22  # terms that are read in full
MIDDLE = 330  # the next terms, which share nearly all the other readouts
FINE, MOST_FINE = 2, 200  # readouts of all the rest, enough to measure what is missed


def by_frequency(picture: tuple[int, int]) -> Array:
    """The flat places of a picture's DCT terms, slowest first."""
    height, width = picture
    radii = np.add.outer((np.arange(height) * width) ** 2, (np.arange(width) * height) ** 2)
    return np.argsort(radii, None, "stable")


class Band(Operator):
    """m rows of an orthonormal transform of some terms, scaled to entries of unit variance."""

    def __init__(self, terms: Array, m: int, seed: int, index: int) -> None:
        super().__init__(m, terms.size)
        self.terms = terms  # flat places in the spectrum, in rising frequency
        self._order = streams.permutation(seed, Purpose.PERMUTATION, terms.size, index)
        self._signs = streams.signs(seed, Purpose.SIGNS, terms.size, index)

    def forward(self, x: Array) -> Array:
        from scipy import fft  # slow to import

        mixed = fft.dct((x * self._signs)[self._order], norm="ortho", overwrite_x=True)
        return np.asarray(mixed[: self.shape[0]] * math.sqrt(x.size))

    def apply_adjoint(self, r: Array) -> Array:
        from scipy import fft

        x = np.empty(self.shape[1], r.dtype)
        x[self._order] = fft.idct(r * math.sqrt(x.size), n=x.size, norm="ortho")
        return np.asarray(x * self._signs)


class MultiscaleOperator(Operator):
    def __init__(self, m: int, picture: tuple[int, int], seed: int) -> None:
        super().__init__(m, math.prod(picture))
        self.picture, self.seed = picture, seed
        coarse = max(COARSE * m // 100, 1)
        terms = np.split(by_frequency(picture), [coarse, coarse + MIDDLE * m // 100])
        fine = min(FINE * m // 100, MOST_FINE, terms[2].size)
        counts = coarse, m - coarse - fine, fine
        self.bands = [
            Band(part, count, seed, index)
            for index, (part, count) in enumerate(zip(terms, counts, strict=True), 1)
            if count
        ]
        self.ends = np.cumsum([band.shape[0] for band in self.bands])[:-1]
        self.band_of_rows = np.searchsorted(self.ends, np.arange(m), "right").astype(np.int8)
        # The mean's pattern. The coarse band has it among its own terms.
        self.mean = np.zeros(m, np.float32)
        streams.fill_normal(self.mean[coarse:], seed, 0)

    def forward(self, x: Array) -> Array:
        spectrum = cosine_transform(x.reshape(self.picture).copy(), inverse=False).ravel()
        parts = [band.forward(spectrum[band.terms]) for band in self.bands]
        return np.asarray(np.concatenate(parts) + spectrum[0] * self.mean)

    def apply_adjoint(self, r: Array) -> Array:
        spectrum = np.zeros(self.shape[1], r.dtype)
        for band, part in zip(self.bands, np.split(r, self.ends), strict=True):
            spectrum[band.terms] = band.apply_adjoint(part)
        spectrum[0] += r @ self.mean
        return cosine_transform(spectrum.reshape(self.picture), inverse=True).ravel()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.shape[0], self.picture, self.seed)
