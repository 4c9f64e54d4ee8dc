"""The smooth patches of an unwrapped picture, and what each would look like at other levels."""

import itertools

import numpy as np
from scipy import ndimage, sparse

from modimg.arrays import Array
from modimg.unwrapping.photo.features import Sensing

SHIFTS = np.array(list(itertools.product(range(-1, 3), repeat=3)))  # periods, for each channel
UNSHIFTED = SHIFTS.tolist().index([0, 0, 0])
INPUTS = 69
SMOOTH, NOISY = 0.2, 0.03  # in periods: the largest step in a patch, and noise worth averaging out
LEAST = 150  # pixels
SURROUNDS = 7  # the side of the square in which a patch's neighbours and its rim are found


def patches_of(light: Array, noise: float) -> Array:
    """Numbered from 1, for (3, H, W) light in periods. Edges and small patches are 0."""
    if noise > NOISY:
        light, noise = ndimage.uniform_filter(light, (1, 2, 2)), noise / 2
    down, right = (np.abs(np.diff(light, axis=a)).max(0) > SMOOTH + 2.5 * noise for a in (1, 2))
    is_edge = np.zeros(light.shape[1:], bool)
    is_edge[1:] |= down
    is_edge[:-1] |= down
    is_edge[:, 1:] |= right
    is_edge[:, :-1] |= right
    labels = ndimage.label(~is_edge)[0]
    kept = np.bincount(labels.ravel()) >= LEAST
    kept[0] = False
    return np.asarray((np.cumsum(kept) * kept)[labels])


def _means(labels: Array, count: int, *stacks: Array) -> list[Array]:
    """(patches, 1, planes) for each stack of planes."""
    at = np.flatnonzero(labels)
    rows = labels.take(at) - 1
    weights = 1 / np.bincount(rows, minlength=count).astype(np.float32)[rows]
    averaging = sparse.csr_array((weights, (rows, at)), shape=(count, labels.size))
    return [np.stack([averaging @ a.ravel() for a in stack], axis=-1)[:, None] for stack in stacks]


def _log(light: Array) -> Array:
    return np.log(np.maximum(light, 0) + 0.05)


def _shading(light: Array, labels: Array) -> Array:
    """How each channel's slopes go with those of the brightness, away from any edge."""
    smooth, shading = ndimage.uniform_filter(light, (1, 3, 3)), np.zeros_like(light)
    down, right = smooth[:, 4:] - smooth[:, :-4], smooth[:, :, 4:] - smooth[:, :, :-4]
    shading[:, 2:-2] += down * down.sum(axis=0)
    shading[:, :, 2:-2] += right * right.sum(axis=0)
    return np.asarray(shading * ndimage.minimum_filter(labels > 0, SURROUNDS))


def shift_features(
    labels: Array, light: Array, opinion: Array, top: int, sensing: Sensing
) -> tuple[Array, Array]:
    """(patches, SHIFTS, INPUTS), and which shifts leave a patch above zero.

    `opinion` is (3, 3, H, W): the first network's mean wraps less the guess, its chance of none,
    and where it sees saturation. `top` is the periods that the guess spans.
    """
    count, (height, width) = int(labels.max()), labels.shape
    heights = np.linspace(-1, 1, height, dtype=np.float32).repeat(width)[None]
    moments = light, light * light, light * light.sum(axis=0), _shading(light, labels)
    mean, square, product, shading, doubt, none, saturated, place = _means(
        labels, count, *moments, *opinion, heights
    )
    rims = np.where(labels == 0, ndimage.maximum_filter(labels, SURROUNDS), 0)
    (around,) = _means(rims, count, _log(light))
    size, rim = (
        np.bincount(a.ravel(), minlength=count + 1)[1:, None, None] for a in (labels, rims)
    )
    rest = (light.sum(axis=(1, 2)) - mean * size) / np.maximum(labels.size - size, 1)

    level, spread = mean + SHIFTS, np.sqrt(np.maximum(square - mean**2, 1e-6))
    log, highest = _log(level), level + 1.7 * spread
    colour = level.clip(0.02) / level.clip(0.02).sum(axis=2, keepdims=True)
    # Shading changes the channels in proportion, so it shows the true colour at any level.
    hues = [
        a / (np.abs(a).sum(axis=2, keepdims=True) + 1e-7)
        for a in (product - mean * mean.sum(axis=2, keepdims=True), shading)
    ]
    saturated = np.arcsinh(100 * saturated) / 2
    parts = [
        *(SHIFTS, SHIFTS == 0, (SHIFTS == 0).all(axis=1, keepdims=True)),
        *(log, 2 * (log - log.mean(axis=2, keepdims=True)), np.log(spread) / 2 + 1),
        *(_log(level - 1.7 * spread) / 2, (top - highest).clip(-2, 2), (4 - highest).clip(-2, 2)),
        *(3 * hue - 1 for hue in hues),
        *(5 * (hue - colour) for hue in hues),
        np.log(np.abs(shading).sum(axis=2, keepdims=True) + 1e-5) / 3 + 1,
        *((doubt - SHIFTS).clip(-3, 3), doubt.clip(-3, 3), none),
        *(saturated, saturated * SHIFTS, saturated.max(axis=2, keepdims=True)),
        *(around / 2, _log(rest) / 2, (log - around) / 2),
        *(place, np.log(30 * size / labels.size) / 2, np.log((rim + 1) / np.sqrt(size) / 10)),
        np.array([10 * sensing.noise, np.log(top / 4), top == 4]),
    ]
    parts = [np.broadcast_to(part, (count, len(SHIFTS), part.shape[-1])) for part in parts]
    allowed = (level - spread > -sensing.dip - 0.03).all(axis=2)
    allowed[:, UNSHIFTED] = True
    return np.concatenate(parts, axis=2, dtype=np.float32), allowed
