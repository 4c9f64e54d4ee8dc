"""The figures of a sweep. Its plots are one column of a paper wide, and can be read in grey."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from modimg.arrays import Array
from modimg.errors import notify
from modimg.report.canvas import Canvas, show
from modimg.report.comparison import (
    EXACT,
    EXACT_DB,
    SCORE_NAMES,
    Comparison,
    Row,
    grouped,
    label_of,
    text_of,
)
from modimg.report.summary import printable

COLUMN_INCHES, DPI, POINTS = 3.5, 220, 7
MOST_CURVES, MOST_COLUMNS, MOST_PANELS = 6, 3, 48
MOST_PICTURES = 10  # along each side of their grid
MARKERS, LINES = "osD^v<>", ("-", "--", ":", "-.")
X_NAMES = {
    "m": "readouts m",
    "rate": "readouts per pixel",
    "R": "R, in spreads",
    "s": "terms s",
    "scene_bits": "bits of the scene",
    "white": "percentile at the top count",
    "electrons": "electrons for each count",
}
TEXT: dict[str, Any] = {"fontsize": POINTS, "parse_math": False}

Estimate = Callable[[Row], tuple[float, float]]  # a cell's value, and its standard error


def error_figure(comparison: Comparison) -> Canvas:
    """Mean relative error, as in the paper's Fig. 5."""

    def error(cell: Row) -> tuple[float, float]:
        return max(cell["mean_error"], EXACT), min(cell["sem_error"], 0.9 * cell["mean_error"])

    figure = _plot(comparison, error, SCORE_NAMES["error"])
    errors, axes = [error(cell)[0] for cell in comparison.cells], figure.axes[0]
    axes.set_yscale("log")
    if min(errors) <= EXACT:
        axes.set_yticks([EXACT, 1e-4, 1e-2, 1], ["exact", "0.0001", "0.01", "1"])
        axes.set_ylim(EXACT / 3, max(3, 2 * max(errors)))
        axes.minorticks_off()
    return figure


def success_figure(comparison: Comparison, tolerance: float) -> Canvas:
    def share(cell: Row) -> tuple[float, float]:
        rate = cell["success_rate"]
        return rate, math.sqrt(rate * (1 - rate) / cell["trials"])

    figure = _plot(comparison, share, f"trials with an error under {tolerance:g}")
    figure.axes[0].set_ylim(-0.05, 1.05)
    figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def score_figure(comparison: Comparison) -> Canvas:
    if comparison.score == "error":
        return error_figure(comparison)

    def score(cell: Row) -> tuple[float, float]:
        mean, error = (cell[f"{kind}_{comparison.score}"] for kind in ("mean", "sem"))
        return (
            (math.nan, 0) if mean is None else (mean, error) if mean < EXACT_DB else (EXACT_DB, 0)
        )

    return _plot(comparison, score, SCORE_NAMES[comparison.score])


def _plot(comparison: Comparison, estimate: Estimate, label: str) -> Canvas:
    counts = [len(comparison.values(axis)) for axis in comparison.others]
    split = max(sum(total <= MOST_CURVES for total in itertools.accumulate(counts, int.__mul__)), 1)
    by_curve, by_panel = comparison.others[:split], comparison.others[split:]
    facets, styles = (
        comparison.in_order(comparison.cells, by_panel),
        list(grouped(comparison.cells, by_curve)),
    )
    if len(facets) > MOST_PANELS:
        notify(f"the plots show the first {MOST_PANELS} of {len(facets)} panels")
    figure, panels = panel_grid(min(len(facets), MOST_PANELS), counts[-1] if by_panel else 1)

    values, handles = comparison.values(comparison.x), {}
    is_numeric = all(isinstance(value, int | float) for value in values)
    for axes, facet in zip(panels, facets, strict=False):
        for key, line in grouped(facet, by_curve).items():
            places = [
                c[comparison.x] if is_numeric else values.index(c[comparison.x]) for c in line
            ]
            name = printable(label_of(line[0], by_curve))
            handles[name] = _curve(axes, places, line, estimate, styles.index(key))
            handles |= _theory(axes, line[0], comparison.x, handles[name].get_color())
        title = "\n".join(printable(label_of(facet[0], [axis])) for axis in by_panel)
        axes.set_title(title, pad=2, **TEXT)
    _scale(panels[0], values, is_numeric)
    if any(cell["failed"] or cell["raised"] for cell in comparison.cells):
        handles["hollow: some failed"] = Line2D([], [], **_style(0, "0.3"), mfc="white", ls="")
    figure.supylabel(label, **TEXT)
    name = X_NAMES.get(comparison.x, comparison.x)
    panels[-1].set_xlabel(name, **TEXT) if len(panels) == 1 else figure.supxlabel(name, **TEXT)
    add_legend(
        figure, {name: each for name, each in sorted(handles.items(), key=_is_a_note) if name}
    )
    return figure


def _is_a_note(entry: tuple[str, Line2D]) -> bool:
    return entry[0].startswith(("hollow:", "theory:"))


