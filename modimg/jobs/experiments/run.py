"""`sweep`."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError, notify
from modimg.io.files import PathLike, check_destinations
from modimg.jobs.experiments import summary
from modimg.jobs.experiments.grid import AXES, Grid, Point, Scene, paths_in, planned
from modimg.jobs.experiments.journal import Journal
from modimg.jobs.experiments.trials import Trials, error_outcome, run_trials, shown, thumbnail_in
from modimg.jobs.outputs import exclusively
from modimg.jobs.workers.tasks import Lost, TaskProgress, check_workers, run_tasks
from modimg.own_functions import Method
from modimg.report import latex
from modimg.report.comparison import Comparison
from modimg.report.tables import encode_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TASK_SECONDS = 0.2  # quicker trials go to a worker together, up to this long in all
FILES = ("results.csv", "summary.csv", "error.png", "success.png")
FILES_OF_PICTURES = ("pictures.png", "psnr.png")


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `sweep` returns. In Jupyter it shows its plot.

    Attributes
    ----------
    rows : tuple of dict
        One for each trial, as in results.csv. `error` is |x - truth| / |truth|.
    cells : tuple of dict
        One for each point of the grid, over its trials and pictures, as in summary.csv.
    files : tuple of Path
        What was written.
    seconds : float
        Of the whole run.
    reused : int
        How many trials an earlier run had already finished.
    best : dict
        For each axis with several values, those that score best on average over the rest.
    """

    rows: tuple[dict[str, Any], ...] = field(repr=False)
    cells: tuple[dict[str, Any], ...] = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    seconds: float
    reused: int = 0
    best: dict[str, list[Any]] = field(default_factory=dict)
    _comparison: Comparison | None = field(default=None, repr=False)

    def plot(self) -> "Figure":
        """Mean error along the horizontal axis, or for whole pictures their PSNR."""
        from modimg.report import curves

        shown = self._comparison or Comparison.of(self.cells, self.rows, {}, "m")
        is_whole = shown.cells[0]["s"] is None and shown.score != "error"
        return curves.score_figure(shown) if is_whole else curves.error_figure(shown)

    def __str__(self) -> str:
        return "\n".join(self._comparison.described()) if self._comparison else repr(self)

    def _ipython_display_(self) -> None:
        from modimg.report.canvas import display

        display(str(self).split("\n")[:1], self.plot())

    def _repr_png_(self) -> bytes:
        from modimg.report.canvas import encode_figure

        return encode_figure(self.plot(), Path("figure.png"))


def sweep(
    output: PathLike | None = None,
    *,
    preset: str | None = None,
    image: PathLike | Array | Iterable[PathLike | Array] | None = None,
    method: Method | str | Iterable[Method | str] | None = None,
    m: int | Iterable[int] | None = None,
    s: int | Iterable[int] | None = None,
    R: float | Iterable[float] | None = None,
    n: int | None = None,
    trials: int | None = None,
    tolerance: float = 1e-3,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: TaskProgress | None = None,
    x: str | None = None,
    theory: bool = False,
    **camera: Any,
) -> SweepResult:
    """Measure recovery over a grid. With `output`, write the tables and plots there.

    All methods at a point see the same signal, matrix and noise. With `output`, each trial is
    stored as it ends, and a later run does only those that are new or have changed.

    Parameters
    ----------
    output : path, optional
        A folder for the tables and plots.
    preset : {'paper'}, optional
        The paper's Fig. 5, by its own method and by ours. Any axis can be overridden.
    image : path, folder, ndarray or a list of them, optional
        Use these pictures and not sparse vectors; by default on the grid of the paper's Fig. 6.
    method, m, s, R : one value or several
        R is in spreads, as in `simulate`. The default methods are 'moram' and 'amp'; for a picture,
        'moram'; and 'auto' with a converter, a denoiser or a picture that is not sparsified.
        A method may be your own function, as in `recover`. It sees gains as scaled rows of A, and
        a saturating converter as an infinite R. If it raises, its row has the status 'error' and
        a `message`.
    n : int, optional
        The length of the vectors; 1000 by default.
    trials : int, optional
        At each point of the grid, for each picture.
    tolerance : float
        A trial succeeds if its relative error is under this. The paper's methods stop near 1e-4.
    jobs, scheduler, progress
        As in `batch`. Progress is in trials.
    x : str, optional
        The horizontal axis of the plots. By default the one with the most values.
    theory : bool
        For vectors and a Gaussian matrix, add `least_m` as state evolution gives it.
    **camera
        More axes: `rate`, `noise`, `bits`, `sensing`, `wavelet`, `denoiser` and `converter`. And
        `seed`, `size`, `gray` and `sparsify`. `sensing` may be a function ``sensing(m, n, seed)``
        that returns a matrix or an operator, which acts on the pixels by rows; R and the noise are
        then in standard deviations, as in `dry_run`.

    Returns
    -------
    SweepResult
        Each trial, and the summary of each point.

    References
    ----------
    V. Shah and C. Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.
    """
    started, folder = time.perf_counter(), None if output is None else Path(output)
    check_workers(jobs, scheduler)
    tolerance = checks.positive("tolerance", tolerance)
    given = {"method": method, "m": m, "s": s, "R": R, "trials": trials} | camera
    grid = planned({k: v for k, v in given.items() if v is not None}, preset, image, n, folder)
    if theory and (image is not None or not any(map(summary.has_theory, grid.points))):
        raise InputError(
            "--theory is for sparse vectors, a Gaussian matrix and a folding converter"
        )
    x = _horizontal(grid, x, theory)

    with nullcontext() if folder is None else exclusively(folder) as held:
        if folder is not None:
            names = FILES + FILES_OF_PICTURES * (image is not None)
            check_destinations([folder / name for name in names], paths_in(image, folder))
        journal = Journal(None if held is None else held.records / "trials")
        reused = _run(grid, journal, jobs, scheduler, progress)
        rows, cells = _tabulated(grid, journal, tolerance, theory)
        comparison = Comparison.of(cells, rows, grid.varying, x)
        files = {}
        if held is not None:
            contents = _contents(comparison, grid, journal, tolerance)
            held.write(files := {held.path / name: data for name, data in contents.items()})
    seconds = time.perf_counter() - started
    return SweepResult(rows, cells, tuple(files), seconds, reused, comparison.best(), comparison)


