"""What every result shares: it prints as a short report, and shows its figure in Jupyter."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modimg.report.summary import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown(ABC):
    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The verdict, settings and scores, as `--json` prints them."""

    @abstractmethod
    def plot(self) -> "Figure":
        """Imports Matplotlib, which is slow, only when called."""

    def __str__(self) -> str:
        return "\n".join(describe(self.to_dict()))

    def _ipython_display_(self) -> None:
        """The verdict and the main score, above a figure that does not repeat them."""
        from modimg.report.canvas import display

        verdict, *rest = str(self).split("\n")
        score = [line for line in rest if "PSNR" in line] or [
            line for line in rest if "estim" in line
        ]
        figure = self.plot()
        figure.suptitle("")
        display([verdict, *score[:1]], figure)

    def _repr_png_(self) -> bytes:
        from modimg.report.canvas import encode_figure

        return encode_figure(self.plot(), Path("figure.png"))
