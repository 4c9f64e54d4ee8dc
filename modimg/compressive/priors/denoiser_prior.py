"""Any image denoiser as the prior of message passing."""

import math

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.compressive.priors.divergence import Probe
from modimg.compressive.problem import Denoiser
from modimg.denoising.choice import LEARNED, WIENER
from modimg.denoising.highlights import with_lamps_aside
from modimg.denoising.turns import TURNS
from modimg.errors import InputError
from modimg.sensing.wavelets import WaveletBasis

TILES_PROBED = 3  # at the least
SMALL = 256**2  # pixels; a network errs differently on each turn, and these take little time
MOST_TURNS = 8  # iterations, after which a tile is probed again


class DenoiserPrior:
    """On coefficients, or without a basis on the pixels of a picture of this shape."""

    patience = 1  # iterations are dear, and there is no collapse to wait for

    def __init__(
        self, shape: tuple[int, int], basis: WaveletBasis | None, denoiser: Denoiser
    ) -> None:
        self._shape, self._basis, self._denoiser = shape, basis, with_lamps_aside(denoiser)
        self._random, self._calls = np.random.default_rng(0), 0
        self._is_network = denoiser == LEARNED
        self._last: tuple[Array, float, Array] | None = None
        self._tiles: list[tuple[slice, slice]] = [(slice(None), slice(None))]
        if denoiser == WIENER:
            from modimg.denoising.wiener import tiles_of

            self._tiles = tiles_of(shape)
        self._shares = np.zeros(len(self._tiles))  # of the divergence

    def try_harder(self) -> None:
        """A denoiser has one level of effort."""

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        noisy = r.reshape(self._shape) if self._basis is None else self._basis.synthesise(r)
        clean = self._denoiser(noisy, math.sqrt(v)).astype(np.float32, copy=False)
        self._last = noisy, math.sqrt(v), clean
        return self._values_of(clean), self._divergence(noisy, clean, math.sqrt(v))

    def averaged(self) -> Array | None:
        """The last result, averaged over turns of the picture. None unless that is worthwhile."""
        if self._last is None or not self._is_network or math.prod(self._shape) > SMALL:
            return None
        noisy, sigma, clean = self._last
        others = [turn(self._denoiser(turn(noisy), sigma)) for turn in TURNS[1:]]
        return self._values_of(np.mean([clean, *others], axis=0))

    def _values_of(self, picture: Array) -> Array:
        return picture.ravel() if self._basis is None else self._basis.analyse(picture)

    def _divergence(self, noisy: Array, clean: Array, sigma: float) -> float:
        """On a large picture a few tiles are probed each time, and the rest move as they do."""
        turns = min(len(self._tiles) // TILES_PROBED, MOST_TURNS) if self._calls else 1
        chosen = slice(self._calls % max(turns, 1), None, max(turns, 1))
        self._calls += 1
        probe = Probe(self._random, noisy.shape, sigma)
        nudged = noisy + probe.nudge
        if turns > 1:
            from modimg.denoising.wiener import denoise

            nudged = denoise(nudged, sigma, tiles=self._tiles[chosen])
        else:
            nudged = self._denoiser(nudged, sigma)
        sums = [probe.trace(nudged[at] - clean[at], at) for at in self._tiles[chosen]]
        shares, before = np.array(sums) / noisy.size, self._shares[chosen].sum()
        self._shares *= shares.sum() / before if before > 0 else 1
        self._shares[chosen] = shares
        return float(self._shares.sum())


def in_image_units(denoiser: Denoiser, unit: float) -> Denoiser:
    """Wrap a user's denoiser, which expects the picture at its own brightness."""

    def scaled(image: Array, sigma: float) -> Array:
        clean = denoiser(image.astype(np.float64) * unit, sigma * unit)
        clean = checks.real_array("the denoiser's result", clean)
        if clean.shape != image.shape:
            raise InputError(
                f"the denoiser was given {shape_text(image.shape)} "
                f"and returned {shape_text(clean.shape)}"
            )
        return clean / unit

    return scaled
