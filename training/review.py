"""Train the second network of `photo`: python -m training.review MISTAKES VALIDATION

Both folders are filled by `training.mistakes`. Needs PyTorch and onnx.
"""

from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import nn

from modimg.unwrapping.photo.features import CORRECTIONS, review_features
from training import command, unet
from training.descent import descend, logits_of, surprise
from training.mistakes import CHANCE_UNIT, FRAME_UNIT, SIDE, WRAP_UNIT, sensing_of
from training.train import MODELS

STEPS, RATE = 14_000, 0.5
BATCHES = ((8, 96), (6, 128), (8, 96), (3, 192), (6, 128), (2, 256))  # examples, and their side
OTHER_GUESS = 0.3  # how often a channel's guess is the biased one, so that none is learned by rote
MENDED = 0.12  # and how often it is put right
HOPELESS, HOPELESS_WEIGHT = 0.5, 0.25  # a mean error in periods, and how often such are drawn
RESCAN = 200  # steps

Sample = tuple[np.ndarray, np.ndarray]  # features, and each value's class


@cache
def _weight(path: Path) -> float:
    """A guess that is mostly wrong can seldom be mended, and would swamp the loss."""
    with np.load(path) as stored:
        truth, guess, _ = stored["wraps"]
    return HOPELESS_WEIGHT if np.mean(np.abs(truth - guess)) > HOPELESS else 1.0


def sample(path: Path, side: int, random: np.random.Generator, varied: bool = True) -> Sample:
    with np.load(path) as stored:
        sensing = sensing_of(stored)
        arrays = stored["frame"], *stored["wraps"], *stored["opinion"]
    top, left = random.integers(SIDE - side + 1, size=2)
    way, channels = random.choice([1, -1]), len(arrays[0])
    frame, truth, guess, other, expected, unwrapped = (
        np.broadcast_to(a[:, top : top + side, left : left + side][..., ::way], (3, side, side))
        for a in arrays
    )
    if varied:
        guess = np.where(random.random((channels, 1, 1)) < OTHER_GUESS, other, guess)
        guess = np.where(random.random((channels, 1, 1)) < MENDED, truth, guess)
    planes = review_features(
        frame * np.float32(FRAME_UNIT),
        guess,
        expected * np.float32(WRAP_UNIT),
        unwrapped * np.float32(CHANCE_UNIT),
        sensing,
    )
    return planes, np.clip(truth - guess, CORRECTIONS[0], CORRECTIONS[-1]) - CORRECTIONS[0]


def loss(model: nn.Module, samples: list[Sample]) -> torch.Tensor:
    planes, labels = (torch.from_numpy(np.stack(part)) for part in zip(*samples, strict=True))
    logits = logits_of(model, planes).reshape(-1, len(CORRECTIONS), *labels.shape[2:])
    return surprise(logits, labels.long().flatten(0, 1)).mean()


def train(folder: Path, validation: Path, steps: int, output: Path) -> None:
    torch.manual_seed(0)
    random, model, paths = np.random.default_rng(0), unet.reviewer(), []

    def loss_at(step: int) -> torch.Tensor:
        if step % RESCAN == 1:
            paths[:] = sorted(folder.glob("*.npz"))
        count, side = BATCHES[step % len(BATCHES)]
        weights = np.array([_weight(path) for path in paths])
        chosen = random.choice(len(paths), count, p=weights / weights.sum())
        return loss(model, [sample(paths[index], side, random) for index in chosen])

    def validate() -> torch.Tensor:
        fixed, unseen = np.random.default_rng(1), sorted(validation.glob("*.npz"))
        return torch.stack([loss(model, [sample(p, SIDE, fixed, False)]) for p in unseen]).mean()

    descend(model, loss_at, validate, steps, RATE, output)


if __name__ == "__main__":
    command.run(train, __doc__, STEPS, MODELS / "review.onnx")
