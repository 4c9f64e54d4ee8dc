"""The built-in image denoiser: Wiener filters in two dictionaries, run twice.

Undecimated Haar is good at edges and sliding DCT blocks at texture. Their blend is a pilot
that tells a second pass how much signal each coefficient holds.
"""

from functools import cache

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter

from modimg.arrays import Array
from modimg.threads import map_blocks

HAAR_LEVELS = 4
HAAR_SHARE = 0.35  # of the blend; anything from 0.3 to 0.5 is within 0.2 dB
BLOCK = 8
BLOCK_STRIDE = 4  # 16 of the 64 shifts lose under 0.1 dB
THRESHOLD = 2.7  # in sigmas, the usual choice for 8x8 blocks
PILOT_DOUBT = 1.2  # the pilot keeps some noise, so the second pass assumes a little more
STRIP = 128  # rows to a task
MARGIN = 1 << HAAR_LEVELS


def denoise(image: Array, sigma: float) -> Array:
    """Remove white Gaussian noise of standard deviation `sigma`."""
    padded = np.pad((image / sigma).astype(np.float32), MARGIN, "symmetric")

    def strip(rows: slice) -> Array:
        noisy = padded[rows.start : rows.stop + 2 * MARGIN]
        clean = _blend(noisy, _blend(noisy, None) / PILOT_DOUBT)
        return clean[MARGIN:-MARGIN, MARGIN:-MARGIN]

    return np.asarray(np.concatenate(map_blocks(strip, len(image), STRIP)) * sigma)


def _blend(noisy: Array, pilot: Array | None) -> Array:
    """From here on the noise has unit variance."""
    return HAAR_SHARE * _haar_wiener(noisy, pilot) + (1 - HAAR_SHARE) * _dct_wiener(noisy, pilot)


def _haar_wiener(noisy: Array, pilot: Array | None, level: int = 0) -> Array:
    if level == HAAR_LEVELS:
        return noisy
    gap, variance = 1 << level, 0.25 ** (level + 1)
    smooth, *details = _haar_split(noisy, gap)
    if pilot is None:
        window = 5 + 2 * level
        powers = [np.maximum(uniform_filter(d * d, window) - variance, 0) for d in details]
    else:
        pilot, *guides = _haar_split(pilot, gap)
        powers = [guide * guide for guide in guides]
    across, down, both = (d * (p / (p + variance)) for d, p in zip(details, powers, strict=True))
    smooth = _haar_wiener(smooth, pilot, level + 1)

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


def _dct_wiener(noisy: Array, pilot: Array | None) -> Array:
    basis = _block_dct()
    # The untouched rim falls back on the input.
    total, weights = noisy * 1e-6, np.full_like(noisy, 1e-6)
    for top in range(BLOCK):
        for left in range(top % BLOCK_STRIDE, BLOCK, BLOCK_STRIDE):
            blocks = _blocks(noisy, top, left)
            spectra = blocks.reshape(-1, BLOCK**2) @ basis.T
            if pilot is None:
                # A smooth threshold: a hard one has no derivative for the probe to measure.
                power = np.minimum(np.square(spectra / THRESHOLD), 100)
                power = np.square(np.square(power))
            else:
                power = np.square(_blocks(pilot, top, left).reshape(-1, BLOCK**2) @ basis.T)
            gains = power / (power + 1)
            gains[:, 0] = 1
            trust = 1 / np.einsum("ij,ij->i", gains, gains)[:, None]
            cleaned = (spectra * gains * trust) @ basis
            _blocks(total, top, left)[:] += cleaned.reshape(blocks.shape)
            _blocks(weights, top, left)[:] += trust.reshape(*blocks.shape[:2], 1, 1)
    return total / weights
