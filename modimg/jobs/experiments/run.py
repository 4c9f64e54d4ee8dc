"""`sweep`."""

import itertools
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
from modimg.jobs.experiments import grid as compressive_grid
from modimg.jobs.experiments import pixel_grid, summary
from modimg.jobs.experiments.journal import Journal
from modimg.jobs.experiments.outcomes import error_outcome, shown, thumbnail_in
from modimg.jobs.experiments.points import Grid, Point, Scene, paths_in
from modimg.jobs.experiments.recheck import forget_what_changed
from modimg.jobs.experiments.trials import Trials, run_trials
from modimg.jobs.outputs import exclusively
from modimg.jobs.workers.tasks import Lost, TaskProgress, check_workers, run_tasks
from modimg.own_functions import Method
from modimg.report import latex
from modimg.report.comparison import SCORE_NAMES, Comparison
from modimg.report.tables import encode_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TASK_SECONDS = 0.2  # quicker trials go to a worker together, up to this long in all
FILES = ("results.csv", "summary.csv", "error.png", "success.png")
FILES_OF_PICTURES = ("pictures.png", "psnr.png")
FILES_OF_SENSORS = ("snr.png",)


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
    score: str | None = None,
    redo: bool = False,
    **camera: Any,
) -> SweepResult:
    """Measure recovery over a grid. With `output`, write the tables and plots there.

    All methods at a point see the same signal, matrix and noise. With `output`, each trial is
    stored as it ends, and a later run does only those that are new or have changed. It first runs
    a few finished trials of each of your functions again, and redoes all if any differs.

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
    score : str, optional
        The one that is plotted and tabulated: a column of the rows such as 'psnr_db', 'ssim',
        'psnr_mu_db' or 'pu21_psnr_db'. By default it suits the scenes.
    redo : bool
        Keep nothing of the trials that earlier runs stored in `output`.
    **camera
        More axes: `rate`, `noise`, `bits`, `sensing`, `wavelet`, `denoiser` and `converter`. And
        `seed`, `size`, `gray` and `sparsify`. `sensing` may be a function ``sensing(m, n, seed)``
        that returns a matrix or an operator, which acts on the pixels by rows; R and the noise are
        then in standard deviations, as in `dry_run`.
        ``camera='pixel'`` sweeps the per-pixel camera instead, with `method` as in `unwrap`.
        The axes are then `scene_bits`, `white`, `bits`, `noise`, `electrons`, `converter`,
        `denoiser` and `exposures`, which is a list of brackets. `mosaic`, `black`, `denoise`,
        `seed`, `size` and `gray` apply to all points.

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
    given |= {"preset": preset, "n": n, "theory": theory or None}
    grid = _planned(
        {key: value for key, value in given.items() if value is not None}, image, folder
    )
    _check_score(score, grid)
    if theory and (image is not None or not any(map(summary.has_theory, grid.points))):
        raise InputError(
            "--theory is for sparse vectors, a Gaussian matrix and a folding converter"
        )
    x = _horizontal(grid, x, theory)

    with nullcontext() if folder is None else exclusively(folder) as held:
        if folder is not None:
            names = FILES + FILES_OF_PICTURES * (image is not None)
            names += FILES_OF_SENSORS * _is_per_pixel(grid)
            check_destinations([folder / name for name in names], paths_in(image, folder))
        journal = Journal(None if held is None else held.records / "trials", afresh=redo)
        forget_what_changed(grid, journal, jobs, scheduler)
        reused = _run(grid, journal, jobs, scheduler, progress)
        rows, cells = _tabulated(grid, journal, tolerance, theory)
        comparison = Comparison.of(cells, rows, grid.varying, x, score)
        files = {}
        if held is not None:
            contents = _contents(comparison, grid, journal, tolerance)
            held.write(files := {held.path / name: data for name, data in contents.items()})
    seconds = time.perf_counter() - started
    return SweepResult(rows, cells, tuple(files), seconds, reused, comparison.best(), comparison)


def _planned(given: dict[str, Any], image: Any, folder: Path | None) -> Grid:
    """All is checked before any trial runs."""
    camera = checks.one_of("camera", given.pop("camera", "compressive"), ("compressive", "pixel"))
    options = {
        "compressive": (*compressive_grid.OPTIONS, "n", "theory"),
        "pixel": (*pixel_grid.AXES, *pixel_grid.FOR_ALL),
    }
    for name in sorted(set(given) - set(options[camera])):
        flag = "no-sparsify" if name == "sparsify" else name.replace("_", "-")
        if (other := next((each for each in options if name in options[each]), None)) is None:
            raise InputError(f"sweep has no option {name!r}")
        raise InputError(
            f"--{flag} is for --camera {other}, and this sweep is of --camera {camera}"
        )
    if camera == "pixel":
        return pixel_grid.planned(given, image, folder)
    preset, n, _ = (given.pop(name, None) for name in ("preset", "n", "theory"))
    return compressive_grid.planned(given, preset, image, n, folder)


def _is_per_pixel(grid: Grid) -> bool:
    return isinstance(grid.points[0].settings, pixel_grid.PixelSettings)


def _check_score(score: str | None, grid: Grid) -> None:
    if score is None:
        return
    checks.one_of("score", score, SCORE_NAMES)
    if grid.scenes[0].picture is None and score not in ("error", "snr_db"):
        raise InputError(f"--score {score} applies only with --image")
    if score == "share_right" and not _is_per_pixel(grid):
        raise InputError("--score share_right is for --camera pixel")


def _horizontal(grid: Grid, x: str | None, theory: bool) -> str:
    readouts = "m" if grid.points[0].labels.get("rate") is None else "rate"
    if x is None:  # of equals, readouts go first and methods last
        usual = "noise" if _is_per_pixel(grid) else readouts
        settings = [axis for axis in grid.axes if axis != "method"]
        counts = {usual: 1, **dict.fromkeys(settings, 0)} | grid.varying
        return readouts if theory else max(counts, key=lambda axis: counts[axis])
    x = checks.one_of("x", str(x).replace("-", "_"), grid.points[0].labels)
    if x not in grid.axes:  # the two say the same
        x = "method" if x == "converter" else "converter"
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
        operator = [pair[0].labels.get(axis) or "" for axis in ("sensing", "wavelet")]
        return -n, -settings.sizes_for(n)["m"], *operator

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
    if grid.scenes[0].picture is not None:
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
    if _is_per_pixel(grid):
        from modimg.report.signal_to_noise import snr_figure

        sensors = [(_levels(point, grid, journal), _collected(point)) for point in grid.points]
        figures["snr"] = snr_figure(comparison, sensors)
    contents = {
        name: encode_csv(list(table[0]), table)
        for name, table in (("results.csv", comparison.rows), ("summary.csv", comparison.cells))
    }
    for ending in (".png", ".pdf"):
        contents |= {
            n + ending: encode_figure(each, Path(n + ending)) for n, each in figures.items()
        }
    return contents | {"summary.tex": latex.table(comparison).encode()}


def _levels(point: Point, grid: Grid, journal: Journal) -> Iterator[list[float]]:
    for scene, number in itertools.product(grid.scenes, range(grid.trials)):
        yield from (journal.get(point, scene, number) or {}).get("levels", ())


def _collected(point: Point) -> float | None:
    """The electrons that all the frames together collect, for each count of light."""
    electrons = point.settings.electrons
    return electrons and float(electrons * sum(point.settings.times))
