"""Train the network that mends pixels: python -m training.mending MISTAKES VALIDATION

Both folders are filled by `training.mistakes`, with frames that the second network has not seen.
Needs PyTorch and onnx.
"""

from pathlib import Path

import numpy as np
import torch
from torch import nn

from modimg.unwrapping.photo.features import CORRECTIONS
from training import command, unet
from training.descent import descend, logits_of, surprise
from training.doubts import NOISE_INPUTS, rearranged, samples
from training.train import MODELS

STEPS, RATE, BATCH = 1000, 1.5, 4096
SWAP = 0.3  # how often red and blue change places
NOISE_JITTER = 0.15  # or a frame's exact noise would tell the network which frame it is


def loss(model: nn.Module, inputs: torch.Tensor, labels: np.ndarray) -> torch.Tensor:
    logits = logits_of(model, inputs.float()[None, None].permute(0, 3, 1, 2))
    classes = torch.from_numpy(labels.T).long()
    return surprise(logits.reshape(3, len(CORRECTIONS), -1), classes).mean()


def train(folder: Path, validation: Path, steps: int, output: Path) -> None:
    torch.manual_seed(0)
    random, model = np.random.default_rng(0), unet.mender()
    inputs, labels = samples(folder, random)
    unseen, unseen_labels = samples(validation, random)

    def drawn(quarter_turns: int) -> tuple[torch.Tensor, np.ndarray]:
        chosen, swap = random.integers(len(inputs), size=BATCH // 4), random.random() < SWAP
        seen = torch.from_numpy(inputs[chosen].take(rearranged(quarter_turns, swap), axis=1))
        seen[:, NOISE_INPUTS] *= torch.exp(NOISE_JITTER * torch.randn(len(seen), 1))
        return seen, labels[chosen, :: -1 if swap else 1]

    def loss_at(step: int) -> torch.Tensor:
        seen, classes = zip(*map(drawn, range(4)), strict=True)
        return loss(model, torch.cat(seen), np.concatenate(classes))

    def validate() -> torch.Tensor:
        return loss(model, torch.from_numpy(unseen), unseen_labels)

    descend(model, loss_at, validate, steps, RATE, output)


if __name__ == "__main__":
    command.run(train, __doc__, STEPS, MODELS / "mend.onnx")
