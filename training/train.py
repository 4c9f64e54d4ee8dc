"""Train the network of modimg/unwrapping/network.py and write its weights.

Needs PyTorch, which modimg itself does not. From the checkout: python -m training.train
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from modimg.unwrapping import network
from modimg.unwrapping.network import SLIP, STEP_CLASSES, WRAP_CLASSES
from training import scenes

WIDTHS = (32, 48, 64)
SCENES, STEPS, BATCH, CROP = 2500, 6000, 10, 48
WEIGHTS = Path(network.__file__).with_name("weights.npz")


class UNet(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()

        def layers(pairs: zip, size: int = 3) -> nn.ModuleList:
            return nn.ModuleList(nn.Conv2d(a, b, size, padding=size // 2) for a, b in pairs)

        self.enter = layers(zip((inputs, *WIDTHS), WIDTHS, strict=False))
        self.refine = layers(zip(WIDTHS, WIDTHS, strict=True))
        self.lift = layers(zip(WIDTHS[1:], WIDTHS, strict=False), 1)
        self.leave = layers(zip(WIDTHS, WIDTHS, strict=True))
        self.head = nn.Conv2d(WIDTHS[0], 3 * network.OUTPUTS, 1)

    def forward(self, planes: torch.Tensor, scale: int = 0) -> torch.Tensor:
        planes = self.enter[scale](planes).relu()
        planes = planes + self.refine[scale](planes).relu()
        if scale + 1 < network.SCALES:
            context = self.lift[scale](self(functional.avg_pool2d(planes, 2), scale + 1))
            planes = planes + functional.interpolate(context, scale_factor=2)
        planes = planes + self.leave[scale](planes).relu()
        return planes if scale else self.head(planes)


def losses(model: UNet, light: np.ndarray) -> torch.Tensor:
    """Cross-entropy of the wrap counts, the steps down and the steps right."""
    frames = (light % 1).astype(np.float32)
    inputs = torch.from_numpy(network.features(frames)).permute(0, 3, 1, 2)
    logits = model(inputs).unflatten(1, (3, network.OUTPUTS)).transpose(1, 2)
    targets = [np.minimum(np.floor(light), WRAP_CLASSES - 1)]
    for axis in (1, 2):
        step, seen = (np.diff(a, axis=axis, append=np.take(a, [-1], axis)) for a in (light, frames))
        targets.append(np.clip(np.rint(step - (seen - np.rint(seen))), -SLIP, SLIP) + SLIP)
    heads = logits.split([WRAP_CLASSES, STEP_CLASSES, STEP_CLASSES], dim=1)
    labels = (torch.from_numpy(target).long().permute(0, 3, 1, 2) for target in targets)
    return torch.stack(list(map(functional.cross_entropy, heads, labels)))


def main(steps: int) -> None:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    random = np.random.default_rng(0)
    sources = scenes.photographs()
    pool = [scenes.make_scene(random, sources) for _ in range(SCENES)]

    model = UNet(network.features(pool[0]).shape[-1]).to(memory_format=torch.channels_last)
    kernels = [p for name, p in model.named_parameters() if p.ndim == 4 and "head" not in name]
    others = [p for p in model.parameters() if all(p is not kernel for kernel in kernels)]
    # Muon takes matrices, and needs far fewer steps than Adam, which matters on a CPU.
    matrices = [kernel.data.permute(0, 2, 3, 1).flatten(1) for kernel in kernels]
    optimisers = [Orthogonalised(matrices), torch.optim.Adam(others, 3e-3, (0.9, 0.98))]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(o, lambda t: min((t + 1) / 50, 1, 1.5 * (1 - t / steps)))
        for o in optimisers
    ]
    recent = torch.zeros(3)
    for step in range(1, steps + 1):
        chosen = random.integers(SCENES, size=BATCH)
        loss = losses(model, np.stack([scenes.expose(random, pool[i], CROP) for i in chosen]))
        model.zero_grad()
        (loss @ torch.tensor([0.5, 1.0, 1.0])).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for matrix, kernel in zip(matrices, kernels, strict=True):
            matrix.grad = kernel.grad.permute(0, 2, 3, 1).flatten(1)
        for part in (*optimisers, *schedules):
            part.step()
        recent += loss.detach()
        if step % 250 == 0:
            print(step, (recent / 250).tolist(), flush=True)
            recent.zero_()
            arrays = {name: p.detach().half().numpy() for name, p in model.named_parameters()}
            np.savez_compressed(WEIGHTS, **arrays)


class Orthogonalised(torch.optim.Optimizer):
    """Muon in float32: PyTorch's own works in bfloat16, which most CPUs only emulate."""

    def __init__(self, matrices: list[torch.Tensor]) -> None:
        super().__init__(matrices, {"lr": 0.015})

    def step(self) -> None:
        for group in self.param_groups:
            for matrix in group["params"]:
                momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
                momentum.lerp_(matrix.grad, 0.05)
                direction = matrix.grad.lerp(momentum, 0.95)
                sizes, axes = torch.linalg.eigh(direction @ direction.T)
                inverse_roots = (sizes.clamp(min=0) + 1e-5 * sizes[-1] + 1e-20).rsqrt()
                matrix.mul_(1 - 0.02 * group["lr"])
                matrix.sub_((axes * inverse_roots) @ axes.T @ direction, alpha=group["lr"])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else STEPS)
