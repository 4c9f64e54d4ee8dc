"""One image of a batch, as a worker sees it: bytes in, bytes out."""

import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from modimg.errors import collected_notices, described
from modimg.io.silence import owning_streams
from modimg.jobs.folders.items import Item, Options
from modimg.jobs.folders.kinds import kind_of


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
    contents: list[bytes] = field(repr=False)  # of its files, with any reference last
    names: list[str]  # of those files, for messages
    has_reference: bool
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
        paths = [Path(scratch, f"input{index}_") for index in range(len(task.contents))]

        def with_their_names(text: str) -> str:
            for path, name in zip(paths, task.names, strict=True):
                text = text.replace(str(path), name)
            return text

        try:
            for path, content in zip(paths, task.contents, strict=True):
                path.write_bytes(content)
            sources = tuple(paths[: len(paths) - task.has_reference])
            outcome = _run(
                Item(task.name, sources, paths[-1] if task.has_reference else None), task.recipe
            )
        except Exception as error:
            return error_outcome(task.name, with_their_names(described(error)))
    outcome.row["notices"] = with_their_names("; ".join(notices))
    return outcome


def _run(item: Item, recipe: Recipe) -> ImageOutcome:
    started = time.perf_counter()
    done = kind_of(recipe.task, recipe.options).run(item, recipe.ending, recipe.options)
    files = dict(done.files)
    if recipe.figure is not None and done.plot is not None:
        from modimg.report.canvas import encode_figure

        figure = f"{item.name}_{recipe.figure}"
        files[figure] = encode_figure(done.plot(), Path(figure))
    facts = done.facts
    row = facts | {
        "file": item.name,
        "output": ", ".join(done.files),
        "seconds": time.perf_counter() - started,
        "error": facts["message"] if facts["status"] == "failed" else "",
    }
    return ImageOutcome(row, files, done.thumbnails)
