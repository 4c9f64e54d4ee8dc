"""Patterns as pictures: a folder of them, or a TIFF stack."""

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.io import images
from modimg.io.files import (
    reading,
)
from modimg.io.picture import Picture
from modimg.io.tables import read_table
from modimg.sensing.stacks import in_threes, lit_window, patterns_first, reduced, squeezed

SYSTEM_FILES = ("thumbs.db", "desktop.ini")


def natural_order(name: str) -> list[tuple[str, int]]:
    """A key by which 2 comes before 10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name.lower())]


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: (natural_order(str(path)), path.name))


def read_folder(folder: Path, shape: tuple[int, ...] | None) -> Array:
    """m x H x W, with white at 1. Each picture is reduced to `shape` as it is read.

    If that has a third side, they are colour patterns, and the stack is m x H x W x 3.
    """
    in_colour, shape = len(shape or ()) == 3, shape and shape[:2]
    paths, planes, whites, size = pictures_in(folder), [], [], None
    every_plane = (plane for path in paths for plane in _read_planes(path, in_colour)[0])
    window = lit_window(every_plane, shape, str(folder))
    for path in paths:
        own, white = _read_planes(path, in_colour)
        if size is None:
            size = own[0].shape
            needed = (
                len(paths) * len(own) * own[0].itemsize * math.prod(shape or own[0][window].shape)
            )
            checks.fits_in_memory(f"the patterns in {folder}", needed, "give a smaller --shape")
        if own[0].shape != size:
            raise InputError(
                f"{path} is {shape_text(own[0].shape)}, but {paths[0].name} is {shape_text(size)}: "
                "move it out of the folder if it is not a pattern"
            )
        planes += [reduced(plane[window], shape or plane[window].shape, str(path)) for plane in own]
        whites += [white] * len(own)
    stack = _with_white_at_one(planes, whites)
    return in_threes(stack) if in_colour else stack


def _read_planes(path: Path, in_colour: bool) -> tuple[list[Array], float]:
    """One plane, or three, and the value of white. A grey picture lights all three alike."""
    picture = images.read_stored(path) or Picture(read_table(path).matrix(), None)
    if not in_colour:
        plane, white = _grey(picture, picture.counts.ndim == 3, path)
        return [plane], white
    values, white = _values(picture, path)
    return list(np.moveaxis(_in_three_colours(values, values.ndim == 3), -1, 0)), white


def _in_three_colours(values: Array, has_channels: bool) -> Array:
    if has_channels and values.shape[-1] >= 3:
        return values[..., :3]
    return np.repeat(values[..., :1] if has_channels else values[..., None], 3, axis=-1)


def without_margin(A: Any, name: str) -> Any:
    """For a stack whose picture's shape was not given."""
    if np.ndim(squeezed(A)) != 3:
        return A
    stack = patterns_first(squeezed(A))
    window = lit_window(stack, None, name)
    return A if window == np.s_[:, :] else stack[:, *window]


def read_stack(path: Path, in_colour: bool = False) -> Array:
    """The pages of a TIFF, with white at 1. A picture of one page is the matrix itself."""
    picture = images.read_stored(path, stack=True)
    assert picture is not None
    if picture.counts.ndim == 2:
        plane, white = _grey(picture, False, path)
        return np.asarray(_with_white_at_one([plane], [white])[0])
    if in_colour:
        stack, white = _values(picture, path)
        stack = _in_three_colours(stack, stack.ndim == 4)
    else:
        stack, white = _grey(picture, picture.counts.ndim == 4, path)
    return _with_white_at_one(list(stack), [white] * len(stack))


def _entries(folder: Path) -> list[Path]:
    with reading(folder, "a folder"):
        names = [name for name in os.listdir(folder) if name[0] != "."]
    paths = [folder / name for name in names if name.lower() not in SYSTEM_FILES]
    return in_natural_order(paths)


def pictures_in(folder: Path) -> list[Path]:
    paths = _entries(folder)
    pictures = [path for path in paths if _is_picture(path)]
    if not pictures:
        raise InputError(f"there are no pictures in {folder}")
    if others := sorted({*paths} - {*pictures}):
        notify(f"{folder}: not a picture, and left out: {_listed(others)}")
    return pictures


def oddities(folder: Path) -> str:
    """What the names in a folder suggest, when its count differs from the readouts'."""
    pictures = [path for path in _entries(folder) if _is_picture(path)]
    forms = [re.sub(r"\d+", "#", path.name.lower()) for path in pictures]
    usual = Counter(forms).most_common(1)[0][0]
    strays = [path for path, form in zip(pictures, forms, strict=True) if form != usual]
    if 0 < len(strays) < len(pictures) / 4:
        return f"; named unlike the rest: {_listed(strays)}"
    numbers = sorted(int(digits) for p in pictures for digits in re.findall(r"\d+", p.stem))
    gaps = [low + 1 for low, high in itertools.pairwise(numbers) if high == low + 2]
    return f"; number {gaps[0]} is missing" if 0 < len(gaps) < len(pictures) / 4 else ""


def _is_picture(path: Path) -> bool:
    """A broken one counts, so that it is reported and the rest do not fall out of step."""
    if not path.is_file():
        return False
    return bool(
        images.format_of_ending(path) or (path.stat().st_size and images.format_of_content(path))
    )


def _listed(paths: list[Path]) -> str:
    names = ", ".join(path.name for path in paths[:5])
    return names if len(paths) <= 5 else f"{names} and {len(paths) - 5} more"


def _values(picture: Picture, path: Path) -> tuple[Array, float]:
    """With any palette looked up; and the value of white."""
    values, white = picture.counts, picture.full_scale or 1
    if picture.palette is not None:
        values, white = picture.scaled().astype(np.float32), 1
    if values.ndim < 2:
        raise InputError(f"{path} holds a 1-D signal, not a pattern")
    return checks.real_array(str(path), values), white


def _grey(picture: Picture, has_channels: bool, path: Path) -> tuple[Array, float]:
    """The values, and that of white. Grey pictures are often saved in colour."""
    values, white = _values(picture, path)
    if picture.palette is not None:
        has_channels = values.ndim > picture.counts.ndim
    if has_channels and not (values == values[..., :1]).all():
        raise InputError(
            f"{path} is in colour, and a pattern must be grey, unless --shape is HxWx3"
        )
    return np.ascontiguousarray(values[..., 0]) if has_channels else values, white


def _with_white_at_one(planes: list[Array], whites: list[float]) -> Array:
    """Black and white stays a byte for each pixel. Pictures that never pass 1 have white there."""
    if max(float(plane.max()) for plane in planes) <= 1:
        whites = [1] * len(planes)
    pairs = zip(planes, whites, strict=True)
    is_binary = all(((plane == 0) | (plane == white)).all() for plane, white in pairs)
    precision = np.result_type(planes[0], np.float32)
    stack = np.empty((len(planes), *planes[0].shape), np.uint8 if is_binary else precision)
    for index in reversed(range(len(planes))):
        plane = planes.pop()  # so that the patterns are never all held twice
        stack[index] = plane != 0 if is_binary else plane / whites[index]
    return stack
