"""Finding the images in a folder, and naming their outputs."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from modimg.errors import InputError, first_line, notify
from modimg.io.images import format_of_content, format_of_ending


def find_images(folder: Path, output: Path, *, recursive: bool) -> list[str]:
    """Sorted relative paths. Hidden files, non-images and `output` are left out."""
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
        found += [path.relative_to(folder).as_posix() for path in paths if _is_image(path)]
    if not found:
        raise InputError(f"no images in {folder}" + ("" if recursive else "; try --recursive"))
    return sorted(found)


def _is_image(path: Path) -> bool:
    """By its ending, so that a broken image is reported, or else by its content."""
    with suppress(InputError):
        return bool(format_of_ending(path) or format_of_content(path))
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


def output_name(name: str, depth: int, ending: str | None) -> str:
    """The input's whole name is kept, so that a.png and a.jpg cannot collide."""
    if ending is None:
        own = Path(name).suffix.lower()
        ending = ".png" if depth <= 16 else own if own in (".npy", ".tif", ".tiff") else ".exr"
    return f"{name}_recon{ending}"
