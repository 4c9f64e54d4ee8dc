"""Train the network of `photo`: python -m training.train PANORAMAS

Needs PyTorch and onnx, which modimg itself does not.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from modimg.unwrapping.photo import features
from modimg.unwrapping.photo.features import OUTPUTS, SLIP, STEP_CLASSES, WRAP_CLASSES
from training import panoramas, unet
from training.sensor import Example, Scenes

STEPS = 48_000
# Examples and their side. Small ones give variety, and large ones teach the coarse scales.
BATCHES = ((8, 64), (8, 64), (4, 96), (2, 128))
LOSS_WEIGHTS = torch.tensor([0.4, 1.0, 1.0])
REPORTS = 20
MOSAIC_STEPS, MOSAIC_RATE = 4000, 0.3
MODELS = Path(features.__file__).parent


def losses(model: nn.Module, examples: list[Example]) -> torch.Tensor:
    """Cross-entropy of the wrap counts, the steps down and the steps right."""
    light = np.stack([example.light for example in examples]).transpose(0, 3, 1, 2)
    dips = np.array([example.dip for example in examples], np.float32)
    wraps = np.floor(light + dips[:, None, None, None])
    frames = light - wraps
    planes = np.stack([features.features(f, float(d)) for f, d in zip(frames, dips, strict=True)])
    targets = [np.clip(wraps, 0, WRAP_CLASSES - 1)]
    for axis in (2, 3):
        turns, step = (
            np.diff(a, axis=axis, append=np.take(a, [-1], axis)) for a in (wraps, frames)
        )
        targets.append(np.clip(turns + np.rint(step), -SLIP, SLIP) + SLIP)

    with torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported()):
        logits = model(torch.from_numpy(planes).contiguous(memory_format=torch.channels_last))
    assert WRAP_CLASSES == STEP_CLASSES and OUTPUTS == 3 * STEP_CLASSES
    logits = logits.contiguous().float().reshape(-1, STEP_CLASSES, *light.shape[2:])
    labels = torch.from_numpy(np.stack(targets, axis=2)).long().flatten(0, 2)
    each = functional.cross_entropy(logits, labels, reduction="none")
    return each.mean((1, 2)).reshape(-1, 3).mean(0)


class Orthogonalised(torch.optim.Optimizer):
    """Muon, which needs far fewer steps than Adam. PyTorch's own takes no convolution kernels."""

    def __init__(self, kernels: list[torch.Tensor]) -> None:
        super().__init__(kernels, {"lr": 0.01})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for kernel in group["params"]:
                matrix, slope = (t.permute(0, 2, 3, 1).flatten(1) for t in (kernel, kernel.grad))
                momentum = self.state[kernel].setdefault("momentum", torch.zeros_like(matrix))
                momentum.lerp_(slope, 0.05)
                direction = slope.lerp(momentum, 0.95)
                sizes, axes = torch.linalg.eigh(direction @ direction.T)
                inverse_roots = (sizes.clamp(min=0) + 1e-5 * sizes[-1] + 1e-20).rsqrt()
                matrix.mul_(1 - 0.03 * group["lr"])
                matrix.sub_((axes * inverse_roots) @ axes.T @ direction, alpha=group["lr"])


def train(folder: Path, design: str, steps: int | None, output: Path | None, mosaic: bool) -> None:
    steps = steps or (MOSAIC_STEPS if mosaic else STEPS)
    output = output or MODELS / ("mosaic.onnx" if mosaic else "photo.onnx")
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    scenes = Scenes(panoramas.for_training(folder), np.random.default_rng(0), mosaic)
    unseen = Scenes(panoramas.for_validation(folder), np.random.default_rng(1), mosaic)
    validation = [[unseen.example(128) for _ in range(8)] for _ in range(20)]

    model = unet.build(design)
    if mosaic:
        unet.load(model, MODELS / "photo.onnx")
    rate = MOSAIC_RATE if mosaic else 1
    kernels = [p for p in model[0].parameters() if p.ndim == 4]
    others = [p for p in model.parameters() if all(p is not kernel for kernel in kernels)]
    optimisers = [Orthogonalised(kernels), torch.optim.Adam(others, 2e-3, (0.9, 0.98))]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(o, lambda t: rate * min((t + 1) / 50, 1 - t / steps))
        for o in optimisers
    ]
    recent, started = [], time.process_time()
    for step in range(1, steps + 1):
        count, side = BATCHES[step % len(BATCHES)]
        loss = losses(model, [scenes.example(side) for _ in range(count)])
        model.zero_grad()
        (loss @ LOSS_WEIGHTS).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for part in (*optimisers, *schedules):
            part.step()
        recent.append(loss.detach())
        if step % max(steps // REPORTS, min(steps, 500)) == 0 or step == steps:
            with torch.no_grad():
                checked = torch.stack([losses(model, batch) for batch in validation]).mean(0)
            seconds = round(time.process_time() - started)
            print(step, seconds, torch.stack(recent).mean(0), checked, flush=True)
            recent.clear()
            unet.export(model, output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of 1024x512 Radiance panoramas")
    parser.add_argument("--design", choices=unet.DESIGNS, default="deep")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--output", type=Path)
    parser.add_argument("--mosaic", action="store_true", help="go on from photo.onnx, on mosaics")
    train(**vars(parser.parse_args()))
