"""A sweep's figure of signal to noise against the light, for each per-pixel sensor."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.lines import Line2D

from modimg.arrays import Array
from modimg.report.canvas import Canvas
from modimg.report.comparison import Comparison, grouped, label_of
from modimg.report.curves import LINES, MOST_PANELS, TEXT, add_legend, panel_grid
from modimg.report.summary import printable

# For each level of light: its number, its count of values, and their light and squared error.
Levels = Iterable[Sequence[float]]
BY_CURVE = ("converter", "method", "denoiser")
ENOUGH = 30  # values, for a level to be shown
HIGHEST_DB = 90.0  # which stands for no noise at all


def snr_figure(comparison: Comparison, sensors: Sequence[tuple[Levels, float | None]]) -> Canvas:
    """`sensors` has, for each cell, its levels and its electrons for a count of light."""
    varying = [
        axis for axis in (*comparison.others, comparison.x) if len(comparison.values(axis)) > 1
    ]
    by_curve = [axis for axis in varying if axis in BY_CURVE]
    by_panel = [axis for axis in varying if axis not in BY_CURVE]
    entries = [
        {**cell, "curve": _curve(levels), "collected": collected}
        for cell, (levels, collected) in zip(comparison.cells, sensors, strict=True)
    ]
    facets = comparison.in_order(entries, by_panel)[:MOST_PANELS]
    figure, panels = panel_grid(
        len(facets), len(comparison.values(by_panel[-1])) if by_panel else 1
    )
    styles, handles = list(grouped(entries, by_curve)), {}
    for axes, facet in zip(panels, facets, strict=True):
        for entry in facet:
            index = styles.index(tuple(entry[axis] for axis in by_curve))
            style = {"color": f"C{index}", "ls": LINES[index % len(LINES)], "lw": 0.9}
            (line,) = axes.semilogx(*entry["curve"], **style)
            handles[printable(label_of(entry, by_curve))] = line
        light = np.concatenate([entry["curve"][0] for entry in facet])
        if light.size and (collected := max(entry["collected"] or 0 for entry in facet)):
            ends = np.array([light.min(), light.max()])
            axes.semilogx(ends, 10 * np.log10(collected * ends), color="0.5", lw=2.5, alpha=0.4)
            handles["limit of shot noise"] = Line2D([], [], color="0.5", lw=2.5, alpha=0.4)
        title = "\n".join(printable(label_of(facet[0], [axis])) for axis in by_panel)
        axes.set_title(title, pad=2, **TEXT)
    figure.supylabel("signal to noise, dB", **TEXT)
    figure.supxlabel("light, in counts at exposure 1", **TEXT)
    by_kind = sorted(handles.items(), key=lambda entry: entry[0].startswith("limit of"))
    add_legend(figure, {name: line for name, line in by_kind if name})
    return figure


def _curve(levels: Levels) -> tuple[Array, Array]:
    """The mean light at each level, and that over the RMS error, in decibels."""
    totals: dict[float, Array] = {}
    for level, *sums in levels:
        totals[level] = totals.get(level, np.zeros(3)) + sums
    shown = [totals[level] for level in sorted(totals) if totals[level][0] >= ENOUGH]
    counts, light, errors = np.reshape(shown, (-1, 3)).T
    noise = np.maximum(np.sqrt(errors / counts), light / counts * math.pow(10, -HIGHEST_DB / 20))
    return light / counts, 20 * np.log10(light / counts / noise)
