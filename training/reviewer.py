"""The second network of `photo`, which says how likely a guess is to be wrong, and by how much."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

from modimg.unwrapping.photo.features import CORRECTIONS, REVIEWER_INPUTS, Guess, reviewer_features
from training import unet
from training.descent import descend, logits_of
from training.mistakes import SIDE, Mistake
from training.pixels import cross_entropy

SCALES = ((48, 0, 1), (64, 1, 1), (64, 1, 1), (96, 1, 1), (96, 1, 1))
BATCHES = ((8, 64), (8, 64), (4, 96), (2, 128))  # examples and their side


def network() -> nn.Sequential:
    """It works on cells of 2 x 2 pixels, so that it sees twice as far at half the cost."""
    width = SCALES[0][0]
    model = nn.Sequential(
        nn.Conv2d(REVIEWER_INPUTS, width, 2, stride=2),
        nn.ReLU(),
        unet.UNet(SCALES, width),
        nn.Sequential(nn.Conv2d(width, 4 * 3 * len(CORRECTIONS), 1), nn.PixelShuffle(2)),
    )
    return model.to(memory_format=torch.channels_last)


def _piece(mistake: Mistake, side: int, random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The features and labels of a part, mirrored at random."""
    top, left = random.integers(SIDE - side + 1, size=2)
    way = random.choice([1, -1])

    def cut(values: np.ndarray) -> np.ndarray:
        part = values[..., top : top + side, left : left + side][..., ::way]
        part = torch.from_numpy(part.copy()).float().numpy()  # NumPy widens halves slowly
        return np.broadcast_to(part, (*part.shape[:-3], 3, side, side))

    guess = Guess(*cut(mistake.guess))
    features = reviewer_features(cut(mistake.frame), guess, mistake.sensing, mistake.top)
    return features, cut(mistake.corrections).clip(CORRECTIONS[0], CORRECTIONS[-1]) - CORRECTIONS[0]


def loss(model: nn.Module, mistakes: list[Mistake], step: int) -> torch.Tensor:
    (count, side), random = BATCHES[step % len(BATCHES)], np.random.default_rng(step)
    pieces = [
        _piece(mistakes[at], side, random) for at in random.integers(len(mistakes), size=count)
    ]
    features, labels = (torch.from_numpy(np.stack(each)) for each in zip(*pieces, strict=True))
    logits = logits_of(model, features).reshape(-1, len(CORRECTIONS), side, side)
    return cross_entropy(logits, labels.long().flatten(0, 1)).mean()


def train(
    seen: list[Mistake], unseen: list[Mistake], steps: int, checkpoint: Path, output: Path
) -> None:
    torch.manual_seed(0)
    model = network()

    def validate() -> torch.Tensor:
        return torch.stack([loss(model, unseen, step) for step in range(60)]).mean()

    descend(model, lambda step: loss(model, seen, step), validate, steps, 0.5, output, checkpoint)
