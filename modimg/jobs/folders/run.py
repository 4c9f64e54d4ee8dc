"""`batch`."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from modimg.compressive.decode import check_decoder
from modimg.compressive.problem import Denoiser
from modimg.compressive.verdict.status import STATUSES
from modimg.errors import InputError
from modimg.io.files import PathLike, check_destinations, read_bytes, write_atomically
from modimg.io.images import output_format
from modimg.jobs.folders.discover import find_images, size_hint
from modimg.jobs.folders.records import Records
from modimg.jobs.folders.task import ImageTask, Recipe, error_outcome, process
from modimg.jobs.workers.tasks import Lost, TaskProgress, check_workers, run_tasks
from modimg.metrics import SCORE_KEYS
from modimg.report import page
from modimg.report.tables import encode_csv
from modimg.sensing.capture import SETTING_KEYS
from modimg.sensing.settings import Settings

COLUMNS = (
    *("file", "status", *SCORE_KEYS, "estimated_psnr_db"),
    *("method", *SETTING_KEYS, "iterations", "seconds", "output", "error", "notices"),
)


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
    recursive: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    format: str | None = None,
    figure: str | None = None,
    method: str = "auto",
    denoiser: Denoiser | None = None,
    progress: TaskProgress | None = None,
    **camera: Any,
) -> BatchResult:
    """Run `reconstruct` on each image; write the images, results.csv and report.html.

    A bad image is a row with status 'error', and the rest go on. Run again, it redoes only
    what is unfinished or has changed.

    Parameters
    ----------
    recursive : bool
        Take subfolders too, and mirror them in `output`.
    jobs : int, optional
        Worker processes; by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    format : str, optional
        The outputs' ending, such as 'npy'. By default PNG, or a float format for float input.
    figure : str, optional
        Such as 'figure.png': also draw each image's figure, as <image>_figure.png.
    progress : callable, optional
        Called with the number of images done and the number in all.
    **camera
        The options of `simulate`.
    """
    started = time.perf_counter()
    folder, output = Path(folder), Path(output)
    check_workers(jobs, scheduler)
    recipe = _recipe(Settings(**camera), method, format, figure, denoiser)
    names = find_images(folder, output, recursive=recursive)
    records = Records(output, recipe)
    table, report = output / "results.csv", output / "report.html"
    check_destinations([table, report])

    rows = {name: row for name in names if (row := records.finished_row(name, folder / name))}
    reused = len(rows)
    pending = sorted(set(names) - set(rows), key=lambda name: (size_hint(folder / name), name))

    def tasks() -> Iterator[ImageTask]:
        for name in pending:
            try:
                yield ImageTask(name, read_bytes(folder / name), recipe)
            except InputError as error:
                rows[name] = error_outcome(name, str(error)).row

    advance = progress or (lambda done, total: None)
    advance(reused, len(names))
    for task, done in run_tasks(process, tasks(), len(pending), jobs, scheduler):
        outcome = error_outcome(task.name, done.reason) if isinstance(done, Lost) else done
        try:
            if outcome.files:
                records.store(task.name, task.content, outcome)
        except InputError as error:
            outcome = error_outcome(task.name, str(error))
        rows[task.name] = outcome.row
        advance(len(rows), len(names))

    ordered = tuple({column: rows[name].get(column) for column in COLUMNS} for name in names)
    tally = Counter(row["status"] for row in ordered)
    counts = {status: tally[status] for status in (*STATUSES, "error")}
    write_atomically(table, encode_csv(COLUMNS, ordered))
    write_atomically(
        report, page.render(folder.resolve().name, ordered, counts, records.thumbnails)
    )
    return BatchResult(ordered, counts, reused, time.perf_counter() - started, output)


def _recipe(
    settings: Settings,
    method: str,
    format: str | None,
    figure: str | None,
    denoiser: Denoiser | None,
) -> Recipe:
    check_decoder(method, denoiser)
    ending = None if format is None else "." + format.lower().lstrip(".")
    if ending is not None:
        ending = Path(f"image{ending}").suffix
        output_format(Path(f"image{ending}"))
    if figure is not None:
        from modimg.report.canvas import check_figure_ending

        check_figure_ending(Path(figure))
        if Path(figure).name != figure or Path(figure).stem.endswith("recon"):
            raise InputError(f"in a batch, figure is a name such as figure.png, not {figure}")
    return Recipe(settings, method, ending, figure, denoiser)
