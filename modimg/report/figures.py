"""The figures of single results."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from modimg.arrays import Array
from modimg.report.canvas import Canvas, panels, show, show_error
from modimg.report.shades import HIGHLIGHTS, tone_mapped, viewable
from modimg.sensing.capture import Capture


def recovery_figure(
    capture: Capture,
    image: Array,
    original: Array | None,
    scene: Array | None,
    history: Sequence[Sequence[float]],
    title: str,
) -> Canvas:
    """Original, sparsified, readouts, reconstruction and error; without a reference, the misfit."""
    exposure = image if original is None else original
    pictures = []
    if original is not None and scene is not None:
        pictures.append((viewable(original, exposure), "original"))
        if capture.s is not None:
            pictures.append((viewable(scene, exposure), f"sparsified to {capture.s} terms"))
    pictures.append((_tiled(capture.readouts / capture.R), f"{capture.m} readouts, 0 to R"))
    pictures.append((viewable(image, exposure), "reconstruction"))

    columns = max(len(pictures) + (scene is not None), 3)
    figure, axes = panels(1, columns, image.shape[0] / image.shape[1], _header_inches(title))
    for panel, (shades, label) in zip(axes, pictures, strict=False):
        show(panel, shades, label)
    if scene is None:
        _show_history(axes[-1], history)
    else:
        against = "original" if capture.s is None else "sparsified"
        show_error(axes[-1], image, scene, f"error against the {against}")
    figure.suptitle(title, fontsize=10)
    return figure


def solution_figure(signal: Array, history: Sequence[float], title: str) -> Canvas:
    """A vector or picture recovered from a user's own matrix, and the misfit on the way."""
    figure, (left, right) = panels(1, 2, 1, _header_inches(title))
    figure.set_figwidth(9)
    if signal.ndim > 1:
        show(left, np.clip(signal / (float(signal.max()) or 1), 0, 1), "reconstruction")
    else:
        left.plot(signal, linewidth=0.8)
        left.set(xlabel="index", ylabel="x")
    _show_history(right, [history])
    figure.suptitle(title, fontsize=10)
    return figure


def unwrap_figure(
    frame: Array, R: float, counts: Array, reference: Array | None, title: str
) -> Canvas:
    """The frame and the tone-mapped result; with a reference, that and the error too."""
    frame, counts = np.squeeze(frame), np.squeeze(counts)
    shown = {"unwrapped": counts} | (
        {} if reference is None else {"reference": np.squeeze(reference)}
    )
    if counts.ndim == 1:
        figure = Canvas((9, 4), layout="constrained")
        plot = figure.subplots()
        for (label, values), style in zip(
            {"folded": frame, **shown}.items(), ("-", "-", "k:"), strict=False
        ):
            plot.plot(values, style, linewidth=1, label=label)
        plot.set(xlabel="sample", ylabel="counts")
        plot.legend()
    else:
        figure, axes = panels(1, 2 * len(shown), counts.shape[0] / counts.shape[1], 0.5)
        figure.set_figwidth(max(figure.get_figwidth(), 8))
        white = max(float(np.quantile(shown.get("reference", counts), HIGHLIGHTS)), R)
        show(axes[0], tone_mapped(np.mod(frame.astype(float), R), R), "folded")
        for panel, (label, values) in zip(axes[1:], shown.items(), strict=False):
            show(panel, tone_mapped(values, white), f"{label}, tone-mapped")
        if reference is not None:
            show_error(axes[-1], counts, shown["reference"], "error in counts")
    figure.suptitle(title, fontsize=10, wrap=True)
    return figure


def _header_inches(title: str) -> float:
    return 0.35 + 0.2 * title.count("\n")


def _show_history(axes: Axes, histories: Sequence[Sequence[float]]) -> None:
    for history in histories:
        axes.semilogy(np.maximum(history, 1e-17), marker=".")
    axes.locator_params("x", integer=True)
    axes.set(xlabel="iteration", ylabel="wrapped misfit / R")


def _tiled(readouts: Array) -> Array:
    """Readouts laid out in a square, channels last."""
    channels, m = readouts.shape
    side = math.isqrt(m - 1) + 1
    rows = -(-m // side)
    padded = np.pad(readouts, ((0, 0), (0, rows * side - m)), constant_values=1)
    return np.asarray(np.clip(padded.T.reshape(rows, side, channels), 0, 1))
