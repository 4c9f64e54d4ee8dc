"""Files of numbers that are not image files: opening one, and picking an array from it."""

import io
import math
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.io import numpy_files, text
from modimg.io.files import first_bytes, reading
from modimg.io.tables import Table, read_table
from modimg.io.unread import refuse_unread

HDF5_SIGNATURE = b"\x89HDF"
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
    refuse_unread(path)
    head = first_bytes(path, 516)
    if head.startswith(numpy_files.NPY_SIGNATURE):
        return numpy_files.read_npy(path)
    if head.startswith(numpy_files.NPZ_SIGNATURE + b"\3\4"):
        return numpy_files.Archive(path)
    if HDF5_SIGNATURE in (head[:4], head[512:]):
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


def open_source(path: Path, column: str | int | None = None, *, gaps: bool = False) -> Source:
    source = open_binary(path)
    return read_table(path, has_columns=column is not None, gaps=gaps) if source is None else source


def find(source: Variables, name: str | None, usual: tuple[str, ...]) -> str | None:
    """A name at the top comes first, and then one inside a struct or a group."""
    for wanted in usual if name is None else (name.strip("/").replace("/", "."),):
        if wanted in source.names and (name or wanted in source.shapes):
            return wanted
        inside = [full for full in source.shapes if full.endswith(f".{wanted}")]
        if len(inside) > 1:
            raise InputError(
                f"{source.path} has {' and '.join(inside[:6])}: give the one you mean by name"
            )
        if inside:
            return inside[0]
    return next((wanted for wanted in usual if name is None and wanted in source.names), None)


def pick(
    source: Variables, name: str | None, usual: tuple[str, ...], flag: str, or_only: bool
) -> Any:
    """The variable asked for, or one of the `usual`, or with `or_only` the file's only array."""
    if (found := find(source, name, usual)) is not None:
        return source.read(found)
    if name is None and or_only:
        if isinstance(source, numpy_files.Archive) and {"format", "data"} <= set(source.names):
            return _scipy_sparse(source)
        if len(arrays := [n for n, shape in source.shapes.items() if math.prod(shape) > 1]) == 1:
            return source.read(arrays[0])
    wanted = " or ".join(usual if name is None else (name,))
    lack = f"has no variable {wanted}" if wanted else "does not hold just one array"
    raise InputError(
        f"{source.path} {lack}; it holds {', '.join(source.names[:30]) or 'nothing'} (use {flag})"
    )


def column_of(path: Path, values: Any, column: str | int | None) -> Any:
    """One channel of an array that has a column for each."""
    if column is None:
        return values
    if np.ndim(values) != 2:
        raise InputError(f"--column needs a table, and {path} holds {shape_text(np.shape(values))}")
    return Table(path, values, None, list(range(1, values.shape[1] + 1))).column(column)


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
