"""The optimiser and the loop that the networks are trained with."""

import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import nn

from training import unet

REPORTS = 20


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


def logits_of(model: nn.Module, planes: torch.Tensor) -> torch.Tensor:
    with torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported()):
        return model(planes.contiguous(memory_format=torch.channels_last)).contiguous().float()


def surprise(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Cross-entropy over axis 1. PyTorch's own is several times slower for so few classes."""
    return logits.logsumexp(1) - logits.gather(1, labels[:, None])[:, 0]


def descend(
    model: nn.Sequential,
    loss_at: Callable[[int], torch.Tensor],
    validate: Callable[[], torch.Tensor],
    steps: int,
    rate: float,
    output: Path,
) -> None:
    """The rate falls to zero at the last step. The model is exported at each report."""
    torch.set_flush_denormal(True)
    *body, _ = model
    kernels = [p for part in body for p in part.parameters() if p.ndim == 4]
    others = [p for p in model.parameters() if all(p is not kernel for kernel in kernels)]
    optimisers = [Orthogonalised(kernels), torch.optim.Adam(others, 2e-3, (0.9, 0.98))]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(o, lambda t: rate * min((t + 1) / 50, 1 - t / steps))
        for o in optimisers
    ]
    recent, started = [], time.process_time()
    for step in range(1, steps + 1):
        loss = loss_at(step)
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for part in (*optimisers, *schedules):
            part.step()
        recent.append(loss.detach())
        if step % max(steps // REPORTS, min(steps, 500)) == 0 or step == steps:
            with torch.no_grad():
                checked = validate()
            seconds = round(time.process_time() - started)
            print(step, seconds, torch.stack(recent).mean(), checked, flush=True)
            recent.clear()
            unet.export(model, output)
