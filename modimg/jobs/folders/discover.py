"""Finding the inputs in a folder."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from modimg.errors import InputError, first_line, notify
from modimg.jobs.folders.items import Kind


def find_inputs(folder: Path, output: Path, kind: Kind, *, recursive: bool) -> list[str]:
    """Sorted relative paths. Hidden files, files of other kinds and `output` are left out."""
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder" if folder.exists() else f"{folder}: no such folder"
        )
    skipped = os.path.realpath(output)
    if os.path.realpath(folder) == skipped:
        raise InputError(f"the output must be a folder other than {folder} itself")

    def unreadable(error: OSError) -> None:
        notify(f"{error.filename} is skipped: {first_line(error)}")

    found = []
    for parent, folders, files in os.walk(folder, onerror=unreadable):
        folders[:] = [
            name
            for name in folders
            if recursive and name[0] != "." and os.path.realpath(Path(parent, name)) != skipped
        ]
        paths = (Path(parent, name) for name in files if name[0] != ".")
        found += [path.relative_to(folder).as_posix() for path in paths if _is_taken(kind, path)]
    if not found:
        raise InputError(
            f"no {kind.inputs} in {folder}" + ("" if recursive else "; try --recursive")
        )
    return sorted(found)


def _is_taken(kind: Kind, path: Path) -> bool:
    with suppress(InputError):
        return kind.takes(path)
    return False


def size_hint(path: Path) -> tuple[int, int]:
    """For ordering the work, so that a worker seldom has to draw a new operator."""
    from PIL import Image

    with suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if path.is_file():
            with Image.open(path, formats=["PNG", "JPEG", "TIFF", "BMP", "WEBP", "PPM"]) as image:
                return image.size
    return 0, 0