def panel_grid(count: int, across: int) -> tuple[Canvas, list[Axes]]:
    columns = min(count, across if across <= MOST_COLUMNS else 2 + across % 2)
    rows = -(-count // columns)
    height = rows * (0.55 + 1.6 / columns) + 0.5
    figure = Canvas((COLUMN_INCHES, height), layout="constrained")
    figure.print_dpi = DPI
    panels = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for at, axes in enumerate(panels):
        axes.tick_params(which="both", labelsize=POINTS, length=2, pad=1.5)
        axes.grid(alpha=0.3, linewidth=0.4)
        if at >= count:
            axes.set_axis_off()
            panels[at - columns].tick_params(labelbottom=True)
    return figure, panels[:count]


def _style(index: int, colour: str | None = None) -> dict[str, Any]:
    marker = MARKERS[index % len(MARKERS)]
    return {"marker": marker, "markersize": 3, "mew": 0.7, "color": colour or f"C{index}"}


def _curve(
    axes: Axes, places: list[float], line: Sequence[Row], estimate: Estimate, index: int
) -> Line2D:
    heights, errors = zip(*map(estimate, line), strict=True)
    style = _style(index)
    drawn = axes.errorbar(places, heights, errors, ls=LINES[index % len(LINES)], lw=0.8, **style)
    marks = zip(places, heights, line, strict=True)
    if hollow := [(x, y) for x, y, cell in marks if cell["failed"] or cell["raised"]]:
        axes.plot(*zip(*hollow, strict=True), mfc="white", ls="", zorder=3, **style)
    return drawn.lines[0]


def _theory(axes: Axes, cell: Row, x: str, colour: Any) -> dict[str, Line2D]:
    if cell["least_m"] is None or x not in ("m", "rate"):
        return {}
    axes.axvline(cell["least_m"] / (cell["n"] if x == "rate" else 1), color=colour, lw=0.5)
    return {"theory: least m": Line2D([], [], color="0.3", marker="|", ms=8, mew=0.5, ls="")}


def _scale(axes: Axes, values: list[Any], is_numeric: bool) -> None:
    """The panels share it."""
    if not is_numeric:
        axes.set_xticks(range(len(values)), [printable(text_of(v)) for v in values], **TEXT)
        axes.set_xlim(-0.5, len(values) - 0.5)
        for panel in axes.figure.axes:
            for text in panel.get_xticklabels():
                text.set(parse_math=False, rotation=30, ha="right")
        return
    least = min((value for value in values if value > 0), default=1)
    if max(values) > 30 * least:
        axes.set_xscale("log") if min(values) > 0 else axes.set_xscale("symlog", linthresh=least)
    else:
        is_whole = all(isinstance(value, int) for value in values)
        ticks = 6 if len(axes.figure.axes) == 1 else 3
        axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=is_whole))


def add_legend(figure: Canvas, handles: dict[str, Line2D]) -> None:
    if not handles:
        return
    columns = max(min(60 // (max(map(len, handles)) + 7), len(handles)), 1)
    blank = [" "] * len(handles)  # Matplotlib leaves out a label that starts with an underscore
    options: dict[str, Any] = {"frameon": False, "columnspacing": 1, "fontsize": POINTS}
    legend = figure.legend(
        handles.values(), blank, loc="outside upper center", ncols=columns, **options
    )
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set(text=name, parse_math=False)
    figure.set_figheight(figure.get_figheight() + 0.15 * -(-len(handles) // columns))


def picture_grid(
    comparison: Comparison, pictures: Sequence[tuple[Row, Array | None]], original: Array, name: str
) -> Canvas:
    """As the paper's Fig. 6: one picture's first trial at each point, with x across."""
    entries = [
        {**cell, "outcome": outcome, "shades": shades}
        for cell, (outcome, shades) in zip(comparison.cells, pictures, strict=True)
    ]
    lines = list(grouped(entries, comparison.others).values())[:MOST_PICTURES]
    unit = " dB" if comparison.score.endswith("_db") else ""
    rows, columns = len(lines), min(max(map(len, lines)), MOST_PICTURES) + 1
    height = 1.4 * min(max(len(original) / original.shape[1], 0.5), 1.5) + 0.45
    figure = Canvas((1.4 * columns, height * rows + 0.25), layout="constrained")
    figure.print_dpi = DPI // 2
    panels = figure.subplots(rows, columns, squeeze=False)
    for axes in panels.flat:
        axes.set_axis_off()
    show(panels[0, 0], original, "")
    panels[0, 0].set_title("original", **TEXT)
    for line, across in zip(lines, panels, strict=True):
        for entry, axes in zip(line, across[1:], strict=False):
            outcome, labels = entry["outcome"], [comparison.others, [comparison.x]]
            score = outcome.get(comparison.score) if outcome["status"] != "exact" else None
            words = [printable(label_of(entry, each)) for each in labels if each]
            scored = "" if score is None else f", {comparison.text_of_score(score, 1)}{unit}"
            words.append(outcome["status"] + scored)
            if entry["shades"] is not None:
                show(axes, entry["shades"], "")
            axes.set_title("\n".join(words), **TEXT)
    is_sparsified = comparison.rows[0]["s"] is not None and comparison.score in (
        "psnr_db",
        "snr_db",
    )
    against = ", against the sparsified scene" if is_sparsified else ""
    figure.suptitle(f"{printable(name)}: {SCORE_NAMES[comparison.score]}{against}", **TEXT)
    return figure
