"""Non-zero wavelet terms gather along edges. This learns how much, by logistic regression.

A term's features come from its neighbours, parents and children, never from itself, so the
denoiser's divergence keeps its closed form.
"""

import numpy as np
from scipy.special import expit, logit

from modimg.arrays import Array
from modimg.sensing.wavelets import Level, WaveletBasis

LEAST_TERMS = 150  # a smaller level cannot support a dozen weights
FIT_SAMPLE = 50_000  # terms; more add time and no accuracy
NEWTON_STEPS = 3
RIDGE = 1.0
CERTAIN = 1e-7  # probabilities are kept this far from 0 and 1


class ContextModel:
    def __init__(self, basis: WaveletBasis) -> None:
        self._levels = basis.levels
        self._weights: dict[int, Array] = {}

    def log_odds(self, activity: Array, densities: list[float]) -> Array:
        """What context adds to each term's log-odds, given P(non-zero) without it."""
        maps = [_stack(activity, level) for level in self._levels]
        odds = np.zeros_like(activity)
        for depth, level in enumerate(self._levels[:-1]):
            if level.part.stop - level.part.start < LEAST_TERMS:
                break
            features = _features(maps, depth, level)
            stride = 1 + features.shape[1] // FIT_SAMPLE
            self._weights[depth] = _fit(
                features[:, ::stride].astype(np.float64),
                activity[level.part][::stride].astype(np.float64),
                densities[depth],
                self._weights.get(depth, np.zeros(len(features))),
            )
            odds[level.part] = self._weights[depth].astype(np.float32) @ features
        return odds


def _fit(features: Array, activity: Array, density: float, weights: Array) -> Array:
    """EM steps, each one Newton step towards the posterior that the weights themselves give."""
    evidence = logit(np.clip(activity, CERTAIN, 1 - CERTAIN))
    for _ in range(NEWTON_STEPS):
        odds = weights @ features
        prior, posterior = expit(logit(density) + odds), expit(evidence + odds)
        curvature = (features * (prior * (1 - prior))) @ features.T + RIDGE * np.eye(len(weights))
        slope = features @ (posterior - prior) - RIDGE * weights
        weights = weights + np.linalg.solve(curvature, slope)
    return weights


def _features(maps: list[Array], depth: int, level: Level) -> Array:
    """One column for each term of the level."""
    own = maps[depth]
    _, height, width = own.shape
    vertical, horizontal, diagonal = _neighbours(own)
    along = np.stack([horizontal[0], vertical[1], (vertical[2] + horizontal[2]) / 2])
    parent, near_parent = (
        _resized(coarse.repeat(2, axis=1).repeat(2, axis=2), height, width)
        for coarse in (maps[depth + 1], np.sum(_neighbours(maps[depth + 1]), axis=0))
    )
    planes = [along, vertical + horizontal - along, diagonal, parent, near_parent]
    related = [own, vertical + horizontal + diagonal, parent]
    if depth > 0:
        fine = _resized(maps[depth - 1], 2 * height, 2 * width)
        children = fine[:, ::2, ::2] + fine[:, ::2, 1::2] + fine[:, 1::2, ::2] + fine[:, 1::2, 1::2]
        planes.append(children)
        related.append(children)
    planes += [plane.sum(axis=0) - plane for plane in related]  # the other two orientations

    features = np.zeros((len(planes) + 3, level.part.stop - level.part.start), np.float32)
    for index, band in enumerate(level.bands):
        at = slice(band.part.start - level.part.start, band.part.stop - level.part.start)
        for row, plane in zip(features, planes, strict=False):
            row[at] = plane[index, : band.shape[0], : band.shape[1]].ravel()
        features[len(planes) + index, at] = 1
    counts = features[: len(planes)]
    np.sqrt(np.maximum(counts, 0, out=counts), out=counts)  # the first neighbour tells the most
    counts -= counts.mean(axis=1, keepdims=True)
    return features


def _stack(activity: Array, level: Level) -> Array:
    """A level's three bands on one grid."""
    height, width = ((side + 1) // 2 for side in level.shape)
    return np.stack([_resized(band.of(activity), height, width) for band in level.bands])


def _resized(planes: Array, height: int, width: int) -> Array:
    """Cropped, or padded with zeros."""
    out = np.zeros((*planes.shape[:-2], height, width), planes.dtype)
    kept = planes[..., :height, :width]
    out[..., : kept.shape[-2], : kept.shape[-1]] = kept
    return out


def _neighbours(planes: Array) -> tuple[Array, Array, Array]:
    """Sums of the vertical, horizontal and diagonal neighbours."""
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)))
    above_and_below = padded[:, :-2] + padded[:, 2:]
    return (
        above_and_below[:, :, 1:-1],
        padded[:, 1:-1, :-2] + padded[:, 1:-1, 2:],
        above_and_below[:, :, :-2] + above_and_below[:, :, 2:],
    )
