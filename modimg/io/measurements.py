"""Matrices, readouts and vectors in other programs' files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.io import images
from modimg.io.files import PathLike
from modimg.io.tables import Table
from modimg.io.variables import Source, column_of, encode_array, find, open_source, pick

READOUT_NAMES = ("y_mod", "y")  # where both are saved, y tends to be the unfolded one
ORDINARY_PEAKS = (0.2, 1.5)  # a picture whose brightest value is in here has white at 1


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
    column: str | int | None = None,
) -> Measurements:
    """Read A, y and R from one .mat, .npz or HDF5 file, or readouts alone and A from `matrix`.

    The variables are looked for as 'A', as 'y_mod' or 'y', and as 'R', also inside structs,
    unless named. An `R` that is given overrides the file's. `column` picks the readouts from
    a table, by heading or by number from 1.
    """
    path = Path(path)
    source = _open(path, column)
    matrix_source = source if matrix is None else _open(Path(matrix))
    if matrix is None and isinstance(source, np.ndarray | Table):
        raise InputError(f"{path} holds readouts alone: give --matrix FILE and --R")
    if R is None:
        named = [s for s in (source, matrix_source) if not isinstance(s, np.ndarray | Table)]
        if not named:
            raise InputError(f"give --R: {path} does not say where the sensor wraps")
        holder = next((s for s in named if find(s, R_name, ("R",))), named[0])
        period = checks.real_array("R", pick(holder, R_name, ("R",), "--R or --R-name", False))
        if period.size != 1:
            raise InputError(f"R must be one number, not {shape_text(period.shape)}")
        R = period.item()

    if isinstance(source, Table):
        y = source.samples(colours=True) if column is None else source.column(column)
    else:
        y = _array(source, readouts_name, READOUT_NAMES, "--readouts-name", matrix is not None)
        y = column_of(path, y.toarray() if scipy.sparse.issparse(y) else y, column)
    checks.array_with_gaps(f"y in {path}", y)  # NaN stays, as it marks a readout that is missing
    A = _array(matrix_source, matrix_name, ("A",), "--matrix-name", matrix is not None)
    return Measurements(A, y, checks.positive("R", R), getattr(matrix_source, "order", "C"))


def read_vector(path: Path) -> Array:
    """One row or column of numbers, from any file that holds just that."""
    source = _open(path)
    values = (
        source.samples()
        if isinstance(source, Table)
        else _array(source, None, ("x",), "a file of one array", True)
    )
    return checks.vector(str(path), values)


def _open(path: Path, column: str | int | None = None) -> Source:
    if (kind := images.format_of_content(path)) is not None and kind.name != "NumPy":
        raise InputError(f"{path} is a {kind.name} image, not a capture or measurements")
    return open_source(path, column)


def _array(
    source: Source, name: str | None, usual: tuple[str, ...], flag: str, or_only: bool
) -> Any:
    if isinstance(source, Table):
        return source.matrix()
    return source if isinstance(source, np.ndarray) else pick(source, name, usual, flag, or_only)


def encode_solution(path: Path, signal: Array) -> bytes:
    """The user's scale is arbitrary, so a picture format with a fixed white needs it fitted."""
    if signal.ndim == 1:
        return encode_array(path, signal)
    brightest, deepest = float(signal.max()), images.output_format(path).depths[-1]
    if deepest <= 16 and brightest > 0 and not ORDINARY_PEAKS[0] < brightest < ORDINARY_PEAKS[1]:
        notify(f"{path}: white stands for {brightest:.4g}; .npy and .tif keep the true scale")
        signal = signal / brightest
    return images.encode_image(path, signal, min(deepest, 32))