def _horizontal(grid: Grid, x: str | None, theory: bool) -> str:
    readouts = "m" if grid.points[0].labels["rate"] is None else "rate"
    if x is None:  # of equals, readouts go first and methods last
        counts = {readouts: 1, **dict.fromkeys(AXES[1:], 0)} | grid.varying
        return readouts if theory else max(counts, key=lambda axis: counts[axis])
    checks.one_of("x", x, AXES)
    if all(point.labels[x] is None for point in grid.points):
        raise InputError(f"--x {x} needs values to run over: give --{x}")
    if theory and x != readouts:
        notify(f"the theory is in summary.csv only, as its line needs --x {readouts}")
    return x


def _run(
    grid: Grid,
    journal: Journal,
    jobs: int | None,
    scheduler: str | None,
    progress: TaskProgress | None,
) -> int:
    """Run what the journal lacks, and return how many trials it had."""
    lacking = {
        (point, scene): [at for at in range(grid.trials) if journal.get(point, scene, at) is None]
        for point in grid.points
        for scene in grid.scenes
    }
    total, left = len(lacking) * grid.trials, sum(map(len, lacking.values()))
    paces: dict[Point, float] = {}

    def cost(pair: tuple[Point, Scene]) -> tuple[Any, ...]:
        """The dearest go first, and those that share an operator go together."""
        settings, n = pair[0].settings, pair[1].n
        return -n, -settings.readouts_for(n), settings.sensing, settings.wavelet

    def tasks() -> Iterator[Trials]:
        for point, scene in sorted(lacking, key=cost):
            numbers = lacking[point, scene]
            while numbers:
                count = max(int(TASK_SECONDS / paces.get(point, math.inf)), 1)
                yield Trials(point, scene, numbers[:count])
                numbers = numbers[count:]

    advance, done = progress or (lambda done, total: None), total - left
    advance(done, total)
    for task, ended in run_tasks(run_trials, tasks(), left, jobs, scheduler) if left else ():
        if isinstance(ended, Lost):
            outcomes = [error_outcome(ended.reason)] * len(task.numbers)
        else:
            outcomes, paces[task.point] = ended
        journal.add(task.point, task.scene, zip(task.numbers, outcomes, strict=True))
        advance(done := done + len(outcomes), total)
    return total - left


def _tabulated(
    grid: Grid, journal: Journal, tolerance: float, theory: bool
) -> tuple[tuple[summary.Row, ...], tuple[summary.Row, ...]]:
    rows, cells = [], []
    notices: dict[str, None] = {}
    for point in grid.points:
        own = []
        for scene in grid.scenes:
            outcomes = [journal.get(point, scene, at) or {} for at in range(grid.trials)]
            own += summary.rows_of(point, scene, outcomes)
            notices |= {notice: None for each in outcomes for notice in each.get("notices", ())}
        rows += own
        cells.append(summary.cell_of(point, own, tolerance, theory))
    for notice in notices:
        notify(notice)
    return tuple(rows), tuple(cells)


def _contents(
    comparison: Comparison, grid: Grid, journal: Journal, tolerance: float
) -> dict[str, bytes]:
    from modimg.report import curves
    from modimg.report.canvas import encode_figure

    figures = {
        "error": curves.error_figure(comparison),
        "success": curves.success_figure(comparison, tolerance),
    }
    if comparison.score != "error":
        scene = max(grid.scenes, key=lambda each: comparison.ranges.get(each.name, 0))
        assert scene.picture is not None
        outcomes = [journal.get(point, scene, 0) or {} for point in grid.points]
        pictures = [
            (outcome, thumbnail_in(outcome, scene.picture) if "thumbnail" in outcome else None)
            for outcome in outcomes
        ]
        original = shown(scene.picture, scene.picture)
        figures["pictures"] = curves.picture_grid(comparison, pictures, original, str(scene.name))
        figures["psnr"] = curves.score_figure(comparison)
    contents = {
        name: encode_csv(list(table[0]), table)
        for name, table in (("results.csv", comparison.rows), ("summary.csv", comparison.cells))
    }
    for ending in (".png", ".pdf"):
        contents |= {
            n + ending: encode_figure(each, Path(n + ending)) for n, each in figures.items()
        }
    return contents | {"summary.tex": latex.table(comparison).encode()}
