"""The readouts' side of message passing, for patterns that read bands of frequencies apart.

This is VAMP's linear step (Rangan, Schniter and Fletcher, 2019) on the middle band of the picture's
DCT. Let u be the proximal operator's change to p, and g the share of an error that it puts right:

    r = p + u / g                 which is the band plus white noise, of variance (1 - g) Var[u / g]
    p = (f(r) - c r) / (1 - c)    where f is the denoiser, and c its mean derivative

The coarse band is read nearly in full, and is taken as p + u. The denoiser supplies the fine one.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.passing import DAMPING, MAX_ITERATIONS, Prior
from modimg.compressive.reconstruct.proximal import Proximal
from modimg.denoising.bands import Bands
from modimg.sensing.scrambled import cosine_transform

SLACK = 0.003  # of a pattern's energy
TOLD = (
    0.92  # of the variance. Part of u is from the fine band, which the denoiser is told of apart.
)
SAFE_EDGE = 1.2  # times the coarse band as it was found, which may be 15% short
SAME_SLACKS = 0.3  # a smaller change of them is not worth measuring g again


class LinearStep:
    """It runs for a fixed number of iterations, as it has no fair measure of their errors."""

    is_at_noise_floor = True
    is_limited_by_prior = False

    def __init__(self, start: Array, bands: Bands, watch: Callable[[Array], object]) -> None:
        """`start` is a picture, of which the coarse band is kept. `watch` is shown each result."""
        self._shape, self._watch = start.shape, watch
        band = bands.of_terms(start.shape).ravel()
        # A coarse term that is taken for a middle one is corrected several times over, and grows.
        safe = replace(bands, coarse=SAFE_EDGE * bands.coarse).of_terms(start.shape).ravel()
        self.middle = np.flatnonzero((band == 1) & (safe > 0))
        self._p, self._damping = self._spectrum(start) * (band == 0), 1.0
        self._probe = np.zeros(start.size)
        self._probe[self.middle] = np.random.default_rng(0).choice([-1.0, 1.0], self.middle.size)
        self.term_variance = math.inf  # of the error in p

    def use(self, proximal: Proximal) -> None:
        self._proximal, self._slacks = proximal, np.zeros(proximal.z.size)

    def message(self) -> tuple[Array, float]:
        proximal, slacks = self._proximal, self._proximal.slacks(self.term_variance, SLACK)
        # Noise that all readouts share passes into r, where the denoiser deals with it.
        slacks = slacks - np.min(proximal.variances) / self.term_variance
        if not np.allclose(self._slacks, slacks, rtol=SAME_SLACKS, atol=0):
            self._slacks = slacks
            seen = self._change(proximal.A.forward(self.picture(self._probe).ravel()))
            self._share_corrected = float(seen @ self._probe) / self.middle.size
        change = self._change(proximal.z - proximal.A.forward(self.picture(self._p).ravel()))
        change[self.middle] /= self._share_corrected
        power = energy(change[self.middle]) / self.middle.size or 1e-18
        self._r, self.term_variance = self._p + change, self._share_corrected * power
        return self._r, TOLD * abs(1 - self._share_corrected) * power

    def smoothing(self, divergence: float) -> float:
        return 1.0

    def take(self, estimate: Array, divergence: float) -> float:
        extrinsic, middle = estimate.copy(), self.middle
        extrinsic[middle] = (estimate[middle] - divergence * self._r[middle]) / (1 - divergence)
        self._p, self._damping = self._p + self._damping * (extrinsic - self._p), DAMPING
        self._watch(self.picture(estimate))
        return self.term_variance

    def keep(self) -> None:
        """The prior has the latest result."""

    def patience(self, prior: Prior) -> int:
        return MAX_ITERATIONS

    def picture(self, spectrum: Array) -> Array:
        return cosine_transform(spectrum.reshape(self._shape).copy(), inverse=True)

    def _spectrum(self, picture: Array) -> Array:
        picture = picture.reshape(self._shape).astype(float, order="C")
        return cosine_transform(picture, inverse=False).ravel()

    def _change(self, misfit: Array) -> Array:
        return self._spectrum(self._proximal.change(misfit, self._slacks))
