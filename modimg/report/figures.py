"""The figures of single results."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from modimg.arrays import Array
from modimg.compressive.rounds import MARGIN, round_ends
from modimg.report.canvas import Canvas, panels, show, show_error, show_map
from modimg.report.shades import Look, encoded, thinned, viewable
from modimg.sensing.capture import Capture
from modimg.sensing.operators import OPERATORS
from modimg.sensing.scene import coefficients_of
from modimg.sensing.sensor import order_taken

SURE = 0.9
MOST_READOUTS = 400  # that a panel shows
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
    exposure, sensed = (image, image) if original is None or scene is None else (original, scene)
    is_adaptive = capture.converter == "adaptive" and capture.readout_gains is not None
    before = {} if original is None else {"original": original}
    before |= (
        {} if scene is None or capture.s is None else {f"sparsified to {capture.s} terms": scene}
    )
    count = len(before) + is_adaptive + 3
    figure, axes = panels(1, count, image.shape[0] / image.shape[1], _header_inches(title))
    for label, picture in before.items():
        show(axes.pop(0), viewable(picture, exposure), label)
    _show_fold(axes.pop(0), capture, sensed, is_known=scene is not None)
    if is_adaptive:
        _show_gains(axes.pop(0), capture)
    show(axes.pop(0), viewable(image, exposure), "reconstruction")
    if scene is None:
        _show_history(axes[0], history)
    else:
        against = "original" if capture.s is None else "sparsified"
        show_error(axes[0], image, scene, f"error against the {against}")
    figure.suptitle(title, fontsize=10, wrap=True)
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
    confidence: Array | None,
    reference: Array | None,
    mosaic: str | None,
    title: str,
) -> Canvas:
    """Each frame, the result and its confidence; with a reference, that and the error too."""
    is_volume = counts.ndim == 3 and counts.shape[2] > 3
    if is_volume:  # its middle slice
        frames, middle = [frame[len(frame) // 2] for frame in frames], len(counts) // 2
        counts, confidence = counts[middle], None if confidence is None else confidence[middle]
        reference = None if reference is None else reference[middle]
    counts = np.squeeze(np.ma.filled(counts, np.nan))
    confidence = None if confidence is None else np.squeeze(confidence)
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
        else _unwrapped_pictures(folded, shown, confidence, R, mosaic, title)
    )
    figure.suptitle(title, fontsize=10, wrap=True)
    return figure


def _signals(signals: Mapping[str, Array], confidence: Array | None) -> Canvas:
    figure = Canvas((9, 4.4), layout="constrained")
    plot = figure.subplots()
    for label, values in signals.items():
        plot.plot(values, "k:" if label == "reference" else "-", linewidth=1, label=label)
    if confidence is not None and (doubtful := np.flatnonzero(confidence < SURE)).size:
        plot.plot(doubtful, signals["unwrapped"][doubtful], "rx", markersize=4, label="in doubt")
    plot.set(xlabel="sample", ylabel="counts")
    plot.legend()
    return figure


def _unwrapped_pictures(
    folded: Mapping[str, Array],
    shown: Mapping[str, Array],
    confidence: Array | None,
    R: float,
    mosaic: str | None,
    title: str,
) -> Canvas:
    counts, count = shown["unwrapped"], len(folded) + 2 * len(shown) - (confidence is None)
    columns = count if count <= 4 else -(-count // 2)
    figure, axes = panels(
        -(-count // columns), columns, len(counts) / counts.shape[1], _header_inches(title) + 0.2
    )
    figure.set_figwidth(max(figure.get_figwidth(), 9))
    small = partial(thinned, side=LARGEST_SIDE)
    look = Look.of(shown.get("reference", counts), mosaic, floor=R / 256)
    for label, frame in folded.items():
        show(axes.pop(0), encoded(np.mod(small(frame).astype(float), R) / R), label)
    for label, values in shown.items():
        show(axes.pop(0), look.shades(small(values)), f"{label}, tone-mapped")
    if confidence is not None:
        least = np.atleast_3d(small(confidence)).min(axis=-1)
        show_map(axes.pop(0), least, "chance that the period is right", "viridis", 1)
    if "reference" in shown:
        show_error(axes.pop(0), small(counts), small(shown["reference"]), "error in counts")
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


def _show_gains(axes: Axes, capture: Capture) -> None:
    """The camera chose each gain so that a period spans so many times the error that it foresaw."""
    assert capture.readout_gains is not None
    rows = capture.readout_gains
    rows = rows.reshape(1, -1) if OPERATORS[capture.sensing].joint else rows
    gains = rows[:, order_taken(rows.shape[1], capture.seed)].T
    axes.semilogy(gains, "C0", linewidth=1)[0].set_label("gain")
    axes.semilogy(capture.R / MARGIN / gains, "C1--", linewidth=1)[0].set_label(
        "predicted error, in spreads"
    )
    axes.set(xlabel="readouts, in the order taken")
    axes.tick_params(labelsize=8)
    axes.set_box_aspect(1)
    axes.legend(fontsize=7)


def _show_fold(axes: Axes, capture: Capture, picture: Array, *, is_known: bool) -> None:
    """Readouts of the first channel and round, sorted so that the fold shows."""
    A, on_axes, R = capture.operator(), OPERATORS[capture.sensing].by_axes, capture.R
    basis = OPERATORS[capture.sensing].basis_for(capture.shape, capture.wavelet)
    light = A @ next(coefficients_of(picture, basis, None, on_axes))
    first = round_ends(light.size)[0] if capture.converter == "adaptive" else light.size
    rows = order_taken(light.size, capture.seed)[: min(first, MOST_READOUTS)]
    shown, clips = rows[np.argsort(light[rows])], capture.converter == "saturating"
    light, converter = (light + R / 2, "clipped") if clips else (light, "folded")
    axes.plot(light[shown], color="0.6", label="before" if is_known else "before, as recovered")
    axes.plot(capture.readouts.ravel()[shown], ".", markersize=2, label=converter)
    for level in (0, R):
        axes.axhline(level, color="0.3", linestyle=":", linewidth=0.8)
    axes.set(xticks=[], box_aspect=1, xlabel="sorted by size")
    axes.set_yticks([0, R], ["0", "R"])
    axes.set_title(f"{shown.size} of the {capture.m} readouts", fontsize=10)
    axes.legend(fontsize=8, loc="lower right", markerscale=3, framealpha=0.6)
