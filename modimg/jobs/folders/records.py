"""What a batch has finished, so that a second run can keep it.

An image's record is written after its outputs, and holds their checksums: whatever a crash
or a person did in between shows as a mismatch, and the image is done again.
"""

import errno
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import modimg
from modimg.errors import InputError, first_line, notify
from modimg.io.files import PARTIAL_PATTERN, make_folder, write_together
from modimg.jobs.folders.task import ImageOutcome, Recipe

RECORD_FOLDER = ".modimg"
LOCK_SECONDS = 3  # the workers of a batch that was killed hold its lock for a moment longer
NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)  # as on network folders


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def exclusively(output: Path) -> Iterator[None]:
    """One batch to a folder. The system frees the lock when its holder dies, however it does."""
    from filelock import FileLock, Timeout

    make_folder(output)
    make_folder(output / RECORD_FOLDER)
    lock = output / RECORD_FOLDER / "lock"
    with ExitStack() as held:
        try:
            # A soft lock is a mere file, which a killed batch would leave behind for good.
            held.enter_context(FileLock(lock, timeout=LOCK_SECONDS, fallback_to_soft=False))
        except Timeout:
            raise InputError(
                f"another batch is writing to {output}, and holds {lock}: "
                "wait for it, or use another folder"
            ) from None
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise InputError(f"cannot write into {output}: {first_line(error)}") from error
            notify(f"{lock} cannot be locked on this file system, so run one batch at a time there")
        yield


class Records:
    def __init__(self, output: Path, recipe: Recipe) -> None:
        self._output = output
        self._recipe = f"{modimg.__version__} {recipe}"
        # Nothing tells whether a user's function has changed since the last run.
        self._reusable = not callable(recipe.options.get("denoiser"))
        for leftover in output.rglob(PARTIAL_PATTERN):
            leftover.unlink(missing_ok=True)

    def finished_row(self, name: str, source: Path) -> dict[str, Any] | None:
        """The row of an earlier run, if it had this input and recipe and its files are whole."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads(self._path(name).read_bytes())
            outputs = record["outputs"].items()
            if (
                self._reusable
                and record["recipe"] == self._recipe
                and source.is_file()
                and record["input"] == _file_digest(source)
                and all(_file_digest(self._output / path) == digest for path, digest in outputs)
            ):
                return dict(record["row"])
        return None

    def store(self, name: str, content: bytes, outcome: ImageOutcome) -> None:
        files = {self._output / path: data for path, data in outcome.files.items()}
        for path in files:
            make_folder(path.parent)
        record = {
            "recipe": self._recipe,
            "input": _digest(content),
            "outputs": {path: _digest(data) for path, data in outcome.files.items()},
            "row": outcome.row,
            "thumbnails": outcome.thumbnails,
        }
        write_together(files | {self._path(name): json.dumps(record).encode()})

    def thumbnails(self, row: dict[str, Any]) -> list[str]:
        """Read as the page is written, so that memory does not grow with the folder."""
        if row["status"] == "error":
            return []
        return list(json.loads(self._path(row["file"]).read_bytes())["thumbnails"])

    def _path(self, name: str) -> Path:
        return self._output / RECORD_FOLDER / f"{_digest(os.fsencode(name))[:32]}.json"
