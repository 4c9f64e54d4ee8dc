"""Matrices, readouts and vectors in other programs' files."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.io import images, numpy_files, text
from modimg.io.files import PathLike, first_bytes, reading

HDF5_SIGNATURE = b"\x89HDF"
READOUT_NAMES = ("y_mod", "y")  # where both are saved, y tends to be the unfolded one
VECTOR_ENDINGS = (".npy", ".csv", ".txt", ".mat")
ORDINARY_PEAKS = (0.2, 1.5)  # a picture whose brightest value is in here has white at 1


class Variables(Protocol):
    """A file of named arrays."""

    path: Path
    names: list[str]

    def read(self, name: str) -> Any: ...


@dataclass(frozen=True, eq=False)
class Measurements:
    """The arguments of `solve`, as read from files. `order` is 'F' if A came from MATLAB."""

    A: Any
    y: Array
    R: float
    order: str


def read_measurements(
    path: PathLike,
    *,
    matrix: PathLike | None = None,
    R: float | None = None,
    matrix_name: str | None = None,
    readouts_name: str | None = None,
    R_name: str | None = None,
) -> Measurements:
    """Read A, y and R from one .mat or .npz, or readouts from `path` and A from `matrix`.

    The variables are looked for as 'A', as 'y_mod' or 'y', and as 'R', unless named. An `R`
    that is given overrides the file's.
    """
    path = Path(path)
    source = _open(path)
    matrix_source = source if matrix is None else _open(Path(matrix))
    if matrix is None and isinstance(source, np.ndarray):
        raise InputError(f"{path} holds readouts alone: give --matrix FILE and --R")
    if R is None:
        named = [s for s in (source, matrix_source) if not isinstance(s, np.ndarray)]
        if not named:
            raise InputError(f"give --R: {path} does not say where the sensor wraps")
        holder = next((s for s in named if (R_name or "R") in s.names), named[0])
        period = checks.real_array("R", _pick(holder, R_name, ("R",), "--R or --R-name", False))
        if period.size != 1:
            raise InputError(f"R must be one number, not {shape_text(period.shape)}")
        R = period.item()
    y = _pick(source, readouts_name, READOUT_NAMES, "--readouts-name", matrix is not None)
    A = _pick(matrix_source, matrix_name, ("A",), "--matrix-name", matrix is not None)
    if scipy.sparse.issparse(y) and 1 in y.shape:
        y = y.toarray()
    from_matlab = not isinstance(matrix_source, np.ndarray | numpy_files.Archive)
    return Measurements(
        A,
        _readouts(path, y),
        checks.positive("R", R),
        "F" if from_matlab else "C",
    )


def _readouts(path: Path, y: Any) -> Array:
    """NaN stays, as it marks a readout that is missing."""
    checks.array_with_gaps(f"y in {path}", y)
    return np.asarray(y)


def read_vector(path: Path) -> Array:
    """One row or column of numbers, from any file that holds just that."""
    return checks.vector(str(path), _pick(_open(path), None, ("x",), "a file of one array", True))


def _open(path: Path) -> Variables | Array:
    """By content, except that MATLAB's v4 has no signature."""
    head = first_bytes(path, 516)
    if head.startswith(numpy_files.NPY_SIGNATURE):
        return numpy_files.read_npy(path)
    if head.startswith(numpy_files.NPZ_SIGNATURE):
        return numpy_files.Archive(path)
    if head.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's text format: save it with save -v7")
    is_hdf5 = HDF5_SIGNATURE in (head[:4], head[512:])
    if (
        is_hdf5
        or (path.suffix.lower() == ".mat" and 0 in head)
        or head[124:128] in (b"\0\1IM", b"\1\0MI")
    ):
        from modimg.io import matlab  # scipy.io is slow to import

        return matlab.Hdf5MatFile(path) if is_hdf5 else matlab.MatFile(path)
    if (kind := images.format_of_content(path)) is not None:
        raise InputError(f"{path} is a {kind.name} image, not a capture or measurements")
    return text.read_table(path)


def _pick(
    source: Variables | Array, name: str | None, usual: tuple[str, ...], flag: str, or_only: bool
) -> Any:
    """The variable asked for, or one of the `usual`, or with `or_only` the file's only one."""
    if isinstance(source, np.ndarray):
        return source
    wanted = usual if name is None else (name,)
    found = next((candidate for candidate in wanted if candidate in source.names), None)
    if found is not None:
        return source.read(found)
    if name is None and or_only:
        if len(source.names) == 1:
            return source.read(source.names[0])
        if isinstance(source, numpy_files.Archive) and {"format", "data"} <= set(source.names):
            return _scipy_sparse(source)
    raise InputError(
        f"{source.path} has no variable {' or '.join(wanted)}; "
        f"it holds {', '.join(source.names[:30]) or 'nothing'} (use {flag})"
    )


def _scipy_sparse(archive: numpy_files.Archive) -> Any:
    """A file from scipy.sparse.save_npz."""
    for name in archive.names:
        archive.read(name)  # SciPy's loader would trust each header
    with reading(archive.path, "a SciPy sparse matrix"):
        matrix = scipy.sparse.load_npz(archive.path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    return matrix


def check_vector_ending(path: Path) -> None:
    if path.suffix.lower() not in VECTOR_ENDINGS:
        endings = ", ".join(VECTOR_ENDINGS)
        raise InputError(f"cannot write a vector as {path}: its ending must be one of {endings}")


def encode_vector(path: Path, x: Array) -> bytes:
    check_vector_ending(path)
    if path.suffix.lower() == ".npy":
        return numpy_files.encode_npy(x)
    if path.suffix.lower() != ".mat":
        return text.encode_vector(x)
    from scipy.io import savemat

    stream = io.BytesIO()
    savemat(stream, {"x": x}, oned_as="column")
    return stream.getvalue()


def encode_solution(path: Path, signal: Array) -> bytes:
    """The user's scale is arbitrary, so a picture format with a fixed white needs it fitted."""
    if signal.ndim == 1:
        return encode_vector(path, signal)
    brightest, deepest = float(signal.max()), images.output_format(path).depths[-1]
    if deepest <= 16 and brightest > 0 and not ORDINARY_PEAKS[0] < brightest < ORDINARY_PEAKS[1]:
        notify(f"{path}: white stands for {brightest:.4g}; .npy and .tif keep the true scale")
        signal = signal / brightest
    return images.encode_image(path, signal, min(deepest, 32))
