"""What a batch has finished, so that a second run can keep it.

An image's record is written after its outputs, and holds their checksums: whatever a crash
or a person did in between shows as a mismatch, and the image is done again.
"""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import modimg
from modimg.io.files import make_folder, writing
from modimg.jobs.fingerprints import of_function
from modimg.jobs.folders.items import Item
from modimg.jobs.folders.task import ImageOutcome, Recipe
from modimg.jobs.outputs import OutputFolder, digest, file_digest


class Records:
    def __init__(self, folder: OutputFolder, recipe: Recipe) -> None:
        self._folder, self._output = folder, folder.path
        options = {k: of_function(v) if callable(v) else v for k, v in recipe.options.items()}
        self._recipe = f"{modimg.__version__} {replace(recipe, options=options)}"

    def finished_row(self, item: Item) -> dict[str, Any] | None:
        """The row of an earlier run, if it had this input and recipe and its files are whole."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads(self._path(item.name).read_bytes())
            outputs = record["outputs"].items()
            if (
                record["recipe"] == self._recipe
                and all(path.is_file() for path in item.paths)
                and record["input"] == " ".join(map(file_digest, item.paths))
                and all(file_digest(self._output / path) == known for path, known in outputs)
            ):
                return dict(record["row"])
        return None

    def store(self, name: str, contents: list[bytes], outcome: ImageOutcome) -> None:
        files = {self._output / path: data for path, data in outcome.files.items()}
        for path in files:
            make_folder(path.parent)
        record = {
            "recipe": self._recipe,
            "input": " ".join(map(digest, contents)),
            "outputs": {path: digest(data) for path, data in outcome.files.items()},
            "row": outcome.row,
            "thumbnails": outcome.thumbnails,
        }
        self._claim_outputs(self._path(name))
        self._folder.write(files | {self._path(name): json.dumps(record).encode()})

    def has_outputs(self, name: str, outcome: ImageOutcome) -> bool:
        """Whether a finished image's result is still the one that was stored."""
        stored = json.loads(self._path(name).read_bytes())["outputs"]
        result = list(outcome.files.items())[:1]  # a figure also shows the time that it took
        return bool(result) and all(stored.get(path) == digest(data) for path, data in result)

    def forget_all(self) -> None:
        for path in self._folder.records.glob("*.json"):
            self._claim_outputs(path)
            with writing(path):
                path.unlink()

    def _claim_outputs(self, record: Path) -> None:
        """Those of an older release are named only in their records."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            self._folder.claim(map(str, json.loads(record.read_bytes())["outputs"].values()))

    def thumbnails(self, row: dict[str, Any]) -> list[str]:
        """Read as the page is written, so that memory does not grow with the folder."""
        if row["status"] == "error":
            return []
        return list(json.loads(self._path(row["file"]).read_bytes())["thumbnails"])

    def _path(self, name: str) -> Path:
        return self._folder.records / f"{digest(os.fsencode(name))[:32]}.json"
