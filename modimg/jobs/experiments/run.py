"""`sweep`."""

import itertools
import statistics
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modimg import checks
from modimg.arrays import Array
from modimg.compressive.methods import check_method
from modimg.errors import InputError
from modimg.io.files import PathLike, check_destinations, make_folder, write_together
from modimg.io.images import read_image
from modimg.jobs.experiments.trials import Cell, run_cell
from modimg.jobs.workers.tasks import Lost, TaskProgress, check_workers, run_tasks
from modimg.report.shades import viewable
from modimg.report.tables import encode_csv
from modimg.sensing.operators import check_memory, choose_sensing
from modimg.sensing.scene import prepare
from modimg.sensing.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_R = (4.0, 4.25, 4.5)
FIG_5 = {"m": range(100, 1001, 100), "s": (3, 6, 9, 12), "R": PAPER_R, "trials": 10}
FIG_6 = {"m": (4000, 6000), "s": 800, "R": PAPER_R, "trials": 1}
QUICK = {"m": (50, 100, 150, 200, 300), "s": (3, 12), "R": 4.5, "trials": 5}
PAPER_N = 1000
PICTURE_OPTIONS = ("size", "gray", "wavelet", "sensing")


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` returns. In Jupyter it shows its plot.

    Attributes
    ----------
    rows : tuple of dict
        One for each trial, as in results.csv. `error` is |x - truth| / |truth|.
    cells : tuple of dict
        One for each method, s, m and R, as in summary.csv.
    files : tuple of Path
        What was written.
    seconds : float
        Of the whole run.
    """

    rows: tuple[dict[str, Any], ...] = field(repr=False)
    cells: tuple[dict[str, Any], ...] = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    seconds: float

    def plot(self) -> "Figure":
        """Mean error against m."""
        from modimg.report.curves import error_figure

        return error_figure(self.cells)

    def _repr_png_(self) -> bytes:
        from modimg.report.curves import error_figure

        return error_figure(self.cells)._repr_png_()


def sweep(
    output: PathLike | None = None,
    *,
    preset: str | None = None,
    image: PathLike | Array | None = None,
    method: str | Iterable[str] | None = None,
    m: int | Iterable[int] | None = None,
    s: int | Iterable[int] | None = None,
    R: float | Iterable[float] | None = None,
    n: int | None = None,
    trials: int | None = None,
    tolerance: float = 1e-3,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: TaskProgress | None = None,
    **camera: Any,
) -> SweepResult:
    """Measure recovery over a grid. With `output`, write the tables and plots there.

    Parameters
    ----------
    output : path, optional
        A folder for the tables and plots.
    preset : {'paper'}, optional
        The grid of the paper's Fig. 5. Without it, a small one. Any axis can be overridden.
    image : path or ndarray, optional
        Use this picture, by default on the grid of the paper's Fig. 6, not sparse vectors.
    method, m, s, R : one value or several
        The axes; R is in spreads, as in `simulate`.
        The default methods are 'moram' and 'amp'; for a picture, 'moram'.
    n : int, optional
        The length of the vectors; 1000 by default.
    trials : int, optional
        At each point of the grid.
    tolerance : float
        A trial succeeds if its relative error is under this. The paper's methods stop near 1e-4.
    jobs, scheduler, progress
        As in `batch`.
    **camera
        `noise`, `bits` and `seed`; for a picture also `size`, `gray`, `wavelet` and `sensing`.

    Returns
    -------
    SweepResult
        Each trial, and the summary of each point.

    References
    ----------
    V. Shah and C. Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.
    """
    started = time.perf_counter()
    check_workers(jobs, scheduler)
    tolerance = checks.positive("tolerance", tolerance)
    if preset is not None:
        checks.one_of("preset", preset, ["paper"])
    grid = dict(FIG_6 if image is not None else FIG_5 if preset else QUICK)
    grid["method"] = ("moram", "amp") if image is None else "moram"
    given = {"method": method, "m": m, "s": s, "R": R, "trials": trials}
    grid |= {axis: values for axis, values in given.items() if values is not None}
    cells = _plan(grid, image, n, camera)

    names = ["results.csv", "summary.csv", "error.png", "success.png", "pictures.png"]
    files = (
        [] if output is None else [Path(output, name) for name in names[: 4 + (image is not None)]]
    )
    if output is not None:
        make_folder(Path(output))
        check_destinations(files, [Path(image)] if isinstance(image, str | Path) else [])

    finished = {}
    for cell, done in run_tasks(run_cell, cells, len(cells), jobs, scheduler):
        if isinstance(done, Lost):
            raise InputError(f"at m={cell.settings.m}, {done.reason}")
        finished[cell] = done
        if progress is not None:
            progress(len(finished), len(cells))
    rows = [row for cell in cells for row in finished[cell][0]]
    summary = [_summarise(cell, finished[cell][0], tolerance) for cell in cells]

    if files:
        from modimg.report import curves
        from modimg.report.canvas import encode_figure

        figures = [curves.error_figure(summary), curves.success_figure(summary, tolerance)]
        if (original := cells[0].image) is not None:
            firsts = (finished[cell] for cell in cells)
            pictures = [(runs[0], shades) for runs, shades in firsts if shades is not None]
            figures.append(curves.picture_grid(pictures, viewable(original, original)))
        contents = [encode_csv(list(table[0]), table) for table in (rows, summary)]
        contents += map(encode_figure, figures, files[2:])
        write_together(dict(zip(files, contents, strict=True)))
    return SweepResult(tuple(rows), tuple(summary), tuple(files), time.perf_counter() - started)


def _plan(
    grid: dict[str, Any], image: PathLike | Array | None, n: int | None, camera: dict[str, Any]
) -> list[Cell]:
    """Every cell, checked before any of them runs."""
    base, picture = Settings(**camera), None
    if image is None:
        if unused := [name for name in PICTURE_OPTIONS if name in camera]:
            raise InputError(f"--{unused[0]} applies only with --image")
        base = replace(base, sensing="gaussian")
        n = PAPER_N if n is None else checks.whole("n", n)
    elif n is not None:
        raise InputError("give --n or --image, not both")
    else:
        pixels = read_image(image) if isinstance(image, str | Path) else image
        picture = prepare(pixels, size=base.size, gray=base.gray)
        n = picture.shape[0] * picture.shape[1]

    trials = checks.whole("trials", grid["trials"])
    methods = dict.fromkeys(map(check_method, _axis("method", grid)))
    numbers = itertools.product(_axis("s", grid), _axis("m", grid), _axis("R", grid))
    points = {replace(base, s=s, m=m, R=R) for s, m, R in numbers}
    for point in points:
        point.terms_for(n)
        m = point.readouts_for(n)
        check_memory(choose_sensing(point.sensing, m, n), m, n)
    ordered = sorted(points, key=lambda point: (point.s, point.m, point.R))
    return [Cell(method, point, n, trials, picture) for method in methods for point in ordered]


def _axis(name: str, grid: dict[str, Any]) -> list[Any]:
    values = grid[name]
    listed = (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )
    if not listed:
        raise InputError(f"{name} needs at least one value")
    return listed


def _summarise(cell: Cell, rows: list[dict[str, Any]], tolerance: float) -> dict[str, Any]:
    errors = [row["error"] for row in rows]
    return cell.labels | {
        "trials": len(rows),
        "success_rate": statistics.fmean(error < tolerance for error in errors),
        "mean_error": statistics.fmean(errors),
        "max_error": max(errors),
        "mean_seconds": statistics.fmean(row["seconds"] for row in rows),
    }
