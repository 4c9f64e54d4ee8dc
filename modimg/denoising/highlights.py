"""Highlights, taken out of a picture before it is denoised.

A highlight may be a million sigmas bright. The network never saw such a thing: it rings, and lets
the noise around the highlight through. What lies above a knee is known well enough as it is.
"""

import math
from collections.abc import Callable

import numpy as np

from modimg.arrays import Array
from modimg.denoising.bands import WHITE, Bands
from modimg.denoising.choice import LEARNED
from modimg.sensing.scrambled import cosine_transform

# The knee lies above the median by so many sigmas, and so many times as far as the top decile.
SIGMAS, DECILES = 3.0, 2.0
# Times as far as that decile. The network does better by itself with a picture that has less.
HIGHLIGHT = 10.0
RINGING = 300.0  # sigmas, up to which it also supplies the fine band of a star
NOISE_DECILE = 1.28  # in sigmas
SAMPLE = 2**14  # pixels, which are enough to place it
STEPS = 60
SETTLED = 0.03  # sigmas, which a mere glint reaches in a few steps
MOMENTUM = 0.85


def with_highlights_aside(denoiser: Callable[..., Array]) -> Callable[..., Array]:
    """The Wiener filters cope with a highlight, and a user's denoiser is left as it is."""
    if denoiser != LEARNED:
        return denoiser

    def denoise(image: Array, sigma: float, bands: Bands = WHITE) -> Array:
        rest, highlights = _split(image, sigma, bands)
        return LEARNED(rest, sigma, bands) + highlights

    return denoise


def without_highlights(image: Array, sigma: float) -> tuple[Array, Array | float]:
    """A picture with white noise, without its highlights; and those."""
    if image.ndim == 2:
        return _split(image, sigma, WHITE)
    channels = [image[..., index] for index in range(image.shape[2])]
    # All or none, as a highlight that stayed in one channel would leave a coloured fringe.
    if not any(_has_highlights(channel, sigma, SIGMAS) for channel in channels):
        return image, 0.0
    highlights = np.stack([_above_the_knee(channel, sigma) for channel in channels], axis=-1)
    return image - highlights, highlights


def _has_highlights(image: Array, sigma: float, sigmas: float) -> bool:
    median, rise = _bulk_of(image, sigma)
    return bool(image.max() >= median + HIGHLIGHT * rise + sigmas * sigma)


def _split(image: Array, sigma: float, bands: Bands) -> tuple[Array, Array | float]:
    """The picture without its highlights, and those.

    If the fine band was not seen, a highlight rings across the whole picture. The highlights are
    then given the fine detail that stops the ringing, as in Papoulis and Gerchberg's extrapolation.
    """
    if not _has_highlights(image, sigma, SIGMAS if bands.seen >= 1 else RINGING):
        return image, 0.0
    highlights = _above_the_knee(image, sigma)
    if bands.seen >= 1:
        return image - highlights, highlights
    is_fine = bands.of_terms(image.shape) == 2

    def fine_part(picture: Array) -> Array:
        spectrum = cosine_transform(picture.copy(), inverse=False)
        return cosine_transform(spectrum * is_fine, inverse=True)

    seen, last = image - fine_part(image), highlights
    for _ in range(STEPS):
        ahead = highlights + MOMENTUM * (highlights - last)
        last, highlights = highlights, _above_the_knee(seen + fine_part(ahead), sigma)
        if np.abs(highlights - last).max() < SETTLED * sigma:
            break
    return seen + fine_part(highlights) - highlights, highlights


def _above_the_knee(image: Array, sigma: float) -> Array:
    median, rise = _bulk_of(image, sigma)
    return np.asarray(np.maximum(image - (median + SIGMAS * sigma + DECILES * rise), 0))


def _bulk_of(image: Array, sigma: float) -> tuple[float, float]:
    """The median, and how far the top decile would lie above it without the noise."""
    sample = image.flat[:: 1 + 2 * (image.size // (2 * SAMPLE))]
    places = [sample.size // 2, 9 * sample.size // 10]
    median, decile = map(float, np.partition(sample, places)[places])
    return median, math.sqrt(max((decile - median) ** 2 - (NOISE_DECILE * sigma) ** 2, 0))
