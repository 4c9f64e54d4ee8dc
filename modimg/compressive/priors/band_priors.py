"""Priors on the bands of a picture's DCT that `multiscale` patterns read."""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.priors.divergence import Probe
from modimg.compressive.problem import Denoiser
from modimg.denoising.bands import Bands
from modimg.denoising.choice import LEARNED, BuiltIn
from modimg.denoising.highlights import with_lamps_aside
from modimg.denoising.turns import TURNS, Turn
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform

RING_GROWTH = 1.5  # each ring of frequencies has this many times the terms of the last
FIRST_RING = 5  # smaller rings are too few terms to measure a variance on, and join this one
UNSEEN = 0.3  # a user's denoiser is told of this share of the noise for each unseen term
TINY = 1e-20


def rings_of(count: int) -> Array:
    """The ring of each of so many DCT terms, in rising frequency."""
    rings = (np.log1p(np.arange(count)) / math.log(RING_GROWTH)).astype(int)
    return np.asarray(np.unique(np.maximum(rings, FIRST_RING), return_inverse=True)[1])


class RingPrior:
    """Terms of about the same frequency share a variance. The first few hold most of the energy."""

    patience = 2

    def __init__(self, count: int, brightness: float) -> None:
        self._rings = rings_of(count)
        self.mean = brightness * (np.arange(count) == 0)

    def try_harder(self) -> None:
        """There is one model."""

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        power = np.bincount(self._rings, (r - self.mean) ** 2) / np.bincount(self._rings)
        gains = np.maximum(1 - v / (power + TINY), 0)[self._rings] ** 2
        return self.mean + gains * (r - self.mean), min(float(gains.mean()), 0.9)


class MiddleBandPrior:
    """Denoises the whole picture, given its coarse band. `spectrum` is the latest result."""

    patience = 1

    def __init__(
        self,
        A: MultiscaleOperator,
        spectrum: Array,
        noise_variance: float,
        denoiser: Denoiser,
    ) -> None:
        self._coarse, self._middle = (band.terms for band in A.bands[:2])
        self._shape, self._denoiser = A.picture, denoiser
        self.spectrum, self._known = spectrum, spectrum[self._coarse]
        self._coarse_variance = noise_variance / self._coarse.size
        self._random = np.random.default_rng(0)
        self._last: tuple[Array, float] | None = None  # what it was last given to denoise

    def try_harder(self) -> None:
        """A denoiser has one level of effort."""

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        noisy, probe = self.spectrum, Probe(self._random, r.shape, math.sqrt(v))
        if self._denoiser == LEARNED:  # it supplies the fine band anew, where others refine it
            noisy = np.zeros_like(noisy)
        noisy[self._coarse], noisy[self._middle] = self._known, r
        self.spectrum, self._last = self._cleaned(noisy, v), (noisy.copy(), v)
        noisy[self._middle] += probe.nudge
        change = (self._cleaned(noisy, v) - self.spectrum)[self._middle]
        return self.spectrum[self._middle], min(probe.trace(change) / r.size, 0.95)

    def settled(self) -> Array:
        """The last spectrum. A network's is averaged over turns of the picture."""
        if self._denoiser != LEARNED or self._last is None:
            return self.spectrum
        return np.asarray(
            np.mean([self.spectrum, *(self._cleaned(*self._last, t) for t in TURNS[1:])], axis=0)
        )

    def _cleaned(self, spectrum: Array, v: float, turn: Turn = np.asarray) -> Array:
        noisy = turn(cosine_transform(spectrum.reshape(self._shape).copy(), inverse=True))
        coarse, middle = self._coarse.size / spectrum.size, self._middle.size / spectrum.size
        if isinstance(self._denoiser, BuiltIn):
            bands = Bands(coarse, coarse + middle, min(math.sqrt(self._coarse_variance / v), 1))
            clean = with_lamps_aside(self._denoiser)(noisy, math.sqrt(v), bands)
        else:  # a user's function takes the noise to be white
            white = coarse * self._coarse_variance + (middle + UNSEEN * (1 - coarse - middle)) * v
            clean = self._denoiser(noisy, math.sqrt(white))
        return cosine_transform(turn(clean).astype(np.float32, order="C"), inverse=False).ravel()
