"""Matplotlib without pyplot: no window, no backend to choose, no global state."""

import base64
import importlib
import io
import warnings
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.report.shades import error_map

FIGURE_ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
PANEL_INCHES = 2.7
ROUNDING = (
    1e-7  # of the largest value; stretched to fill a colour scale, it would look like a fault
)


class Canvas(Figure):
    """A figure that Jupyter shows even if pyplot was never imported."""

    print_dpi = 90

    def _repr_png_(self) -> bytes:
        return encode_figure(self, Path("figure.png"))


def panels(rows: int, columns: int, aspect: float, header: float) -> tuple[Canvas, list[Axes]]:
    """A grid for pictures of this height-to-width ratio, under `header` inches of title."""
    height = PANEL_INCHES * min(max(aspect, 0.6), 1.5) + 0.35
    figure = Canvas((PANEL_INCHES * columns, height * rows + header), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def check_figure_ending(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in FIGURE_ENDINGS:
        endings = ", ".join(FIGURE_ENDINGS)
        raise InputError(f"cannot write a figure as {path}: its ending must be one of {endings}")


def encode_figure(figure: Figure, path: Path) -> bytes:
    stream = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():  # publishers refuse Type 3
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of a user's name; it shows as a box
        figure.savefig(stream, format=path.suffix.lower()[1:], dpi=getattr(figure, "print_dpi", 90))
    return stream.getvalue()


def display(lines: list[str], figure: Figure) -> None:
    """In Jupyter, which is then what has called."""
    publish = importlib.import_module("IPython.display").publish_display_data
    publish({"text/plain": "\n".join(lines)})
    picture = base64.b64encode(encode_figure(figure, Path("figure.png"))).decode()
    width = {"image/png": {"width": round(max(90 * figure.get_figwidth(), 500))}}
    publish({"image/png": picture, "text/plain": "<figure>"}, width)


def show(axes: Axes, shades: Array, title: str) -> None:
    axes.imshow(shades[..., 0] if shades.shape[2:] == (1,) else shades, "gray", vmin=0, vmax=1)
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()


def show_map(axes: Axes, values: Array, title: str, colours: str, top: float) -> None:
    drawn = axes.imshow(values, colours, vmin=0, vmax=top)
    axes.figure.colorbar(drawn, ax=axes, shrink=0.75).ax.tick_params(labelsize=8)
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()


def show_error(axes: Axes, image: Array, reference: Array, title: str) -> None:
    error = error_map(image, reference)
    if error.max() > ROUNDING * np.abs(reference).max():
        show_map(axes, error, title, "magma", float(error.max()))
        return
    show(axes, np.zeros(error.shape), title)
    words = "none, beyond rounding" if error.any() else "none"
    axes.text(0.5, 0.5, words, color="white", ha="center", va="center", transform=axes.transAxes)
