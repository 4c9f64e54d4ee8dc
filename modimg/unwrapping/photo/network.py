"""The U-Net that reads a folded frame and gives the odds of each wrap. `training/` makes it."""

from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.photo.features import OUTPUTS, features

GRID = 16  # the network halves a picture four times
HALO = 32  # pixels of context around a tile


@cache
def session(is_mosaic: bool) -> Any:
    """Mosaics have a copy of the network that went on to train on nothing else."""
    import onnxruntime  # slow to import

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # tiles share out the cores, which changes no result
    options.log_severity_level = 3
    model = (
        resources.files(__package__)
        .joinpath("mosaic.onnx" if is_mosaic else "photo.onnx")
        .read_bytes()
    )
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def log_odds(model: Any, frame: Array, rows: slice, columns: slice, dip: float) -> Array:
    """(channels, OUTPUTS, h, w) for this part of a (channels, H, W) frame."""
    top, left = max(rows.start - HALO, 0), max(columns.start - HALO, 0)
    window = frame[:, top : rows.stop + HALO, left : columns.stop + HALO]
    window = np.pad(window, [(0, 0), *((0, -side % GRID) for side in window.shape[1:])], "edge")
    planes = features(np.broadcast_to(window, (3, *window.shape[1:])), dip)
    logits = model.run(None, {"features": planes[None]})[0]
    logits = logits.reshape(3, OUTPUTS, *window.shape[1:])
    logits = logits[
        ..., rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
    ]
    return np.asarray(logits if len(frame) == 3 else logits.mean(axis=0, keepdims=True))
