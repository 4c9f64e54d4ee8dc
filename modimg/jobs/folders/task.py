"""One image of a batch, as a worker sees it: bytes in, bytes out."""

import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from modimg.errors import collected_notices, described
from modimg.io.silence import owning_streams
from modimg.jobs.folders.kinds import Options, kind_of


@dataclass(frozen=True)
class Recipe:
    """All that decides an image's outputs, apart from the image."""

    task: str
    options: Options
    ending: str | None
    figure: str | None


@dataclass(frozen=True)
class ImageTask:
    name: str  # relative to the folder
    content: bytes = field(repr=False)
    recipe: Recipe


@dataclass(frozen=True)
class ImageOutcome:
    row: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)  # by path relative to the output
    thumbnails: list[str] = field(default_factory=list)


def error_outcome(name: str, error: str) -> ImageOutcome:
    return ImageOutcome({"file": name, "status": "error", "error": error})


def process(task: ImageTask) -> ImageOutcome:
    """Never raises: whatever goes wrong with one image must not stop the rest."""
    with tempfile.TemporaryDirectory() as scratch, collected_notices() as notices, owning_streams():
        source = Path(scratch, "image")
        try:
            source.write_bytes(task.content)
            outcome = _run(task, source)
        except Exception as error:
            return error_outcome(task.name, described(error).replace(str(source), task.name))
    outcome.row["notices"] = "; ".join(notices).replace(str(source), task.name)
    return outcome


def _run(task: ImageTask, source: Path) -> ImageOutcome:
    started, recipe = time.perf_counter(), task.recipe
    done = kind_of(recipe.task, recipe.options).run(
        source, task.name, recipe.ending, recipe.options
    )
    files = {done.output: done.content}
    if recipe.figure is not None:
        from modimg.report.canvas import encode_figure

        figure = f"{task.name}_{recipe.figure}"
        files[figure] = encode_figure(done.result.plot(), Path(figure))
    facts = done.result.to_dict()
    row = facts | {
        "file": task.name,
        "output": done.output,
        "seconds": time.perf_counter() - started,
        "error": facts["message"] if facts["status"] == "failed" else "",
    }
    return ImageOutcome(row, files, done.thumbnails)
