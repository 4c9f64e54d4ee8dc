"""`batch`."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from modimg import checks
from modimg.compressive.problem import Denoiser
from modimg.compressive.verdict.judge import STATUSES
from modimg.errors import InputError, notify
from modimg.io.files import PathLike, check_destinations, check_outside, read_bytes
from modimg.io.images import output_format
from modimg.jobs.fingerprints import spread_out
from modimg.jobs.folders.discover import find_inputs, size_hint
from modimg.jobs.folders.items import Item, Kind, Options
from modimg.jobs.folders.kinds import KINDS, kind_of
from modimg.jobs.folders.per_pixel import EXACT_ENDINGS
from modimg.jobs.folders.records import Records
from modimg.jobs.folders.stacks import stacks_in, with_references
from modimg.jobs.folders.task import ImageTask, Recipe, error_outcome, process
from modimg.jobs.outputs import OutputFolder, exclusively
from modimg.jobs.workers.tasks import Lost, TaskProgress, check_workers, run_tasks
from modimg.own_functions import Method
from modimg.report import page
from modimg.report.tables import encode_csv


@dataclass(frozen=True, eq=False)
class BatchResult:
    """What `batch` returns. In Jupyter it shows as a table.

    Attributes
    ----------
    rows : tuple of dict
        One for each image, with the columns of results.csv, sorted by `file`.
    counts : dict
        Images by status: 'exact', 'approximate', 'failed', and 'error' for a bad image.
    reused : int
        How many images an earlier run had already finished.
    seconds : float
        Of the whole run.
    output : Path
        The folder of the results.
    """

    rows: tuple[dict[str, Any], ...] = field(repr=False)
    counts: dict[str, int]
    reused: int
    seconds: float
    output: Path = field(repr=False)

    def _repr_html_(self) -> str:
        return page.notebook_table(self.rows)


def batch(
    folder: PathLike,
    output: PathLike,
    *,
    task: str = "reconstruct",
    recursive: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    format: str | None = None,
    figure: str | None = None,
    method: Method | str = "auto",
    denoiser: Denoiser | str | None = None,
    progress: TaskProgress | None = None,
    **camera: Any,
) -> BatchResult:
    """Run a task on each file of a folder; write the images, results.csv and report.html.

    A bad image is a row with status 'error', and the rest go on. Run again, it redoes only
    what is unfinished or has changed.

    Parameters
    ----------
    folder, output : path
        Where the files are, and where the results go.
    task : {'reconstruct', 'recover', 'unwrap', 'fold'}
        For pictures, for captures, for the frames of a per-pixel camera, or to simulate those.
    method, denoiser
        As in `recover`, or for 'unwrap' as in `unwrap`.
    recursive : bool
        Take subfolders too, and mirror them in `output`.
    jobs : int, optional
        Worker processes; by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    format : str, optional
        The outputs' ending, such as 'npy'. By default PNG, or a float format for float input.
        Unwrapped frames are TIFF.
    figure : str, optional
        Such as 'figure.png': also draw each image's figure, as <image>_figure.png.
    progress : callable, optional
        Called with the number of images done and the number in all.
    **camera
        The options of `simulate`, `unwrap` or `fold`, by the task. With `exposures`, 'unwrap' takes
        stacks: NAME_0, NAME_1 and so on, or one to a subfolder. Its `reference` is a folder of
        scenes with the same names, which `scene_bits` and `white` rescale. With
        `matrix`, a path or an array, 'recover' takes files of readouts, and `R`, `shape`, `order`,
        `mean`, `noise` and `bits` as `solve` does, and `column`, `delimiter` and `decimal`.

    Returns
    -------
    BatchResult
        A row for each file.
    """
    started = time.perf_counter()
    folder, output = Path(folder), Path(output)
    check_workers(jobs, scheduler)
    kind = kind_of(checks.one_of("task", task, KINDS), camera)
    options = kind.checked({"method": method, "denoiser": denoiser, **camera})
    recipe = Recipe(task, options, _checked_ending(format), _checked_figure(figure))
    if task == "fold" and (figure is not None or recipe.ending not in (None, *EXACT_ENDINGS)):
        raise InputError("--task fold draws no --figure, and its --format is png, tif or npy")
    frames = len(options.get("exposures", [1])) if task == "unwrap" else 1
    items = _items(folder, output, kind, camera, frames, recursive)
    given = [camera.get(name) for name in ("matrix", "black", "reference")]
    inputs = [Path(each) for each in given if isinstance(each, str | Path)]
    _check_apart(folder, output, [item.name for item in items], inputs)
    with exclusively(output) as held:
        rows, counts, reused = _run(folder, held, items, recipe, jobs, scheduler, progress)
    return BatchResult(rows, counts, reused, time.perf_counter() - started, output)


def _items(
    folder: Path, output: Path, kind: Kind, given: Options, frames: int, recursive: bool
) -> list[Item]:
    """Each of so many `frames`."""
    names = find_inputs(folder, output, kind, recursive=recursive or frames > 1)
    for option in ("matrix", "reference"):  # these may lie among the inputs
        if isinstance(path := given.get(option), str | Path):
            apart = Path(path).resolve()
            if option == "reference" and folder.resolve().is_relative_to(apart):
                continue
            names = [name for name in names if not (folder / name).resolve().is_relative_to(apart)]
    items = [Item(name, (folder / name,)) for name in names]
    items = stacks_in(folder, names, frames, recursive) if frames > 1 else items
    if not items:
        raise InputError(f"no {kind.inputs} to do in {folder}")
    if (reference := given.get("reference")) is None:
        return items
    if not isinstance(reference, str | Path) or Path(reference).resolve() == folder.resolve():
        raise InputError("in a batch, --reference is a folder other than that of the frames")
    references = find_inputs(Path(reference), output, kind, recursive=recursive)
    return with_references(items, Path(reference), references)


def _check_apart(folder: Path, output: Path, names: list[str], inputs: list[Path]) -> None:
    """No result may land where the same command would read it."""
    is_within = output.resolve().is_relative_to(folder.resolve())  # it is then passed over
    for result in {(output / name).with_name("results.csv") for name in ["_", *names]}:
        check_outside(result, inputs)
        if result.resolve().is_relative_to(folder.resolve()) and not is_within:
            raise InputError(f"the results for {result.parent.name} would land in {folder} itself")
    if (output / "results.csv").resolve() in map(Path.resolve, inputs):
        raise InputError(f"{output / 'results.csv'} is an input, and inputs are never overwritten")


def _run(
    folder: Path,
    output: OutputFolder,
    items: list[Item],
    recipe: Recipe,
    jobs: int | None,
    scheduler: str | None,
    progress: TaskProgress | None,
) -> tuple[tuple[dict[str, Any], ...], dict[str, int], int]:
    columns = ("file", "status", *kind_of(recipe.task, recipe.options).columns)
    records = Records(output, recipe)
    table, report = output.path / "results.csv", output.path / "report.html"
    check_destinations([table, report])

    names = [item.name for item in items]
    rows = {
        item.name: row for item in items if not item.fault and (row := records.finished_row(item))
    }
    finished = [item for item in items if item.name in rows]
    if any(map(callable, recipe.options.values())) and finished:
        again = [_task(finished[at], folder, recipe) for at in spread_out(len(finished))]
        ended = list(run_tasks(process, again, len(again), jobs, scheduler))
        if any(
            isinstance(new, Lost) or not records.has_outputs(task.name, new) for task, new in ended
        ):
            notify("your function no longer gives its stored results, so all images are done again")
            records.forget_all()
            rows = {}
    reused = len(rows)
    rows |= {item.name: error_outcome(item.name, item.fault).row for item in items if item.fault}
    pending = [item for item in items if item.name not in rows]
    pending.sort(key=lambda item: size_hint(item.sources[0]))

    def tasks() -> Iterator[ImageTask]:
        for item in pending:
            try:
                yield _task(item, folder, recipe)
            except InputError as error:
                rows[item.name] = error_outcome(item.name, str(error)).row

    advance = progress or (lambda done, total: None)
    advance(len(rows), len(names))
    for task, done in run_tasks(process, tasks(), len(pending), jobs, scheduler):
        outcome = error_outcome(task.name, done.reason) if isinstance(done, Lost) else done
        try:
            if outcome.files:
                records.store(task.name, task.contents, outcome)
        except InputError as error:
            outcome = error_outcome(task.name, str(error))
        rows[task.name] = outcome.row
        advance(len(rows), len(names))

    ordered = tuple({column: rows[name].get(column) for column in columns} for name in names)
    tally = Counter(row["status"] for row in ordered)
    counts = {status: tally[status] for status in (*STATUSES, "error")}
    pieces = page.render(folder.resolve().name, recipe.task, ordered, counts, records.thumbnails)
    output.write({table: encode_csv(columns, ordered), report: pieces})
    return ordered, counts, reused


def _task(item: Item, folder: Path, recipe: Recipe) -> ImageTask:
    names = [path.relative_to(folder).as_posix() for path in item.sources]
    names += [str(item.reference)] * (has_reference := item.reference is not None)
    return ImageTask(item.name, list(map(read_bytes, item.paths)), names, has_reference, recipe)


def _checked_ending(format: str | None) -> str | None:
    if format is None:
        return None
    example = Path("image." + format.lower().lstrip("."))
    output_format(example)
    return example.suffix


def _checked_figure(figure: str | None) -> str | None:
    if figure is not None:
        from modimg.report.canvas import check_figure_ending

        check_figure_ending(Path(figure))
        if Path(figure).name != figure or Path(figure).stem.endswith(("recon", "unwrapped")):
            raise InputError(f"in a batch, figure is a name such as figure.png, not {figure}")
    return figure
