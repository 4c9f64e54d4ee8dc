"""Measuring the noise in a frame that is still folded, and removing it once it is not."""

import numpy as np

from modimg.arrays import Array
from modimg.denoising.choice import BuiltIn
from modimg.sensing.sensor import wrap

BLOCK = 8
MOST_BLOCKS = 12_000
FLATTEST = (
    0.15  # of the blocks, going by their coarse terms, which noise in the fine ones cannot sway
)
COARSE, FINE = 4, 8  # sums of the two frequencies below and from which a term counts as such
QUIETEST, QUIET_BY_CHANCE = 0.005, 0.58  # a quantile, and that of chi-squared over 61 terms
LEVELS = 8  # of brightness, at which photon noise is measured


def _blocks(planes: Array) -> Array:
    """(count, channels, BLOCK, BLOCK), from all over the (channels, H, W) planes."""
    down, across = (side // BLOCK for side in planes.shape[1:])
    stride = 1 + int((down * across / MOST_BLOCKS) ** 0.5)
    cut = planes[:, : down * BLOCK, : across * BLOCK].reshape(
        len(planes), down, BLOCK, across, BLOCK
    )
    chosen = cut[:, ::stride, :, ::stride].transpose(1, 3, 0, 2, 4)
    return chosen.reshape(-1, len(planes), BLOCK, BLOCK).astype(np.float32)


def cosines(size: int) -> Array:
    """The orthonormal DCT matrix. Across channels it parts brightness from colour."""
    basis = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True), np.float32)


def _variance(blocks: Array) -> float:
    line, frequency = cosines(BLOCK), np.add.outer(np.arange(BLOCK), np.arange(BLOCK))
    spectra = np.einsum("kc,ncij->nkij", cosines(blocks.shape[1]), line @ blocks @ line.T) ** 2
    coarse = spectra[..., (frequency > 0) & (frequency <= COARSE)].sum(axis=(1, 2))
    flattest = spectra[np.argsort(coarse)[: max(round(FLATTEST * len(blocks)), 4)]]
    # Texture shows in brightness far more than in colour, so the quietest channel is the noise.
    measured = flattest[..., frequency >= FINE].mean(axis=(0, 2)).min()
    # In a busy scene even those hold texture. But no block can be much quieter than the noise.
    quietest = np.quantile(spectra[..., frequency > 1].mean(axis=2), QUIETEST, axis=0).min()
    return float(min(measured, quietest / QUIET_BY_CHANCE))


def folded_noise(planes: Array, step: float) -> float:
    """The standard deviation in the flattest parts of (channels, H, W) planes, in periods."""
    blocks = _blocks(planes)
    blocks = blocks[np.ptp(blocks, axis=(2, 3)).min(axis=1) > 0]  # clipping hides any noise
    if not len(blocks):
        return 0.0
    angles = 2 * np.pi * blocks
    sums = (wave(angles).sum(axis=(2, 3), keepdims=True) for wave in (np.sin, np.cos))
    unfolded = wrap(blocks - np.arctan2(*sums) / (2 * np.pi), 1)
    return float(np.sqrt(max(_variance(unfolded) - step**2 / 12, 0)))


def _photon_gain(planes: Array, variance: float) -> float:
    """By how much the variance grows with the light. The least, as texture adds to it too."""
    blocks = _blocks(planes)
    light = blocks.mean(axis=(1, 2, 3))
    if len(blocks) < 30 * LEVELS:
        return 0.0
    darkest, *brighter = np.array_split(np.argsort(light), LEVELS)
    rises = [
        (_variance(blocks[at]) - variance, light[at].mean() - light[darkest].mean())
        for at in brighter
    ]
    return max(
        min((float(rise / gap) for rise, gap in rises[LEVELS // 2 :] if gap > 0), default=0), 0
    )


def denoised(planes: Array, noise: float, denoise: BuiltIn) -> Array:
    """(channels, H, W) light, with read noise of this deviation and any photon noise removed."""
    gain = _photon_gain(planes, noise**2)
    growth = gain / noise**2
    steady = planes / np.float32(noise)
    if growth * float(planes.max()) > 1:  # Anscombe's transform, after which the noise is even
        steady = 2 / (growth * noise) * np.sqrt(np.maximum(1 + growth * planes, 0))
    mix = cosines(len(planes))
    steady = np.tensordot(mix, steady.astype(np.float32, copy=False), 1)
    for plane in steady:
        plane[:] = denoise(plane, 1.0)
    steady = np.tensordot(mix.T, steady, 1)
    if growth * float(planes.max()) > 1:
        return np.asarray(((steady * (growth * noise / 2)) ** 2 - 1) / growth + gain / 4)
    return np.asarray(steady * noise)
