"""The U-Net that all the networks are made from, and its export to ONNX."""

import io
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn
from torch.nn import functional


class UNet(nn.Module):
    """For each scale, finest first: its width, and its layers before and after the coarser ones."""

    def __init__(
        self, scales: tuple[tuple[int, int, int], ...], inputs: int, bias: bool = True
    ) -> None:
        super().__init__()
        (width, before, after), *coarser = scales
        self.enter = nn.Conv2d(inputs, width, 3, padding=1, bias=bias)
        self.before, self.after = (
            nn.ModuleList(nn.Conv2d(width, width, 3, padding=1, bias=bias) for _ in range(count))
            for count in (before, after)
        )
        self.coarser = UNet(tuple(coarser), width, bias) if coarser else None
        self.lift = nn.Conv2d(coarser[0][0], width, 1, bias=bias) if coarser else None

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
