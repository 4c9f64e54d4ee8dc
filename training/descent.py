"""The optimiser and the loop that the networks are trained with."""

import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import nn

from training import checkpoints, unet

REPORT_EVERY = 1000  # steps
WARM_UP = 50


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


def reduced_precision() -> torch.autocast:
    """bfloat16, on a processor where that is the quicker."""
    return torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported())


def logits_of(model: nn.Module, planes: torch.Tensor) -> torch.Tensor:
    with reduced_precision():
        return model(planes.contiguous(memory_format=torch.channels_last)).contiguous().float()


def descend(
    model: nn.Sequential,
    loss_at: Callable[[int], torch.Tensor],
    validate: Callable[[], torch.Tensor],
    steps: int,
    rate: float,
    output: Path,
    checkpoint: Path | None = None,
) -> None:
    """Train, and export the model at each report. The rate falls to zero at the last step.

    `loss_at` draws its examples from the step's number, so a run that goes on from its
    checkpoint ends as an unbroken one would.
    """
    torch.set_flush_denormal(True)
    *body, _ = model
    kernels = [p for part in body for p in part.parameters() if p.ndim == 4]
    others = [p for p in model.parameters() if all(p is not kernel for kernel in kernels)]
    optimisers = [Orthogonalised(kernels), torch.optim.Adam(others, 2e-3, (0.9, 0.98))]
    done = checkpoints.restore(checkpoint, model, optimisers, steps) if checkpoint else 0
    recent, started = [], time.process_time()
    for step in range(done + 1, steps + 1):
        loss = loss_at(step)
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            share = rate * min(step / WARM_UP, 1 - (step - 1) / steps)
            optimiser.param_groups[0]["lr"] = share * optimiser.defaults["lr"]
            optimiser.step()
        recent.append(loss.detach())
        if step % REPORT_EVERY == 0 or step == steps:
            with torch.no_grad():
                checked = validate()
            seconds = round(time.process_time() - started)
            print(step, seconds, torch.stack(recent).mean(), checked, flush=True)
            recent.clear()
            unet.export(model, output)
            if checkpoint:
                checkpoints.store(checkpoint, model, optimisers, step, steps)
