"""A network decides single pixels again, now that their neighbours are unwrapped.

The cuts weigh each channel alone. They leave coloured specks along edges and gaps in thin lamps,
which are plain to see beside the right values. Only loosely held pixels are looked at, so the
network can be far wider than the U-Nets.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax, softmax

from modimg.arrays import Array
from modimg.unwrapping.photo import network
from modimg.unwrapping.photo.features import AS_IT_IS, CORRECTIONS

LOOSE = 1.95  # in the units of `firmness`: a move that costs 50
DOUBTED = np.log(0.995)
BATCH = 4096  # pixels, whose inputs then stay in the cache
DARK = 0.01  # of a period; a hedge takes roots of the light, which flatten out below this


def _ring(reach: int, spacing: int) -> list[tuple[int, int]]:
    side = range(-reach, reach + 1, spacing)
    return [(down, right) for down in side for right in side if reach in (abs(down), abs(right))]


# Offsets from a pixel, and the planes that are read there: of `review_features`, then `firmness`.
SIGHTS = (
    (_ring(0, 1), np.r_[0:44]),
    (_ring(1, 1), np.r_[0:6, 12:21, 27:29, 32:41]),
    (_ring(2, 1), np.r_[0:6]),
    (_ring(3, 3) + _ring(6, 6), np.r_[0:3]),
)
INPUTS = sum(len(offsets) * planes.size for offsets, planes in SIGHTS) + 3 * len(CORRECTIONS) + 2


@dataclass(frozen=True, eq=False)
class Mends:
    """For some pixels. All but their places are channels x pixels."""

    rows: Array
    columns: Array
    corrections: Array  # periods to add
    chances: Array  # that they are right then
    hedges: Array  # more to add for the least expected error, though it then does not fold back


def doubted(firmness: Array, review: Array) -> tuple[Array, Array, Array]:
    """The rows and columns worth a second look, and the review's log-chances there.

    `firmness` is (4, 3, H, W), and `review` holds (channels, CORRECTIONS, H, W) log-odds.
    """
    rows, columns = np.nonzero(firmness[:2].min(axis=(0, 1)) < LOOSE)
    logs = log_softmax(review[..., rows, columns], axis=1)
    kept = logs[:, AS_IT_IS].min(axis=0) < DOUBTED
    return rows[kept], columns[kept], logs[..., kept]


def mending_features(
    planes: list[Array], rows: Array, columns: Array, logs: Array, top: int, way: int = 1
) -> Array:
    """(INPUTS, pixels). `top` is the periods that the guess spans; a `way` of -1 mirrors."""
    height, width = planes[0].shape
    inputs, start = np.empty((INPUTS, rows.size), np.float32), 0
    for offsets, chosen in SIGHTS:
        down, right = np.transpose(offsets)[..., None]
        at = (rows + down).clip(0, height - 1) * width + (columns + way * right).clip(0, width - 1)
        for index in chosen:
            planes[index].take(at, out=inputs[start : start + len(at)], mode="clip")
            start += len(at)
    inputs[start:-2].reshape(3, len(CORRECTIONS), -1)[:] = np.maximum(logs, -10) / 4 + 1
    inputs[-2], inputs[-1] = np.log(top / 4), top == 4
    return inputs


def second_look(planes: list[Array], rows: Array, columns: Array, logs: Array, top: int) -> Array:
    """The chances of the corrections, in the shape of `logs`."""
    logits = np.empty(logs.shape, np.float32)
    for start in range(0, rows.size, BATCH):
        part = slice(start, start + BATCH)
        inputs = mending_features(planes, rows[part], columns[part], logs[..., part], top)
        found = network.log_odds(network.session("mend"), inputs[:, None], len(logs))
        logits[..., part] = found[:, :, 0]
    return np.asarray(softmax(logits, axis=1) if rows.size else logits)


def mends_of(
    at: tuple[Array, Array], light: Array, chances: Array, logs: Array, ceiling: float
) -> Mends:
    """`light` is the guess at these pixels in periods, and `logs` what the review made of it."""
    choices = light[:, None] + np.c_[CORRECTIONS]
    # A pixel alone is no reason to raise the top of the whole picture.
    chances = np.where(choices < np.maximum(light[:, None] + 0.5, ceiling), chances + 1e-9, 0)
    chances /= chances.sum(axis=1, keepdims=True)
    corrections = chances.argmax(axis=1) + CORRECTIONS[0]
    # Roots lie between linear light, where highlights count, and the eye's scale, where shadows do.
    roots = np.sqrt(np.maximum(choices, 0) + DARK)
    hedges = (chances * roots).sum(axis=1) ** 2 - DARK - np.maximum(light + corrections, 0)
    # The network takes the surfaces around for right, which only the review can doubt.
    right = chances.max(axis=1) * (1 + np.exp(logs[:, AS_IT_IS])) / 2
    halves = (values.astype(np.float16) for values in (right, hedges))
    return Mends(*at, corrections.astype(np.int8), *halves)
