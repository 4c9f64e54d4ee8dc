"""The figure of a sequence."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from modimg.report.canvas import PANEL_INCHES, Canvas, show
from modimg.report.film import Film

SHOWN = 4  # frames
TITLE_WIDTH = 135  # letters


def sequence_figure(film: Film, facts: Mapping[str, Any], title: str) -> Canvas:
    """Some frames above their results, and below them the confidence over time."""
    kept = list(film.pictures)
    chosen = [
        kept[at]
        for at in np.unique(np.linspace(0, len(kept) - 1, SHOWN + 1).round()[1:].astype(int))
    ]
    height, width = film.pictures[0][0].shape[:2]
    row = PANEL_INCHES * min(max(height / width, 0.4), 1.5) + 0.3
    figure = Canvas((PANEL_INCHES * SHOWN, 2 * row + 3.2), layout="constrained")
    grid = figure.add_gridspec(3, len(chosen), height_ratios=(row, row, 1.8))
    for column, index in enumerate(chosen):
        for line, label in enumerate((f"frame {index}, folded", "unwrapped, tone-mapped")):
            show(figure.add_subplot(grid[line, column]), film.pictures[index][line] / 255, label)

    plot = figure.add_subplot(grid[2, :])
    for key, label in (("estimated_share_right", "estimated"), ("share_right", "true")):
        if key in facts:
            plot.plot([100 * frame[key] for frame in facts["frames"]], marker=".", label=label)
    for number, cut in enumerate(facts["cuts"]):
        plot.axvline(cut - 0.5, color="grey", linestyle=":", label=None if number else "cut")
    plot.locator_params("x", integer=True)
    plot.ticklabel_format(useOffset=False)
    plot.set(xlabel="frame", ylabel="% in the right period")
    plot.legend(fontsize=8)
    lines = (textwrap.fill(line, TITLE_WIDTH) for line in title.splitlines())
    figure.suptitle("\n".join(lines), fontsize=10)
    return figure
