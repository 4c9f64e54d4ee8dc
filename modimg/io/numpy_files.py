""".npy and .npz, judged by their headers before any data is read, and never unpickled."""

import io
import math
import zipfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.io.files import check_unpacked_size, reading

NPY_SIGNATURE, NPZ_SIGNATURE = b"\x93NUMPY", b"PK"
ShapeCheck = Callable[[tuple[int, ...]], None]


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = npy_format.read_magic(stream) == (1, 0)
    read = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _read_array(
    stream: IO[bytes], size: int, label: str, path: Path, check: ShapeCheck | None
) -> Array:
    shape, dtype = _read_header(stream)
    if dtype.hasobject:
        raise InputError(f"{label} is a pickled array, which is never loaded; save plain numbers")
    if check is not None:
        check(shape)
    needed = math.prod(shape) * dtype.itemsize
    check_unpacked_size(path, needed)
    if needed > size - stream.tell():
        raise InputError(f"{label} is cut short: its header promises {needed} bytes")
    stream.seek(0)
    array = npy_format.read_array(stream, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def read_npy(path: Path, check: ShapeCheck | None = None) -> Array:
    with reading(path, ".npy"), path.open("rb") as stream:
        return _read_array(stream, path.stat().st_size, str(path), path, check)


def npy_shape(path: Path) -> tuple[int, ...]:
    with reading(path, ".npy"), path.open("rb") as stream:
        shape, dtype = _read_header(stream)
    if dtype.hasobject:
        raise InputError(f"{path} is a pickled array, which is never loaded; save plain numbers")
    return shape


def npy_slice(path: Path, index: int) -> Array:
    """Along the first axis longer than one. Mapped afresh, what was read leaves the memory."""
    with reading(path, ".npy"):
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False).squeeze()[index])


class Archive:
    """The arrays in an .npz, read one at a time."""

    order = "C"

    def __init__(self, path: Path) -> None:
        self.path = path
        with reading(path, ".npz"), zipfile.ZipFile(path) as file:
            members = file.infolist()
        check_unpacked_size(path, sum(member.file_size for member in members))
        self._members = {m.filename[:-4]: m for m in members if m.filename.endswith(".npy")}
        self.names = list(self._members)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the arrays of numbers."""
        shapes = {}
        with reading(self.path, ".npz"), zipfile.ZipFile(self.path) as file:
            for name, member in self._members.items():
                with file.open(member) as stream:
                    shape, dtype = _read_header(stream)
                if dtype.kind in "biufc":
                    shapes[name] = shape
        return shapes

    def read(self, name: str, check: ShapeCheck | None = None) -> Array:
        member = self._members[name]
        with (
            reading(self.path, ".npz"),
            zipfile.ZipFile(self.path) as file,
            file.open(member) as stream,
        ):
            return _read_array(stream, member.file_size, f"{name} in {self.path}", self.path, check)


def encode_npy(array: Array) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()
