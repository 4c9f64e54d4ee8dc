"""Any image denoiser as the prior of message passing."""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.priors.divergence import Probe
from modimg.compressive.problem import Denoiser
from modimg.denoising.choice import LEARNED, WIENER, BuiltIn
from modimg.denoising.colour import Window, denoised, for_pictures
from modimg.denoising.turns import TURNS
from modimg.networks.tiles import Tiling
from modimg.sensing.wavelets import WaveletBasis

TILES_PROBED = 3  # at the least
SMALL = 256**2  # pixels; a network errs differently on each turn, and these take little time
PROBED = Tiling(side=64, grid=8, halo=0)
MANY_TILES = 32  # with fewer, probing the whole picture costs little more
MOST_TURNS = 8  # iterations, after which a tile is probed again


class DenoiserPrior:
    """On coefficients, or without a basis on the pixels of a picture of this shape."""

    patience = 1  # iterations are dear, and there is no collapse to wait for

    def __init__(
        self,
        shape: tuple[int, ...],
        basis: WaveletBasis | None,
        denoiser: Denoiser,
        *,
        probes_few_tiles: bool = False,
    ) -> None:
        """`probes_few_tiles` saves time with the network too, and may cost a decibel."""
        self._shape, self._basis, self._denoiser = shape, basis, for_pictures(denoiser)
        self._built_in = denoiser if isinstance(denoiser, BuiltIn) else None
        self._random, self._calls = np.random.default_rng(0), 0
        self._last: tuple[Array, float, Array] | None = None
        self._tiles: list[Window] = [(slice(None), slice(None))]
        if denoiser == WIENER and len(shape) == 2:
            from modimg.denoising.wiener import tiles_of

            self._tiles = tiles_of(shape)
        elif (
            probes_few_tiles
            and self._built_in
            and len(tiles := PROBED.tiles(*shape[:2])) >= MANY_TILES
        ):
            self._tiles = [tiles[at] for at in self._random.permutation(len(tiles))]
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
        if self._last is None or self._built_in != LEARNED or math.prod(self._shape[:2]) > SMALL:
            return None
        noisy, sigma, clean = self._last
        others = [turn(self._denoiser(turn(noisy), sigma)) for turn in TURNS[1:]]
        return self._values_of(np.mean([clean, *others], axis=0))

    def _values_of(self, picture: Array) -> Array:
        return picture.ravel() if self._basis is None else self._basis.analyse(picture)

    def _divergence(self, noisy: Array, clean: Array, sigma: float) -> float:
        """On a large picture a few tiles are probed each time, and the rest move as they do."""
        is_by_filters = self._built_in == WIENER and noisy.ndim == 2
        turns = min(len(self._tiles) // TILES_PROBED, MOST_TURNS) if self._calls else 1
        chosen = slice(self._calls % max(turns, 1), None, max(turns, 1))
        self._calls += 1
        probe = Probe(self._random, noisy.shape, sigma)
        nudged = noisy + probe.nudge
        if self._built_in is None:
            nudged = probe.response_of(lambda picture: self._denoiser(picture, sigma), noisy, clean)
        elif turns <= 1:
            nudged = self._denoiser(nudged, sigma)
        elif is_by_filters:
            from modimg.denoising.wiener import denoise

            nudged = denoise(nudged, sigma, tiles=self._tiles[chosen])
        else:  # a tile by itself comes out a little different, so it is denoised twice
            clean = denoised(self._built_in, noisy, sigma, self._tiles[chosen])
            nudged = denoised(self._built_in, nudged, sigma, self._tiles[chosen])
        sums = [probe.trace(nudged[at] - clean[at], at) for at in self._tiles[chosen]]
        change = sum(sums) / noisy.size - self._shares[chosen].sum()
        self._shares[chosen] = np.array(sums) / noisy.size
        # The other tiles were probed over the last few calls, so they have half the change to come.
        stored, others = float(self._shares.sum()), len(self._tiles) / len(sums) - 1
        return max(stored + change * others / 2, stored / 2)
