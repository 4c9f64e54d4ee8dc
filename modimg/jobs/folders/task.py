"""One image of a batch, as a worker sees it: bytes in, bytes out."""

import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from modimg.api.compressive import reconstruct_with
from modimg.compressive.problem import Denoiser
from modimg.errors import InputError, collected_notices, first_line
from modimg.io.images import encode_image, read_picture
from modimg.jobs.folders.discover import output_name
from modimg.jobs.workers.tasks import WORKER_OPERATORS
from modimg.report.thumbnails import thumbnails
from modimg.sensing.settings import Settings


@dataclass(frozen=True)
class Recipe:
    """All that decides an image's outputs, apart from the image."""

    settings: Settings
    method: str
    ending: str | None
    figure: str | None
    denoiser: Denoiser | None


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
    with tempfile.TemporaryDirectory() as scratch, collected_notices() as notices:
        source = Path(scratch, "image")
        try:
            source.write_bytes(task.content)
            outcome = _reconstruct(task, source)
        except Exception as error:
            reason = f"{type(error).__name__}: {first_line(error)}"
            reason = str(error) if isinstance(error, InputError) else reason
            return error_outcome(task.name, reason.replace(str(source), task.name))
    outcome.row["notices"] = "; ".join(notices).replace(str(source), task.name)
    return outcome


def _reconstruct(task: ImageTask, source: Path) -> ImageOutcome:
    started, recipe = time.perf_counter(), task.recipe
    picture = read_picture(source)
    result = reconstruct_with(
        WORKER_OPERATORS, picture.scaled(), recipe.settings, recipe.method, recipe.denoiser
    )
    output = output_name(task.name, picture.depth, recipe.ending)
    files = {output: encode_image(Path(output), result.image, picture.depth)}
    if recipe.figure is not None:
        from modimg.report.canvas import encode_figure

        figure = f"{task.name}_{recipe.figure}"
        files[figure] = encode_figure(result.plot(), Path(figure))
    row = result.to_dict() | {
        "file": task.name,
        "output": output,
        "seconds": time.perf_counter() - started,
        "error": result.message if result.status == "failed" else "",
    }
    assert result.original is not None
    return ImageOutcome(row, files, thumbnails(result.original, result.image, result.capture.peak))
