"""The first network of `photo`, which reads wraps, steps and saturation from a folded frame."""

from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from modimg.unwrapping.photo.features import (
    READER_INPUTS,
    READER_OUTPUTS,
    SLIP,
    STEP_CLASSES,
    WRAP_CLASSES,
    reader_features,
)
from training import unet
from training.descent import descend
from training.examples import Example, Examples
from training.pixels import cross_entropy, logits_at, scored_pixels, values_at

SCALES = ((32, 0, 1), (48, 1, 1), (64, 2, 1), (96, 1, 1), (96, 1, 1))
# Examples and their side. Small ones give variety, and large ones teach the coarse scales.
BATCHES = ((8, 64), (8, 64), (4, 96), (2, 128))
LOSS_WEIGHTS = torch.tensor([0.3, 1.0, 1.0, 2.0])  # in the order of `losses`


def network() -> nn.Sequential:
    last = nn.Conv2d(SCALES[0][0], 3 * READER_OUTPUTS, 1)
    model = nn.Sequential(unet.UNet(SCALES, READER_INPUTS), last)
    return model.to(memory_format=torch.channels_last)


def losses(model: nn.Module, examples: list[Example], random: np.random.Generator) -> torch.Tensor:
    """Cross-entropy of the wrap counts, the steps down, the steps right, and saturation."""
    shape = (3, *examples[0].light.shape[1:])
    light = np.stack([np.broadcast_to(example.light, shape) for example in examples])
    saturated = np.stack([np.broadcast_to(example.saturated, shape) for example in examples])
    dips = np.array([example.sensing.dip for example in examples], np.float32)
    wraps = np.floor(light + dips[:, None, None, None])
    frames = light - wraps
    planes = [reader_features(f, e.sensing) for f, e in zip(frames, examples, strict=True)]
    targets = [np.clip(wraps, 0, WRAP_CLASSES - 1)]
    for axis in (2, 3):
        turns, step = (
            np.diff(a, axis=axis, append=np.take(a, [-1], axis)) for a in (wraps, frames)
        )
        targets.append(np.clip(turns + np.rint(step), -SLIP, SLIP) + SLIP)

    labels = np.stack(targets, axis=2)
    is_hard = (labels[:, :, 1:] != SLIP).any(axis=(1, 2))
    at, weights = scored_pixels(is_hard, random)
    logits = logits_at(model, np.stack(planes), at).unflatten(0, (3, READER_OUTPUTS))
    assert WRAP_CLASSES == STEP_CLASSES
    each = cross_entropy(logits[:, :-1].reshape(9, STEP_CLASSES, -1), values_at(labels, at).long())
    full = binary_cross_entropy_with_logits(
        logits[:, -1], values_at(saturated, at).float(), reduction="none"
    )
    return torch.cat([each.reshape(3, 3, -1).mean(0), full.mean(0)[None]]) @ weights


def train(seen: Examples, unseen: Examples, steps: int, checkpoint: Path, output: Path) -> None:
    torch.manual_seed(0)
    model, random = network(), np.random.default_rng(0)
    validation = [[unseen.draw(random, 128) for _ in range(8)] for _ in range(12)]

    def loss_at(step: int) -> torch.Tensor:
        (count, side), random = BATCHES[step % len(BATCHES)], np.random.default_rng(step)
        return losses(model, [seen.draw(random, side) for _ in range(count)], random) @ LOSS_WEIGHTS

    def validate() -> torch.Tensor:
        return torch.stack(
            [losses(model, batch, np.random.default_rng(0)) for batch in validation]
        ).mean(0)

    descend(model, loss_at, validate, steps, 0.7, output, checkpoint)
