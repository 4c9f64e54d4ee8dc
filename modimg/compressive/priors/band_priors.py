"""Priors on a picture's DCT, for patterns that read its bands of frequencies apart."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from modimg.arrays import Array
from modimg.compressive.priors.divergence import Probe
from modimg.compressive.problem import Denoiser
from modimg.denoising.bands import Bands
from modimg.denoising.choice import LEARNED, BuiltIn
from modimg.denoising.highlights import with_highlights_aside
from modimg.denoising.turns import TURNS, Turn
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform

RING_GROWTH = 1.5  # each ring of frequencies has this many times the terms of the last
FIRST_RING = 5  # smaller rings are too few terms to measure a variance on, and join this one
UNSEEN = 0.3  # a user's denoiser is told of this share of the noise for each unseen term
MOST_DIVERGENCE = 0.9  # the extrinsic estimate is divided by one less this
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


class BandPrior:
    """A denoiser on a whole spectrum, whose middle band has noise of the variance given.

    The divergence is that of the middle band. It holds the flat indices `middle`.
    """

    patience = 1

    def __init__(
        self,
        shape: tuple[int, ...],
        middle: Array,
        bands_at: Callable[[float], Bands],
        denoiser: Denoiser,
        *,
        takes_turns: bool = False,
    ) -> None:
        """`bands_at` describes the noise for a variance of the middle band.

        With `takes_turns`, each call shows the denoiser the picture another way up.
        """
        self._shape, self._middle, self._denoiser = shape, middle, denoiser
        self._bands_at, self._random = bands_at, np.random.default_rng(0)
        self._turns = itertools.cycle(TURNS if takes_turns else TURNS[:1])
        self._last: tuple[Array, float, Turn, Array] | None = None

    def try_harder(self) -> None:
        """A denoiser has one level of effort."""

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        if self._denoiser == LEARNED:  # it supplies the fine band anew, where others refine it
            r = r * (self._bands_at(v).of_terms(self._shape).ravel() < 2)
        turn, probe = next(self._turns), Probe(self._random, self._middle.shape, math.sqrt(v))
        clean, middle = self._denoised(r, v, turn), self._middle

        def with_middle_band(band: Array) -> Array:
            changed = r.copy()
            changed[middle] = band
            return np.asarray(self._denoised(changed, v, turn)[middle])

        if isinstance(self._denoiser, BuiltIn):
            nudged = with_middle_band(r[middle] + probe.nudge)
        else:
            nudged = probe.response_of(with_middle_band, r[middle], clean[middle])
        self._last = r, v, turn, clean
        return clean, min(probe.trace(nudged - clean[middle]) / middle.size, MOST_DIVERGENCE)

    def averaged(self) -> Array | None:
        """The last result, if there is one. A network's is averaged over turns of the picture."""
        if self._last is None:
            return None
        r, v, last_turn, clean = self._last
        if self._denoiser != LEARNED:
            return clean
        others = [self._denoised(r, v, turn) for turn in TURNS if turn is not last_turn]
        return np.asarray(np.mean([clean, *others], axis=0))

    def _denoised(self, spectrum: Array, v: float, turn: Turn) -> Array:
        noisy = turn(cosine_transform(spectrum.reshape(self._shape).copy(), inverse=True))
        bands = self._bands_at(v)
        if isinstance(self._denoiser, BuiltIn):
            clean = with_highlights_aside(self._denoiser)(noisy, math.sqrt(v), bands)
        else:  # a user's function takes the noise to be white
            middle, fine = bands.seen - bands.coarse, 1 - bands.seen
            white = bands.coarse * bands.coarse_noise**2 + middle + UNSEEN * fine
            clean = self._denoiser(noisy, math.sqrt(white * v))
        clean = turn(clean).astype(spectrum.dtype, order="C")
        return cosine_transform(clean, inverse=False).ravel()


class MiddleBandPrior:
    """On the middle band of `multiscale` patterns alone, where the coarse one is known."""

    patience = 1

    def __init__(
        self, A: MultiscaleOperator, coarse: Array, noise_variance: float, denoiser: Denoiser
    ) -> None:
        """`noise_variance` is that of a readout of the coarse band, whose terms are `coarse`."""
        self._coarse, self._middle = (band.terms for band in A.bands[:2])
        self._known, n = coarse, A.shape[1]
        shares = coarse.size / n, (coarse.size + self._middle.size) / n

        def bands_at(v: float) -> Bands:
            return Bands(*shares, min(math.sqrt(noise_variance / coarse.size / v), 1))

        self._whole = BandPrior(A.picture, self._middle, bands_at, denoiser)
        self.spectrum = np.zeros(n, np.float32)  # the latest result
        self.spectrum[self._coarse] = coarse

    def try_harder(self) -> None:
        """A denoiser has one level of effort."""

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        noisy = self.spectrum.copy()
        noisy[self._coarse], noisy[self._middle] = self._known, r
        self.spectrum, divergence = self._whole(noisy, v)
        return self.spectrum[self._middle], divergence

    def averaged(self) -> Array:
        spectrum = self._whole.averaged()
        return self.spectrum if spectrum is None else spectrum
