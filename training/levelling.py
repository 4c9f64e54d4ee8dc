"""Train the network that levels surfaces: python -m training.levelling MISTAKES VALIDATION

Both folders are filled by `training.mistakes`. Needs PyTorch and onnx.
"""

from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from modimg.unwrapping.photo.hindsight import periods_spanned
from modimg.unwrapping.photo.patches import INPUTS, SHIFTS, UNSHIFTED, patches_of, shift_features
from training import command, unet
from training.mistakes import CHANCE_UNIT, FRAME_UNIT, WRAP_UNIT, sensing_of
from training.train import MODELS

STEPS, BATCH, RATE = 1500, 128, 5e-3
JITTER = 0.15  # of the inputs; there are few patches to learn from
PURE = 0.6  # of a patch must be wrong by the same shift
FULL = 20  # stored saturation, from which a pixel counts as saturated


def _of_frame(path: Path) -> list[np.ndarray] | None:
    with np.load(path) as stored:
        sensing = sensing_of(stored)
        frame, (truth, guess, _), (mean, none) = (stored[k] for k in ("frame", "wraps", "opinion"))
        opinion = [mean * WRAP_UNIT - guess, none * CHANCE_UNIT, stored["firmness"][2] > FULL]
    light = frame * np.float32(FRAME_UNIT) + guess
    if len(frame) == 1 or not (patches := patches_of(light, sensing.noise)).any():
        return None
    top = periods_spanned([guess], sensing)
    inputs, allowed = shift_features(patches, light, np.array(opinion, np.float32), top, sensing)
    least, most = SHIFTS.min(), SHIFTS.max()
    wanted = np.ravel_multi_index(
        np.clip(truth - guess, least, most) - least, [most - least + 1] * 3
    )
    votes = np.bincount(
        (patches * len(SHIFTS) + wanted).ravel(), minlength=allowed.size + len(SHIFTS)
    )
    votes = votes.reshape(-1, len(SHIFTS))[1:]
    labels, sizes = votes.argmax(axis=1), votes.sum(axis=1)
    kept = (votes.max(axis=1) > PURE * sizes) & allowed[np.arange(len(labels)), labels]
    return [values[kept] for values in (inputs, allowed, labels, sizes)]


def samples(folder: Path) -> list[torch.Tensor]:
    """Each patch's inputs, the shifts that it may take, the right one, and its size."""
    frames = filter(None, map(_of_frame, sorted(folder.glob("*.npz"))))
    return [torch.from_numpy(np.concatenate(part)) for part in zip(*frames, strict=True)]


def train(folder: Path, validation: Path, steps: int, output: Path) -> None:
    torch.manual_seed(0)
    model, (inputs, allowed, labels, sizes) = unet.leveller(), samples(folder)
    optimiser = torch.optim.AdamW(model.parameters(), RATE, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / 30, 1 - step / steps)
    )

    def scores(inputs: torch.Tensor, allowed: torch.Tensor) -> torch.Tensor:
        return model(inputs[None].permute(0, 3, 1, 2))[0, 0].masked_fill(~allowed, -30)

    for _ in range(steps):
        at = torch.multinomial(sizes**0.4, BATCH, replacement=True)
        jittered = inputs[at] + JITTER * torch.randn(BATCH, 1, INPUTS)
        optimiser.zero_grad()
        cross_entropy(scores(jittered, allowed[at]), labels[at]).backward()
        optimiser.step()
        schedule.step()
    unet.export(model, output)

    inputs, allowed, labels, sizes = samples(validation)
    for name, chosen in (("before", UNSHIFTED), ("after", scores(inputs, allowed).argmax(1))):
        print(f"area at a wrong level {name}: {sizes[labels != chosen].sum() / sizes.sum():.3f}")


if __name__ == "__main__":
    command.run(train, __doc__, STEPS, MODELS / "level.onnx")
