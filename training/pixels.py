"""Scoring a sample of an example's pixels. Scoring them all takes a third of a step's time."""

import numpy as np
import torch
from torch import nn

from training.descent import reduced_precision

EASY_SHARE = 0.12  # of the pixels that are plain


def scored_pixels(
    is_hard: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, torch.Tensor]:
    """Flat places in (examples, H, W), and weights under which their sum is an unbiased mean."""
    at = np.flatnonzero(is_hard | (random.random(is_hard.shape) < EASY_SHARE))
    weights = np.where(is_hard.take(at), 1, 1 / EASY_SHARE) / is_hard.size
    return at, torch.from_numpy(weights.astype(np.float32))


def values_at(values: np.ndarray, at: np.ndarray) -> torch.Tensor:
    """(planes, pixels), from (examples, ..., H, W)."""
    planes = values.reshape(len(values), -1, values.shape[-2] * values.shape[-1])
    example, place = np.divmod(at, planes.shape[2])
    return torch.from_numpy(np.ascontiguousarray(planes[example, :, place].T))


def logits_at(model: nn.Sequential, planes: np.ndarray, at: np.ndarray) -> torch.Tensor:
    """(outputs, pixels). The last layer takes each pixel alone, and so only these."""
    with reduced_precision():
        hidden = model[:-1](torch.from_numpy(planes).contiguous(memory_format=torch.channels_last))
    chosen = hidden.permute(0, 2, 3, 1).flatten(0, 2).index_select(0, torch.from_numpy(at))
    return model[-1].weight.flatten(1) @ chosen.float().T + model[-1].bias[:, None]


def cross_entropy(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Over axis 1. PyTorch's own is several times slower for so few classes."""
    return logits.logsumexp(1) - logits.gather(1, labels[:, None])[:, 0]
