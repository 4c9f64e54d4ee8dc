"""The networks of `photo`, in PyTorch, and their export to ONNX."""

import io
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn
from torch.nn import functional

from modimg.unwrapping.photo import mending, patches
from modimg.unwrapping.photo.features import CORRECTIONS, INPUTS, OUTPUTS, REVIEW_INPUTS

# For each scale, finest first: its width, and its layers before and after the coarser scales.
DESIGNS = {
    "shallow": ((32, 1, 1), (48, 1, 1), (64, 1, 1)),
    "deep": ((32, 0, 1), (48, 1, 1), (64, 2, 1), (96, 1, 1), (96, 1, 1)),
    "fine": ((48, 1, 1), (64, 1, 1), (80, 1, 1), (96, 1, 1)),
}
REVIEWER = ((48, 0, 1), (64, 1, 1), (64, 1, 1), (96, 1, 1), (96, 1, 1))
LEVELLER = 48  # its width
MENDER = 256, 3  # its width and its depth


class UNet(nn.Module):
    def __init__(self, scales: tuple[tuple[int, int, int], ...], inputs: int = INPUTS) -> None:
        super().__init__()
        (width, before, after), *coarser = scales
        self.enter = nn.Conv2d(inputs, width, 3, padding=1)
        self.before, self.after = (
            nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(count))
            for count in (before, after)
        )
        self.coarser = UNet(tuple(coarser), width) if coarser else None
        self.lift = nn.Conv2d(coarser[0][0], width, 1) if coarser else None

    def forward(self, planes: torch.Tensor) -> torch.Tensor:
        planes = self.enter(planes).relu()
        for layer in self.before:
            planes = (layer(planes) + planes).relu()
        if self.coarser is not None:
            context = self.lift(self.coarser(functional.avg_pool2d(planes, 2)))
            planes = planes + functional.interpolate(context, scale_factor=2.0)
        for layer in self.after:
            planes = (layer(planes) + planes).relu()
        return planes


def reader(design: str) -> nn.Sequential:
    scales = DESIGNS[design]
    model = nn.Sequential(UNet(scales), nn.Conv2d(scales[0][0], 3 * OUTPUTS, 1))
    return model.to(memory_format=torch.channels_last)


def reviewer() -> nn.Sequential:
    """It works on cells of 2 x 2 pixels, so that it sees twice as far at half the cost."""
    width = REVIEWER[0][0]
    model = nn.Sequential(
        nn.Conv2d(REVIEW_INPUTS, width, 2, stride=2),
        nn.ReLU(),
        UNet(REVIEWER, width),
        nn.Sequential(nn.Conv2d(width, 4 * 3 * len(CORRECTIONS), 1), nn.PixelShuffle(2)),
    )
    return model.to(memory_format=torch.channels_last)


class Residual(nn.Conv2d):
    def forward(self, planes: torch.Tensor) -> torch.Tensor:
        return (super().forward(planes) + planes).relu()


def mender() -> nn.Sequential:
    """It takes each pixel alone. They stand in a row, as a picture one pixel high."""
    width, depth = MENDER
    model = nn.Sequential(
        nn.Conv2d(mending.INPUTS, width, 1),
        nn.ReLU(),
        *(Residual(width, width, 1) for _ in range(depth)),
        nn.Conv2d(width, 3 * len(CORRECTIONS), 1),
    )
    return model.to(memory_format=torch.channels_last)


def leveller() -> nn.Sequential:
    """It scores each patch at each shift alone. They are the rows and columns of a picture."""
    return nn.Sequential(
        *(nn.Conv2d(patches.INPUTS, LEVELLER, 1), nn.ReLU()),
        *(nn.Conv2d(LEVELLER, LEVELLER, 1), nn.ReLU()),
        nn.Conv2d(LEVELLER, 1, 1),
    ).to(memory_format=torch.channels_last)


def export(model: nn.Module, path: Path) -> None:
    """Weights are stored in half precision, and widened when the file is loaded."""
    stream, sides = io.BytesIO(), {2: "height", 3: "width"}
    torch.onnx.export(
        model,
        (torch.zeros(1, next(model.parameters()).shape[1], 64, 64),),
        stream,
        input_names=["features"],
        output_names=["logits"],
        dynamic_axes={"features": sides, "logits": sides},
        opset_version=17,
        dynamo=False,
    )
    exported = onnx.load_from_string(stream.getvalue())
    for weight in exported.graph.initializer:
        name, half = weight.name, numpy_helper.to_array(weight).astype(np.float16)
        weight.CopyFrom(numpy_helper.from_array(half, f"{name}.half"))
        widen = onnx.helper.make_node("Cast", [weight.name], [name], to=onnx.TensorProto.FLOAT)
        exported.graph.node.insert(0, widen)
    path.write_bytes(exported.SerializeToString())


def load(model: nn.Module, path: Path) -> None:
    stored = {
        w.name: numpy_helper.to_array(w).astype(np.float32)
        for w in onnx.load(path).graph.initializer
    }
    model.load_state_dict(
        {name: torch.from_numpy(stored[f"{name}.half"]) for name in model.state_dict()}
    )
