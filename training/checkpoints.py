"""The state of a training run, as plain arrays. PyTorch's own files are pickles."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

Optimisers = list[torch.optim.Optimizer]


def store(path: Path, model: nn.Module, optimisers: Optimisers, step: int, steps: int) -> None:
    arrays = {}
    for name, weights in model.named_parameters():
        arrays[name] = weights.detach().numpy()
        for optimiser in optimisers:
            for key, value in optimiser.state.get(weights, {}).items():
                arrays[f"{name}:{key}"] = value.numpy()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, step=step, steps=steps, **arrays)
    partial.replace(path)


def restore(path: Path, model: nn.Module, optimisers: Optimisers, steps: int) -> int:
    """The number of steps that are done."""
    if not path.exists():
        return 0
    arrays = dict(np.load(path))
    if arrays["steps"] != steps:
        raise SystemExit(f"{path} is from a run of {arrays['steps']} steps, not {steps}")
    owners = {id(p): o for o in optimisers for p in o.param_groups[0]["params"]}
    for name, weights in model.named_parameters():
        weights.data.copy_(torch.from_numpy(arrays[name]))
        owners[id(weights)].state[weights] = {
            key.partition(":")[2]: torch.from_numpy(value)
            for key, value in arrays.items()
            if key.startswith(f"{name}:")
        }
    return int(arrays["step"])
