"""A small U-Net that reads one folded frame and gives the odds of each wrap, run in NumPy.

`training/` holds the same network in PyTorch, and makes the weights.
"""

from functools import cache
from importlib import resources

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import wrap
from modimg.threads import map_blocks

WRAP_CLASSES = 4  # a value wrapped 0, 1, 2, or 3 and more times
SLIP = 2  # a step to the next pixel is its wrapped difference plus -2 to 2 periods
STEP_CLASSES = 2 * SLIP + 1
OUTPUTS = WRAP_CLASSES + 2 * STEP_CLASSES  # for each channel: wraps, step down, step right
SCALES = 3
GRID = 1 << (SCALES - 1)
FAINT = 0.02  # of a period; logarithms flatten out below this
STRIP, HALO = 192, 32  # rows to a task, and rows of context on each side


def features(frames: Array) -> Array:
    """The network's input for (..., H, W, 3) frames."""
    angle = 2 * np.pi * frames
    planes = [2 * frames - 1, np.sin(angle), np.cos(angle), np.log(frames + FAINT) / 2 + 1]
    for axis in (-3, -2):
        step = np.diff(frames, axis=axis, append=np.take(frames, [-1], axis))
        small = wrap(step, 1)
        planes += [4 * small, step - small, np.arcsinh(small / FAINT) / 2]
    return np.concatenate(planes, axis=-1, dtype=np.float32)


def log_odds(frame: Array) -> Array:
    """(H, W, 3, OUTPUTS) logits for an (H, W, 3) frame."""
    height, width = frame.shape[:2]
    padded = np.pad(
        frame.astype(np.float32), ((0, -height % GRID), (0, -width % GRID), (0, 0)), "edge"
    )

    def strip(rows: slice) -> Array:
        top = max(rows.start - HALO, 0)
        logits = _forward(features(padded[top : rows.stop + HALO]))
        return logits[rows.start - top : rows.stop - top].astype(np.float16)

    logits = np.concatenate(map_blocks(strip, len(padded), STRIP))
    return logits[:height, :width].reshape(height, width, 3, OUTPUTS)


@cache
def _weights() -> dict[str, Array]:
    stored = resources.files(__package__).joinpath("weights.npz")
    with stored.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays.files}


def _convolve(name: str, planes: Array) -> Array:
    kernel, (height, width) = _weights()[f"{name}.weight"], planes.shape[:2]
    size = kernel.shape[-1]
    # In a flattened, padded picture each tap is one contiguous slice, and so one product.
    padded = np.pad(planes, ((size // 2, size // 2 + 1), (size // 2, size // 2), (0, 0)))
    stride = padded.shape[1]
    flat = padded.reshape(-1, planes.shape[2])
    out = np.tile(_weights()[f"{name}.bias"], (height * stride, 1))
    for row, column in np.ndindex(size, size):
        start = row * stride + column
        out += flat[start : start + len(out)] @ kernel[:, :, row, column].T.copy()
    return out.reshape(height, stride, -1)[:, :width]


def _layer(name: str, planes: Array) -> Array:
    return np.asarray(np.maximum(_convolve(name, planes), 0))


def _forward(planes: Array, scale: int = 0) -> Array:
    planes = _layer(f"enter.{scale}", planes)
    planes += _layer(f"refine.{scale}", planes)
    if scale + 1 < SCALES:
        pooled = (planes[::2, ::2] + planes[::2, 1::2] + planes[1::2, ::2] + planes[1::2, 1::2]) / 4
        context = _convolve(f"lift.{scale}", _forward(pooled, scale + 1))
        planes += context.repeat(2, axis=0).repeat(2, axis=1)
    planes += _layer(f"leave.{scale}", planes)
    return planes if scale else _convolve("head", planes)
