"""The quick denoiser: Wiener filters in two dictionaries, run twice.

Undecimated Haar is good at edges and sliding DCT blocks at texture. Their blend is a pilot
that tells a second pass how much signal each coefficient holds.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.fft import dct

from modimg.arrays import Array
from modimg.denoising.bands import WHITE, Bands
from modimg.denoising.settings import BLOCK, BLOCK_STRIDE, HAAR_LEVELS, THRESHOLD
from modimg.threads import map_blocks

HAAR_SHARE = 0.35  # of the blend; anything from 0.3 to 0.5 is within 0.2 dB
PILOT_DOUBT = 1.2  # the pilot keeps some noise, so the second pass assumes a little more
UNSEEN_NOISE = 0.3  # a fine band is filtered as if it had this share of the middle one's noise
LEAST_NOISE = 1e-3  # likewise for any term, so that no filter divides by zero
MARGIN = 1 << HAAR_LEVELS
TILE = 192, 344  # with its margins, as wide as the compiled kernel's lanes; and it stays in cache
COMPILED_PIXELS = 200_000  # on a smaller picture, loading the kernel takes longer than it saves

Tile = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Noise:
    """Its variance in each term of a DCT block, and in each band of each Haar level."""

    blocks: Array
    haar: Array

    @classmethod
    def white(cls) -> "Noise":
        levels = np.repeat(0.25 ** np.arange(1, HAAR_LEVELS + 1, dtype=np.float32), 3)
        return cls(np.ones(BLOCK**2, np.float32), levels.reshape(-1, 3))

    @classmethod
    def of_spectrum(cls, variances: Array) -> "Noise":
        """From the variance of each term of the whole picture's DCT."""
        down, across = (np.pi * np.arange(side) / side for side in variances.shape)
        line = dct(np.eye(BLOCK), norm="ortho", axis=0)
        rows, columns = (
            np.abs(line @ np.exp(1j * np.outer(np.arange(BLOCK), w))) ** 2 for w in (down, across)
        )
        blocks, haar = rows @ variances @ columns.T, []
        rows, columns = np.ones((1, down.size)), np.ones((1, across.size))
        for level in range(HAAR_LEVELS):
            rows, columns = (
                low[0] * np.square([np.cos(w * 2**level / 2), np.sin(w * 2**level / 2)])
                for low, w in ((rows, down), (columns, across))
            )
            haar.append((rows @ variances @ columns.T).ravel()[1:])
        return cls(blocks.ravel() / variances.size, np.array(haar) / variances.size)


def noise_in(bands: Bands, shape: tuple[int, ...]) -> Noise:
    if bands == WHITE:
        return Noise.white()
    shares = np.maximum([bands.coarse_noise**2, 1, UNSEEN_NOISE], LEAST_NOISE)
    each = _noise_of_each(Bands(bands.coarse, bands.seen), shape)
    blocks = np.tensordot(shares, [noise.blocks for noise in each], 1)
    haar = np.tensordot(shares, [noise.haar for noise in each], 1)
    return Noise(blocks.astype(np.float32), haar.astype(np.float32))


@lru_cache(1)
def _noise_of_each(bands: Bands, shape: tuple[int, ...]) -> list[Noise]:
    terms = bands.of_terms(shape)
    return [Noise.of_spectrum(terms == band) for band in range(3)]


