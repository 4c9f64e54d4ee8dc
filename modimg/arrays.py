"""The array alias, and the array helpers that every layer shares."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modimg.errors import notify

Array = NDArray[Any]

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # of red, green and blue, by ITU-R BT.709
OPAQUE_OR_CLEAR = 0.5  # of an alpha channel, at the least
MAX_DB = 320.0  # an error of about one float64 rounding; a perfect match reports this


def energy(values: Array) -> float:
    """Sum of squares."""
    flat = values.ravel()
    return float(flat @ flat)


def robust_deviation(values: Array) -> float:
    """The standard deviation of a zero-mean Gaussian, whatever a few of its values are."""
    return 1.4826 * float(np.median(np.abs(values)))


def rms(values: Array) -> float:
    """Root mean square."""
    return float(np.sqrt(energy(values) / max(values.size, 1)))


def largest(values: Array, count: int) -> Array:
    """Ascending indices of the `count` largest magnitudes; ties go to the lower index."""
    if count >= values.size:
        return np.arange(values.size)
    if count <= 0:
        return np.arange(0)
    magnitudes = np.abs(values)
    cut = np.partition(magnitudes, -count)[-count]
    keep = magnitudes > cut
    keep[np.flatnonzero(magnitudes == cut)[: count - np.count_nonzero(keep)]] = True
    return np.flatnonzero(keep)


def keep_largest(values: Array, count: int) -> Array:
    """The paper's hard threshold H_s."""
    kept = np.zeros_like(values)
    indices = largest(values, count)
    kept[indices] = values[indices]
    return kept


def channels_of(image: Array) -> list[Array]:
    """The 2-D planes of a grey or colour image."""
    return [image] if image.ndim == 2 else list(np.moveaxis(image, -1, 0))


def shape_text(shape: tuple[int, ...]) -> str:
    """A shape as people write it: 128x128x3."""
    return "x".join(map(str, shape)) or "a single number"


def peak_of(image: Array) -> float:
    """The peak of PSNR: 1, or for an HDR picture its largest value."""
    return max(1.0, float(image.max()), -float(image.min()))


def decibels(signal: float, error: float) -> float:
    """A ratio of powers in dB, kept finite so that JSON can hold it."""
    if error <= signal * 10 ** (-MAX_DB / 10):
        return MAX_DB
    return max(10 * math.log10(signal / error), -MAX_DB) if signal else -MAX_DB


def channels_last(image: Array, name: str) -> Array:
    """Without axes of length one, and with colours last. H x W x 1 stays as it is."""
    if image.ndim > 3 or (image.ndim == 3 and 1 in image.shape[:2]):
        image = np.atleast_1d(np.squeeze(image))
    if image.ndim == 3 and len(image) == 3 and image.shape[2] > 4:
        notify(f"{name} is {shape_text(image.shape)}, and is taken for red, green and blue")
        return np.moveaxis(image, 0, -1)
    return image


def without_alpha(image: Array, name: str, *, known: bool = False) -> Array:
    """Grey with alpha becomes grey, and RGBA becomes RGB, with a notice.

    Unless it is `known` to be, the last slice is alpha only if much of it is opaque or clear.
    """
    if image.ndim != 3 or image.shape[2] not in (2, 4) or not (known or _is_like_alpha(image)):
        return image
    notify(f"{name}: the alpha channel is dropped")
    return image[..., 0] if image.shape[2] == 2 else image[..., :3]


def _is_like_alpha(image: Array) -> bool:
    last = image[..., -1]
    if image.dtype.kind not in "biuf" or last.max() not in (1, 255, 65535):
        return bool(np.all(last == last.flat[0]))
    return bool(np.mean((last == last.max()) | (last == 0)) > OPAQUE_OR_CLEAR)
