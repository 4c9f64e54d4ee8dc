"""Scores against a reference."""

from typing import Any

import numpy as np

from modimg.arrays import Array, decibels, energy
from modimg.threads import CACHE_BLOCK, map_blocks

SSIM_WINDOW, SSIM_STRIP = 7, 32
BLACK = 1e-6  # of the peak
SCORE_KEYS = ("psnr_db", "snr_db", "psnr_original_db", "ssim")
TONE_KEYS = ("tone_mapped_psnr_db", "peak_over_median")


def scores(
    original: Array, image: Array, peak: float, scene: Array | None = None
) -> dict[str, Any]:
    """`scene` is what the sensor saw, if that was not the original."""
    against_original = plain_scores(original, image, peak)
    return {
        **(against_original if scene is None else plain_scores(scene, image, peak)),
        "psnr_original_db": against_original["psnr_db"],
        "ssim": ssim(original, image, peak),
    } | (tone_scores(original, image) if image.ndim > 1 else dict.fromkeys(TONE_KEYS))


def plain_scores(reference: Array, image: Array, peak: float) -> dict[str, Any]:
    error = _squared_error(reference, image)
    return {
        "psnr_db": decibels(peak**2, error / image.size),
        "snr_db": decibels(energy(reference), error),
    }


def tone_scores(original: Array, image: Array) -> dict[str, Any]:
    """PSNR after Reinhard's global curve and a gamma of 2.2, both exposed for the original."""
    if (peak := float(original.max())) <= 0:
        return dict.fromkeys(TONE_KEYS)
    rows, black = 1 + CACHE_BLOCK * len(image) // image.size, BLACK * peak
    logs = map_blocks(lambda at: np.log(original[at].clip(0) + black).sum(), len(image), rows)
    exposure = 0.18 / np.exp(sum(logs) / image.size)

    def toned(light: Array) -> Array:
        exposed = exposure * light.clip(0)
        return np.asarray((exposed / (1 + exposed)) ** (1 / 2.2))

    errors = map_blocks(lambda at: energy(toned(image[at]) - toned(original[at])), len(image), rows)
    return {
        "tone_mapped_psnr_db": decibels(1, sum(errors) / image.size),
        "peak_over_median": peak_over_median(original),
    }


def peak_over_median(original: Array) -> float | None:
    """The dynamic range of a scene, or None if it is black."""
    if (peak := float(original.max())) <= 0:
        return None
    median = float(np.median(original[:: 1 + original.size // 2**22]))
    return peak / max(median, BLACK * peak)


def _squared_error(reference: Array, image: Array) -> float:
    rows = 1 + CACHE_BLOCK * len(image) // image.size
    return sum(map_blocks(lambda at: energy(image[at] - reference[at]), len(image), rows))


def ssim(reference: Array, image: Array, peak: float) -> float | None:
    """As scikit-image's, but in strips. For a megapixel that takes 3 MB, where it takes 112.

    None for a signal, or a picture smaller than the window.
    """
    if image.ndim < 2 or min(image.shape[:2]) < SSIM_WINDOW:
        return None
    reach, unbiased = SSIM_WINDOW - 1, SSIM_WINDOW**2 / (SSIM_WINDOW**2 - 1)

    def strip(rows: slice) -> float:
        a, b = (picture[rows.start : rows.stop + reach] / peak for picture in (reference, image))
        mean_a, mean_b, squares, products = map(_window_means, (a, b, a * a + b * b, a * b))
        alike, levels = mean_a * mean_b, mean_a**2 + mean_b**2
        brightness = (2 * alike + 0.01**2) / (levels + 0.01**2)
        structure = (2 * unbiased * (products - alike) + 0.03**2) / (
            unbiased * (squares - levels) + 0.03**2
        )
        return float((brightness * structure).sum())

    height, width = (side - reach for side in image.shape[:2])
    return float(sum(map_blocks(strip, height, SSIM_STRIP)) / (height * width * image[0, 0].size))


def _window_means(values: Array) -> Array:
    """Over 7 x 7, as three pairs and one more along each axis."""
    for _ in range(2):
        pairs = values[:-1] + values[1:]
        values = (pairs[:-5] + pairs[2:-3] + pairs[4:-1] + values[6:]).swapaxes(0, 1)
    return values / SSIM_WINDOW**2
