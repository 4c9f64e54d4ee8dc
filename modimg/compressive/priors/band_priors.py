"""Priors on the bands of a picture's DCT that `multiscale` patterns read."""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.priors.divergence import Probe
from modimg.compressive.problem import Denoiser
from modimg.denoising.wiener import Noise, denoise
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform

RING_GROWTH = 1.5  # each ring of frequencies has this many times the terms of the last
FIRST_RING = 5  # smaller rings are too few terms to measure a variance on, and join this one
UNSEEN_NOISE = 0.3  # the fine band is denoised as if it had this share of the middle one's noise
LEAST_NOISE = 1e-3  # likewise for any term, so that no filter divides by zero
TINY = 1e-20


class RingPrior:
    """Terms of about the same frequency share a variance. The first few hold most of the energy."""

    patience = 2

    def __init__(self, count: int, brightness: float) -> None:
        rings = (np.log1p(np.arange(count)) / math.log(RING_GROWTH)).astype(int)
        self._rings = np.unique(np.maximum(rings, FIRST_RING), return_inverse=True)[1]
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
        denoiser: Denoiser | None,
    ) -> None:
        self._coarse, self._middle = (band.terms for band in A.bands[:2])
        self._shape, self._denoiser = A.picture, denoiser
        self.spectrum, self._known = spectrum, spectrum[self._coarse]
        self._coarse_variance = noise_variance / self._coarse.size
        bands = np.full(spectrum.size, 2, np.int8)
        bands[self._coarse], bands[self._middle] = 0, 1
        self._shares = np.bincount(bands, None, 3) / bands.size
        self._noises = [Noise.of_spectrum((bands == at).reshape(A.picture)) for at in range(3)]
        self._random = np.random.default_rng(0)

    def try_harder(self) -> None:
        """A denoiser has one level of effort."""

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        variances = np.array([self._coarse_variance, v, UNSEEN_NOISE * v])
        noisy, probe = self.spectrum, Probe(self._random, r.shape, math.sqrt(v))
        noisy[self._coarse], noisy[self._middle] = self._known, r
        self.spectrum = self._cleaned(noisy, variances)
        noisy[self._middle] += probe.nudge
        change = (self._cleaned(noisy, variances) - self.spectrum)[self._middle]
        return self.spectrum[self._middle], min(probe.trace(change) / r.size, 0.95)

    def _cleaned(self, spectrum: Array, variances: Array) -> Array:
        noisy = cosine_transform(spectrum.reshape(self._shape).copy(), inverse=True)
        if self._denoiser is not None:
            clean = self._denoiser(noisy, math.sqrt(self._shares @ variances))
        else:
            shares = np.maximum(variances / variances.max(), LEAST_NOISE)
            blocks = np.tensordot(shares, [noise.blocks for noise in self._noises], 1)
            haar = np.tensordot(shares, [noise.haar for noise in self._noises], 1)
            shaped = Noise(blocks.astype(np.float32), haar.astype(np.float32))
            clean = denoise(noisy, math.sqrt(variances.max()), shaped)
        return cosine_transform(clean.astype(np.float32), inverse=False).ravel()