def tiles_of(shape: tuple[int, ...]) -> list[Tile]:
    """Of about equal size, and with their edges on the grid of blocks."""
    sides = (BLOCK * -(-n // (BLOCK * -(-n // most))) for n, most in zip(shape, TILE, strict=True))
    spans = [
        [slice(at, min(at + side, n)) for at in range(0, n, side)]
        for n, side in zip(shape, sides, strict=True)
    ]
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]


def denoise(
    image: Array, sigma: float, noise: Noise | None = None, tiles: list[Tile] | None = None
) -> Array:
    """Remove Gaussian noise of standard deviation `sigma`: white, or shaped as `noise` says.

    Given `tiles`, only those are cleaned, and the rest is zero.
    """
    haar, blocks = _haar_wiener, _dct_wiener
    if image.size >= COMPILED_PIXELS:
        from modimg.denoising import compiled  # Numba is slow to import

        haar, blocks = compiled.haar_wiener, compiled.dct_wiener  # type: ignore[assignment]
    shape, chosen = noise or Noise.white(), tiles or tiles_of(image.shape)
    out = np.zeros(image.shape, np.float32)

    def blend(noisy: Array, pilot: Array | None) -> Array:
        edges, texture = haar(noisy, pilot, shape.haar), blocks(noisy, pilot, shape.blocks)
        return np.asarray(texture + HAAR_SHARE * (edges - texture))

    def clean(at: slice) -> None:
        noisy = _with_margins(image, chosen[at.start]) * np.float32(1 / sigma)
        cleaned = blend(noisy, blend(noisy, None) / PILOT_DOUBT)
        out[chosen[at.start]] = cleaned[MARGIN:-MARGIN, MARGIN:-MARGIN] * sigma

    map_blocks(clean, len(chosen), 1)
    return out


def _with_margins(image: Array, tile: Tile) -> Array:
    window = image[tuple(slice(max(at.start - MARGIN, 0), at.stop + MARGIN) for at in tile)]
    missing = [
        (max(MARGIN - at.start, 0), max(at.stop + MARGIN - n, 0))
        for at, n in zip(tile, image.shape, strict=True)
    ]
    return np.pad(np.ascontiguousarray(window, np.float32), missing, "symmetric")


def _haar_wiener(noisy: Array, pilot: Array | None, noise: Array, level: int = 0) -> Array:
    if level == HAAR_LEVELS:
        return noisy
    from scipy.ndimage import uniform_filter  # slow to import, and the compiled path has no need

    gap, variances = 1 << level, noise[level]
    smooth, *details = _haar_split(noisy, gap)
    if pilot is None:
        local = (uniform_filter(d * d, 5 + 2 * level) for d in details)
        powers = [np.maximum(power - v, 0) for power, v in zip(local, variances, strict=True)]
    else:
        pilot, *guides = _haar_split(pilot, gap)
        powers = [guide * guide for guide in guides]
    across, down, both = (
        d * (p / (p + v)) for d, p, v in zip(details, powers, variances, strict=True)
    )
    smooth = _haar_wiener(smooth, pilot, noise, level + 1)

    def merge(low: Array, high: Array, axis: int) -> Array:
        return np.asarray((low + high + np.roll(low - high, -gap, axis)) * 0.5)

    return merge(merge(smooth, across, 1), merge(down, both, 1), 0)


def _haar_split(values: Array, gap: int) -> list[Array]:
    bands = [values * 0.25]
    for axis in (0, 1):
        pairs = [(band, np.roll(band, gap, axis)) for band in bands]
        bands = [half for band, shifted in pairs for half in (band + shifted, band - shifted)]
    return bands


@cache
def _block_dct() -> Array:
    line = dct(np.eye(BLOCK), norm="ortho", axis=0)
    return np.kron(line, line).astype(np.float32)


def _blocks(values: Array, top: int, left: int) -> Array:
    """A view of the whole blocks that start at this offset."""
    rows, columns = (values.shape[0] - top) // BLOCK, (values.shape[1] - left) // BLOCK
    window = values[top : top + rows * BLOCK, left : left + columns * BLOCK]
    return window.reshape(rows, BLOCK, columns, BLOCK).transpose(0, 2, 1, 3)


def _dct_wiener(noisy: Array, pilot: Array | None, noise: Array) -> Array:
    basis = _block_dct()
    # The untouched rim falls back on the input.
    total, weights = noisy * 1e-6, np.full_like(noisy, 1e-6)
    for top in range(BLOCK):
        for left in range(top % BLOCK_STRIDE, BLOCK, BLOCK_STRIDE):
            blocks = _blocks(noisy, top, left)
            spectra = blocks.reshape(-1, BLOCK**2) @ basis.T
            if pilot is None:
                # A smooth threshold: a hard one has no derivative for the probe to measure.
                power = np.minimum(np.square(spectra) / (THRESHOLD**2 * noise), 100)
                power = np.square(np.square(power))
            else:
                power = np.square(_blocks(pilot, top, left).reshape(-1, BLOCK**2) @ basis.T) / noise
            gains = power / (power + 1)
            gains[:, 0] = 1
            trust = 1 / (np.square(gains) @ noise)[:, None]
            cleaned = (spectra * gains * trust) @ basis
            _blocks(total, top, left)[:] += cleaned.reshape(blocks.shape)
            _blocks(weights, top, left)[:] += trust.reshape(*blocks.shape[:2], 1, 1)
    return total / weights
