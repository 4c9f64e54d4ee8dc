"""Fit the confidence of `photo`, after its network: python -m training.confidence PANORAMAS

The network is too sure of what it was trained on, so this uses the validation panoramas, and
made-up scenes that it has not seen.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from modimg.unwrapping.noise import folded_noise
from modimg.unwrapping.photo import confidence
from modimg.unwrapping.photo.method import solved
from training import panoramas
from training.sensor import Scenes

FRAMES, SIDES, PIXELS = 350, (96, 128, 128, 256), 150  # pixels are drawn from each channel
OVEREXPOSED = 0.08  # of the frames, so that the model has met results that are mostly wrong
HIDDEN, RIDGE = 12, 1e-4


def examples(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(2)
    scenes = Scenes(panoramas.for_validation(folder), random)
    clues, right = [], []
    for _ in range(FRAMES):
        example = scenes.example(random.choice(SIDES))
        light = np.moveaxis(example.light, -1, 0)
        if random.random() < OVEREXPOSED:
            light = np.floor(light * random.uniform(3, 30) * 256 + random.random(light.shape)) / 256
        frame = light % 1
        samples = frame[:, ::2, ::2] if example.is_mosaic else frame
        found = solved(
            frame, folded_noise(samples, 1 / 256), 1 / 256, example.is_mosaic, lambda share: None
        )
        for truth, (graph, wraps, dipped) in zip(np.floor(light), found, strict=True):
            at = random.integers(truth.size, size=PIXELS)
            regions = graph.labels.ravel()[at]
            clues.append(confidence.clues(graph, wraps)[regions])
            right.append(wraps[regions] - dipped.ravel()[at] == truth.ravel()[at])
    return np.concatenate(clues), np.concatenate(right)


def fitted(clues: np.ndarray, right: np.ndarray) -> dict[str, np.ndarray]:
    """One hidden layer beside a logistic regression."""
    width = clues.shape[1]
    shapes = {
        "hidden": (width, HIDDEN),
        "bias": (HIDDEN,),
        "output": (HIDDEN,),
        "direct": (width,),
        "offset": (),
    }
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])

    def unpacked(flat: np.ndarray) -> dict[str, np.ndarray]:
        parts = np.split(flat.astype(np.float32), ends[:-1])
        return {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = unpacked(flat)
        logits, hidden = confidence.forward(weights, clues)
        pull = (expit(logits) - right) / right.size
        inner = pull[:, None] * weights["output"] * (1 - hidden**2)
        slopes = [clues.T @ inner, inner.sum(axis=0), pull @ hidden, pull @ clues, pull.sum()]
        value = np.mean(np.logaddexp(0, logits) - logits * right, dtype=float) + RIDGE * flat @ flat
        return value, np.concatenate([np.ravel(slope) for slope in slopes]) + 2 * RIDGE * flat

    start = np.random.default_rng(0).normal(0, 0.1, ends[-1])
    return unpacked(minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 300}).x)


if __name__ == "__main__":
    path = Path(confidence.__file__).with_name("confidence.npz")
    np.savez(path, **fitted(*examples(Path(sys.argv[1]))))
