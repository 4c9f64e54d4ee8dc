"""The figures of single results."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from modimg.arrays import Array
from modimg.report.canvas import Canvas, panels, show, show_error, show_map
from modimg.report.shades import HIGHLIGHTS, tone_mapped, viewable
from modimg.sensing.capture import Capture

SURE = 0.9
LARGEST_SIDE = 1500  # pixels; a panel shows far fewer, and drawing all takes gigabytes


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


def solution_figure(
    signal: Array, is_picture: bool, history: Sequence[float], title: str
) -> Canvas:
    """A vector or picture recovered from a user's own matrix, and the misfit on the way."""
    figure, (left, right) = panels(1, 2, 1, _header_inches(title))
    figure.set_figwidth(9)
    if is_picture and signal.shape[2:] not in ((), (3,)):
        mean = signal.mean(axis=2)
        show(left, viewable(mean, mean), f"mean of {signal.shape[2]} channels")
    elif is_picture:
        show(left, viewable(signal, signal), "reconstruction")
    else:
        left.plot(signal.T, linewidth=0.8)
        left.set(xlabel="index", ylabel="x")
    _show_history(right, [history])
    figure.suptitle(title, fontsize=10)
    return figure


def unwrap_figure(
    frames: Sequence[Array],
    R: float,
    counts: Array,
    confidence: Array,
    reference: Array | None,
    title: str,
) -> Canvas:
    """Each frame, the result and its confidence; with a reference, that and the error too."""
    is_volume = counts.ndim == 3 and counts.shape[2] > 3
    if is_volume:  # its middle slice
        frames, middle = [frame[len(frame) // 2] for frame in frames], len(counts) // 2
        counts, confidence = counts[middle], confidence[middle]
        reference = None if reference is None else reference[middle]
    counts, confidence = np.squeeze(np.ma.filled(counts, np.nan)), np.squeeze(confidence)
    names = (
        ["folded"] if len(frames) == 1 else [f"frame {i + 1}, folded" for i in range(len(frames))]
    )
    folded = dict(zip(names, map(np.squeeze, frames), strict=True))
    shown = {"unwrapped": counts} | (
        {} if reference is None else {"reference": np.squeeze(reference)}
    )
    figure = (
        _signals(folded | shown, confidence)
        if counts.ndim == 1
        else _unwrapped_pictures(folded, shown, confidence, R, title)
    )
    figure.suptitle(title, fontsize=10, wrap=True)
    return figure


def _signals(signals: Mapping[str, Array], confidence: Array) -> Canvas:
    figure = Canvas((9, 4.4), layout="constrained")
    plot = figure.subplots()
    for label, values in signals.items():
        plot.plot(values, "k:" if label == "reference" else "-", linewidth=1, label=label)
    if (doubtful := np.flatnonzero(confidence < SURE)).size:
        plot.plot(doubtful, signals["unwrapped"][doubtful], "rx", markersize=4, label="in doubt")
    plot.set(xlabel="sample", ylabel="counts")
    plot.legend()
    return figure


def _unwrapped_pictures(
    folded: Mapping[str, Array], shown: Mapping[str, Array], confidence: Array, R: float, title: str
) -> Canvas:
    counts, count = shown["unwrapped"], len(folded) + 2 * len(shown)
    columns = count if count <= 4 else -(-count // 2)
    figure, axes = panels(
        -(-count // columns), columns, len(counts) / counts.shape[1], _header_inches(title) + 0.2
    )
    figure.set_figwidth(max(figure.get_figwidth(), 9))
    thinned = (slice(None, None, 1 + max(counts.shape) // LARGEST_SIDE | 1),) * 2
    white = max(float(np.nanquantile(shown.get("reference", counts)[thinned], HIGHLIGHTS)), R)
    for label, frame in folded.items():
        show(axes.pop(0), tone_mapped(np.mod(frame[thinned].astype(float), R), R), label)
    for label, values in shown.items():
        show(axes.pop(0), tone_mapped(values[thinned], white), f"{label}, tone-mapped")
    least = np.atleast_3d(confidence[thinned]).min(axis=-1)
    show_map(axes.pop(0), least, "chance that the period is right", "viridis", 1)
    if "reference" in shown:
        show_error(axes.pop(0), counts[thinned], shown["reference"][thinned], "error in counts")
    for unused in axes:
        unused.set_axis_off()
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
