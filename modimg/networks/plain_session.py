"""Our own ONNX files in NumPy, wherever ONNX Runtime is missing or cannot load.

The evaluator in `onnx` is general, but pools and resizes one value at a time.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper

from modimg.arrays import Array


def _convolved(planes: Array, kernels: Array, bias: Array | None = None) -> Array:
    """Odd kernels keep the size, and even ones step by their own width."""
    side = kernels.shape[-1]
    margin, stride = (side // 2, 1) if side % 2 else (0, side)
    height, width = (length // stride for length in planes.shape[1:])
    padded = np.pad(planes, ((0, 0), (margin, margin), (margin, margin)))
    total = np.zeros((len(kernels), height * width), np.float32)
    if bias is not None:
        total += bias[:, None]
    for row, column in itertools.product(range(side), repeat=2):
        shifted = padded[:, row::stride, column::stride][:, :height, :width]
        total += np.ascontiguousarray(kernels[..., row, column]) @ shifted.reshape(len(planes), -1)
    return total.reshape(-1, height, width)


def _unpacked(planes: Array) -> Array:
    height, width = planes.shape[1:]
    cells = planes.reshape(-1, 2, 2, height, width).transpose(0, 3, 1, 4, 2)
    return cells.reshape(-1, 2 * height, 2 * width)


# Each as `training/unet.py` uses it, with every change of size by a factor of two.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "AveragePool": lambda a: (
        (a[:, ::2, ::2] + a[:, ::2, 1::2] + a[:, 1::2, ::2] + a[:, 1::2, 1::2]) / 4
    ),
    "Cast": lambda weights: weights.astype(np.float32),
    "Constant": lambda: None,
    "Conv": _convolved,
    "DepthToSpace": _unpacked,
    "Relu": lambda planes: np.maximum(planes, 0),
    "Resize": lambda planes, *scales: planes.repeat(2, axis=1).repeat(2, axis=2),
}


class PlainSession:
    """With the `run` of ONNX Runtime's InferenceSession, for one picture."""

    def __init__(self, model: bytes) -> None:
        graph = onnx.load_from_string(model).graph
        self._weights = {weight.name: numpy_helper.to_array(weight) for weight in graph.initializer}
        self._steps = [(n.op_type, list(filter(None, n.input)), n.output[0]) for n in graph.node]

    def run(self, outputs: None, inputs: dict[str, Array]) -> list[Array]:
        values = self._weights | {name: batch[0] for name, batch in inputs.items()}
        last_use = {name: index for index, step in enumerate(self._steps) for name in step[1]}
        for index, (operation, sources, target) in enumerate(self._steps):
            values[target] = OPERATIONS[operation](*(values[name] for name in sources))
            values = {name: a for name, a in values.items() if last_use.get(name) != index}
        return [values[target][None]]
