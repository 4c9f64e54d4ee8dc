"""Files of numbers that are not image files: opening one, and picking an array from it."""

import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.io import numpy_files, text
from modimg.io.columns import Table
from modimg.io.dialect import UNSTATED, Dialect
from modimg.io.files import check_unpacked_size, first_bytes, reading
from modimg.io.tables import read_table
from modimg.io.unread import refuse_unread

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
TEXT_ENDINGS = (".csv", ".txt", ".tsv", ".dat")
ARRAY_ENDINGS = (".npy", ".csv", ".txt", ".mat")  # that can be written


class Variables(Protocol):
    """A file of named arrays."""

    path: Path
    names: list[str]
    order: str  # in which its program flattens a picture

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the variables that hold numbers."""

    def read(self, name: str) -> Any: ...


Source = Variables | Table | Array


def open_binary(path: Path) -> Variables | Array | None:
    """By content, except that MATLAB's v4 has no signature."""
    head, is_hdf5 = first_bytes(path, 516), _is_hdf5(path)
    if not is_hdf5:
        refuse_unread(path)
    if head.startswith(numpy_files.NPY_SIGNATURE):
        return numpy_files.read_npy(path)
    if head.startswith(numpy_files.NPZ_SIGNATURE + b"\3\4"):
        return numpy_files.Archive(path)
    if is_hdf5:
        try:
            from modimg.io.hdf5 import Hdf5File  # h5py and scipy.io are slow to import
        except ModuleNotFoundError:
            raise InputError(
                f"{path} is HDF5, which needs h5py: run pip install h5py, or save it with -v7"
            ) from None
        return Hdf5File(path)
    if (path.suffix.lower() == ".mat" and 0 in head) or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        from modimg.io.matlab import MatFile

        return MatFile(path)
    return None


def _is_hdf5(path: Path) -> bool:
    """A user block of any power of two from 512 bytes may come before the signature."""
    with reading(path, "a file"), path.open("rb") as file:
        for place in (0, *(2**power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(place)
            if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
                return True
    return False


def open_source(path: Path, dialect: Dialect = UNSTATED, column: str | int | None = None) -> Source:
    source = open_binary(path)
    return read_table(path, dialect, wants_column=column is not None) if source is None else source


def _distinct(source: Variables, names: Iterable[str]) -> list[str]:
    """One name for each array, as HDF5 may link several to it."""
    return list({getattr(source, "aliases", {}).get(name, name): name for name in names}.values())


def find(source: Variables, name: str | None, usual: tuple[str, ...]) -> str | None:
    """A name at the top comes first, and then one inside a struct or a group."""
    for wanted in usual if name is None else (name.strip("/").replace("/", "."),):
        if wanted in source.names and (name or wanted in source.shapes):
            return wanted
        inside = _distinct(source, (full for full in source.shapes if full.endswith(f".{wanted}")))
        if len(inside) > 1:
            raise InputError(
                f"{source.path} has {' and '.join(inside[:6])}: give the one you mean by name"
            )
        if inside:
            return inside[0]
    return next((wanted for wanted in usual if name is None and wanted in source.names), None)


def pick(
    source: Variables,
    name: str | None,
    usual: tuple[str, ...],
    flag: str,
    or_only: bool,
    check: numpy_files.ShapeCheck = lambda shape: None,
) -> Any:
    """The variable asked for, or one of the `usual`, or with `or_only` the file's only array.

    `check` is given its shape before it is read.
    """
    found = find(source, name, usual)
    if found is None and name is None and or_only:
        if isinstance(source, numpy_files.Archive) and {"format", "data"} <= set(source.names):
            matrix = _scipy_sparse(source)
            check(matrix.shape)
            return matrix
        arrays = _distinct(
            source, (n for n, shape in source.shapes.items() if math.prod(shape) > 1)
        )
        found = arrays[0] if len(arrays) == 1 else None
    if found is not None:
        check(source.shapes.get(found, ()))
        return source.read(found)
    wanted = " or ".join(usual if name is None else (name,))
    lack = f"has no variable {wanted}" if wanted else "does not hold just one array"
    raise InputError(
        f"{source.path} {lack}; it holds {', '.join(source.names[:30]) or 'nothing'} (use {flag})"
    )


def dense(path: Path, values: Any) -> Array:
    if hasattr(values, "toarray"):
        check_unpacked_size(path, math.prod(values.shape) * values.dtype.itemsize)
        values = values.toarray()
    return np.asarray(values)


def _scipy_sparse(archive: numpy_files.Archive) -> Any:
    """A file from scipy.sparse.save_npz."""
    import scipy.sparse

    for name in archive.names:
        archive.read(name)  # SciPy's loader would trust each header
    with reading(archive.path, "a SciPy sparse matrix"):
        matrix = scipy.sparse.load_npz(archive.path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    return matrix


def check_array_ending(path: Path, dimensions: int = 1) -> None:
    endings = ARRAY_ENDINGS if dimensions < 3 else (".npy", ".mat")
    if path.suffix.lower() not in endings:
        what = "a vector" if dimensions == 1 else "this array"
        raise InputError(
            f"cannot write {what} as {path}: its ending must be one of {', '.join(endings)}"
        )


def encode_array(path: Path, x: Array) -> bytes:
    check_array_ending(path, x.ndim)
    if path.suffix.lower() == ".npy":
        return numpy_files.encode_npy(x)
    if path.suffix.lower() != ".mat":
        return text.encode_table(x)
    from scipy.io import savemat

    stream = io.BytesIO()
    savemat(stream, {"x": x}, oned_as="column")
    return stream.getvalue()
