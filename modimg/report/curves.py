"""The figures of a sweep. A cell is one method at one m, s and R, summed over its trials."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from modimg.arrays import Array
from modimg.report.canvas import Canvas, panels, show

Cells = Sequence[Mapping[str, Any]]
EXACT = 1e-7  # a smaller error is rounding, and its ups and downs mean nothing
MARKERS = "osD^v<>"


def _values(cells: Cells, key: str) -> list[Any]:
    return list(dict.fromkeys(cell[key] for cell in cells))


def _where(cells: Cells, **wanted: Any) -> Cells:
    return [cell for cell in cells if all(cell[key] == value for key, value in wanted.items())]


def _facets(cells: Cells, key: str) -> tuple[Canvas, list[tuple[Axes, Cells]]]:
    """A row of panels for each method, and a column for each value of `key`."""
    methods, values = _values(cells, "method"), _values(cells, key)
    figure = Canvas((3.6 * len(values) + 1, 2.8 * len(methods)), layout="constrained")
    grid = figure.subplots(len(methods), len(values), sharex=True, sharey=True, squeeze=False)
    facets = []
    for axes, (method, value) in zip(grid.flat, itertools.product(methods, values), strict=True):
        axes.set_title(f"{method}, {key}={value:g}", fontsize=10)
        facets.append((axes, _where(cells, method=method, **{key: value})))
    return figure, facets


def error_figure(cells: Cells) -> Canvas:
    """Mean relative error against m, as in the paper's Fig. 5."""
    figure, facets = _facets(cells, "R")
    for axes, shown in facets:
        for s, marker in zip(_values(cells, "s"), itertools.cycle(MARKERS)):
            line = _where(shown, s=s)
            errors = [max(cell["mean_error"], EXACT) for cell in line]
            axes.semilogy(_values(line, "m"), errors, marker=marker, markersize=4, label=f"s={s}")
        axes.set(xlabel="readouts m", ylabel="mean relative error")
        axes.set_yticks([EXACT, 1e-4, 1e-2, 1], ["exact", "0.0001", "0.01", "1"])
        axes.set_ylim(EXACT / 3, max(3, 2 * max(cell["mean_error"] for cell in cells)))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        axes.label_outer()
    figure.legend(*facets[0][0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def success_figure(cells: Cells, tolerance: float) -> Canvas:
    """The share of trials recovered, over m and s, or over m and R if s is fixed."""
    across, facet = ("s", "R") if len(_values(cells, "s")) > 1 else ("R", "s")
    ms, levels = _values(cells, "m"), _values(cells, across)
    figure, facets = _facets(cells, facet)
    for axes, shown in facets:
        rates = [[cell["success_rate"] for cell in _where(shown, **{across: v})] for v in levels]
        drawn = axes.imshow(rates, "viridis", vmin=0, vmax=1, origin="lower", aspect="auto")
        for (row, column), rate in np.ndenumerate(rates):
            ink = "black" if rate > 0.5 else "white"
            axes.text(
                column, row, f"{100 * rate:.0f}", color=ink, fontsize=7, ha="center", va="center"
            )
        axes.vlines(np.arange(1, len(ms)) - 0.5, -0.5, len(levels) - 0.5, "white", linewidth=1)
        axes.hlines(np.arange(1, len(levels)) - 0.5, -0.5, len(ms) - 0.5, "white", linewidth=1)
        axes.set_xticks(range(len(ms)), map(str, ms), rotation=45, fontsize=8)
        axes.set_yticks(range(len(levels)), [f"{level:g}" for level in levels])
        axes.set(xlabel="readouts m", ylabel=across)
        axes.label_outer()
    figure.colorbar(
        drawn,
        ax=figure.axes,
        label=f"trials with error under {tolerance:g}",
        format=PercentFormatter(1),
    )
    return figure


def picture_grid(pictures: Sequence[tuple[Mapping[str, Any], Array]], original: Array) -> Canvas:
    """The paper's Fig. 6: a column for each R, and a row for each of the other settings."""
    columns = len({row["R"] for row, _ in pictures})
    rows = len(pictures) // columns
    figure, axes = panels(rows, columns + 1, original.shape[0] / original.shape[1], 0.2 * rows)
    for unused in axes[:: columns + 1]:
        unused.set_axis_off()
    show(axes[0], original, "original")
    for index, (row, shades) in enumerate(pictures):
        title = (
            f"{row['method']}, m={row['m']}, s={row['s']}, R={row['R']:g}\n"
            f"{row['status']}" + f", {row['psnr_db']:.1f} dB" * (row["status"] != "exact")
        )
        show(axes[index + index // columns + 1], shades, title)
    figure.suptitle("PSNR is against the sparsified scene", fontsize=10)
    return figure
