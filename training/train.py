"""Train the first network of `photo`: python -m training.train PANORAMAS PHASE

Needs PyTorch and onnx, which modimg itself does not.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from modimg.unwrapping.photo import features
from modimg.unwrapping.photo.features import OUTPUTS, SLIP, STEP_CLASSES, WRAP_CLASSES
from training import panoramas, unet
from training.descent import descend, logits_of, surprise
from training.sensor import DETAIL, EVERYTHING, Example, Scenes

# The examples, the steps and the learning rate of each.
PHASES = {
    "detail": (DETAIL, 48_000, 1.0),
    "surfaces": (EVERYTHING, 46_000, 0.25),
    "mosaic": (EVERYTHING, 3_000, 0.2),
}
# Examples and their side. Small ones give variety, and large ones teach the coarse scales.
BATCHES = ((8, 64), (8, 64), (4, 96), (2, 128))
LOSS_WEIGHTS = torch.tensor([0.3, 1.0, 1.0, 5.0])
MODELS = Path(features.__file__).parent


def losses(model: nn.Module, examples: list[Example]) -> torch.Tensor:
    """Cross-entropy of the wrap counts, the steps down, the steps right, and saturation."""
    light = np.stack([example.light for example in examples]).transpose(0, 3, 1, 2)
    saturated = np.stack([example.saturated for example in examples]).transpose(0, 3, 1, 2)
    dips = np.array([example.sensing.dip for example in examples], np.float32)
    wraps = np.floor(light + dips[:, None, None, None])
    frames = light - wraps
    planes = [features.features(f, e.sensing) for f, e in zip(frames, examples, strict=True)]
    targets = [np.clip(wraps, 0, WRAP_CLASSES - 1)]
    for axis in (2, 3):
        turns, step = (
            np.diff(a, axis=axis, append=np.take(a, [-1], axis)) for a in (wraps, frames)
        )
        targets.append(np.clip(turns + np.rint(step), -SLIP, SLIP) + SLIP)

    assert WRAP_CLASSES == STEP_CLASSES and OUTPUTS == 3 * STEP_CLASSES + 1
    logits = logits_of(model, torch.from_numpy(np.stack(planes))).unflatten(1, (3, OUTPUTS))
    counted, full = logits.split([OUTPUTS - 1, 1], dim=2)
    labels = torch.from_numpy(np.stack(targets, axis=2)).long().flatten(0, 2)
    each = surprise(counted.reshape(-1, STEP_CLASSES, *light.shape[2:]), labels)
    last = binary_cross_entropy_with_logits(full[:, :, 0], torch.from_numpy(saturated).float())
    return torch.cat([each.mean((1, 2)).reshape(-1, 3).mean(0), last[None]])


def train(folder: Path, phase: str, design: str, steps: int | None, output: Path | None) -> None:
    diet, usual_steps, rate = PHASES[phase]
    mosaic = phase == "mosaic"
    torch.manual_seed(0)
    random = np.random.default_rng(list(PHASES).index(phase))
    scenes = Scenes(panoramas.for_training(folder), random, mosaic, diet)
    unseen = Scenes(panoramas.for_validation(folder), np.random.default_rng(9), mosaic, diet)
    validation = [[unseen.example(128) for _ in range(8)] for _ in range(20)]
    model = unet.reader(design)
    if phase != "detail":
        unet.load(model, MODELS / "photo.onnx")

    def loss_at(step: int) -> torch.Tensor:
        count, side = BATCHES[step % len(BATCHES)]
        return losses(model, [scenes.example(side) for _ in range(count)]) @ LOSS_WEIGHTS

    def validate() -> torch.Tensor:
        return torch.stack([losses(model, batch) for batch in validation]).mean(0)

    output = output or MODELS / ("mosaic.onnx" if mosaic else "photo.onnx")
    descend(model, loss_at, validate, steps or usual_steps, rate, output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of 1024x512 Radiance panoramas")
    parser.add_argument("phase", choices=PHASES, help="all but the first go on from photo.onnx")
    parser.add_argument("--design", choices=unet.DESIGNS, default="deep")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--output", type=Path)
    train(**vars(parser.parse_args()))
