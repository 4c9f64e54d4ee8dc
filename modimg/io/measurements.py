"""Matrices, readouts and vectors in other programs' files."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.io import encoders, images
from modimg.io import patterns as pattern_files
from modimg.io.columns import Table, chosen
from modimg.io.dialect import UNSTATED, Dialect
from modimg.io.files import PathLike
from modimg.io.gains import gain_columns, gains_beside, gains_in
from modimg.io.pattern_writing import STACK_ENDINGS
from modimg.io.variables import (
    Source,
    Variables,
    check_array_ending,
    dense,
    encode_array,
    find,
    open_source,
    pick,
)

READOUT_NAMES = ("y_mod", "y")  # where both are saved, y tends to be the unfolded one
ORDINARY_PEAKS = (0.2, 1.5)  # a picture whose brightest value is in here has white at 1


@dataclass(frozen=True, eq=False)
class Measurements:
    """The arguments of `solve`, as read from files.

    Attributes
    ----------
    A : ndarray or sparse matrix
        The patterns.
    y : ndarray
        The readouts. A lost one is NaN.
    R : float
        The period, in the units of y.
    order : {'C', 'F'}
        'F' if A came from MATLAB, which flattens a picture by columns.
    gains : ndarray or None
        As factors, if the file of the readouts has a column or a variable named for them.
    """

    A: Any
    y: Array
    R: float
    order: str
    gains: Array | None = None


@dataclass(frozen=True, eq=False)
class Matrix:
    A: Any
    R: float | None  # if its file holds one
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
    shape: tuple[int, ...] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Measurements:
    """Read A, y and R from one .mat, .npz or HDF5 file, or readouts alone and A from `matrix`.

    Parameters
    ----------
    path : path
        The file that holds the readouts.
    matrix : path, optional
        A file that holds A; or a TIFF stack or a folder of pictures, with white at 1.
    R : float, optional
        The period, in the units of the readouts. It overrides the file's.
    matrix_name, readouts_name, R_name : str, optional
        By default the variables are 'A', 'y_mod' or 'y', and 'R', also inside structs.
    column, delimiter, decimal
        As in `read_counts`.
    shape : tuple of int, optional
        The pictures in a folder are reduced to this height and width as they are read. With a
        third side of 3, they are read as colour patterns.

    Returns
    -------
    Measurements
        The arguments of `solve`.
    """
    path, dialect = Path(path), Dialect(delimiter, decimal)
    source = _open(path, dialect, column)
    if matrix is not None:
        patterns = read_matrix(Path(matrix), matrix_name, R_name, shape, dialect)
        found = _with_readouts(path, source, patterns, R, readouts_name, R_name, column)
        if Path(matrix).is_dir() and len(found.A) not in found.y.shape:
            raise InputError(
                f"{matrix} holds {len(found.A)} pictures, but {path} has {max(found.y.shape)} "
                f"readouts{pattern_files.oddities(Path(matrix))}"
            )
        return found
    if isinstance(source, np.ndarray | Table):
        raise InputError(f"{path} holds readouts alone: give --matrix FILE and --R")
    R = _period(source, R_name) if R is None else R
    y = _readouts(path, source, readouts_name, column, or_only=False)
    A = _array(source, matrix_name, ("A",), "--matrix-name", False)
    return Measurements(A, y, checks.positive("R", R), source.order, gains_beside(path, source, y))


def read_matrix(
    path: Path,
    name: str | None = None,
    R_name: str | None = None,
    shape: tuple[int, ...] | None = None,
    dialect: Dialect = UNSTATED,
) -> Matrix:
    shape = None if shape is None else checks.picture_shape("shape", shape)
    if path.is_dir():
        return Matrix(pattern_files.read_folder(path, shape), None, "C")
    if (kind := images.format_of_content(path)) is not None and kind.name == "TIFF":
        A = pattern_files.read_stack(path, in_colour=len(shape or ()) == 3)
        return Matrix(A if shape else pattern_files.without_margin(A, str(path)), None, "C")
    if kind is not None and kind.name != "NumPy":
        raise InputError(f"{path} is one {kind.name} image: give --matrix the folder of patterns")
    source = open_source(path, dialect)
    A = _array(source, name, ("A",), "--matrix-name", True)
    A = A if shape else pattern_files.without_margin(A, str(path))
    return Matrix(A, _period_if_any(source, R_name), getattr(source, "order", "C"))


def read_readouts(
    path: Path, matrix: Matrix, R: float | None, column: str | int | None, dialect: Dialect
) -> Measurements:
    """For a matrix that is already read."""
    return _with_readouts(path, _open(path, dialect, column), matrix, R, None, None, column)


def _with_readouts(
    path: Path,
    source: Source,
    matrix: Matrix,
    R: float | None,
    name: str | None,
    R_name: str | None,
    column: str | int | None,
) -> Measurements:
    if R is None and (R := _period_if_any(source, R_name) or matrix.R) is None:
        if not isinstance(source, np.ndarray | Table):
            _period(source, R_name)  # which lists what the file holds
        raise InputError(f"give --R: {path} does not say where the sensor wraps")
    y = _readouts(path, source, name, column, or_only=True)
    return Measurements(
        matrix.A, y, checks.positive("R", R), matrix.order, gains_beside(path, source, y)
    )


def _period(source: Variables, name: str | None) -> float:
    period = checks.real_array("R", pick(source, name, ("R",), "--R or --R-name", False))
    if period.size != 1:
        raise InputError(f"R must be one number, not {shape_text(period.shape)}")
    return float(period.item())


def _period_if_any(source: Source, name: str | None) -> float | None:
    if isinstance(source, np.ndarray | Table) or (found := find(source, name, ("R",))) is None:
        return None
    # A matrix's file may use the letter for something else.
    return _period(source, name) if math.prod(source.shapes.get(found, (0,))) == 1 else None


def _readouts(
    path: Path, source: Source, name: str | None, column: str | int | None, *, or_only: bool
) -> Array:
    if isinstance(source, Table):
        y = (
            _without_gains(source).samples(channels=True)
            if column is None
            else source.column(column)
        )
    else:
        y = _array(source, name, READOUT_NAMES, "--readouts-name", or_only)
        y = dense(path, y)
        y = chosen(path, y.squeeze() if column is not None else y, column, channels=True)
    checks.array_with_gaps(f"y in {path}", y)  # NaN stays, as it marks a readout that is missing
    return y


def _without_gains(table: Table) -> Table:
    columns = gain_columns(table)
    for at in reversed(columns) if len(columns) < len(table.places) else ():
        table = table.without(at)
    return table


def gains_found(path: Path | str, data: Measurements) -> Array | None:
    """For a command that was given no other gains."""
    if data.gains is not None:
        notify(f"{path} also holds a gain for each readout, and they are used")
    return data.gains


def read_array(path: Path) -> Array:
    """From any file that holds just one."""
    source = _open(path)
    if isinstance(source, Table):
        return source.samples()
    return checks.real_array(str(path), _array(source, None, ("x",), "a file of one array", True))


def read_gains(path: Path, dialect: Dialect) -> Array:
    return gains_in(path, _open(path, dialect))


def read_vector(path: Path) -> Array:
    return checks.vector(str(path), read_array(path))


def _open(path: Path, dialect: Dialect = UNSTATED, column: str | int | None = None) -> Source:
    if (kind := images.format_of_content(path)) is not None and kind.name != "NumPy":
        raise InputError(f"{path} is a {kind.name} image, not a capture or measurements")
    return open_source(path, dialect, column)


def _array(
    source: Source, name: str | None, usual: tuple[str, ...], flag: str, or_only: bool
) -> Any:
    if isinstance(source, Table):
        return source.matrix()
    return source if isinstance(source, np.ndarray) else pick(source, name, usual, flag, or_only)


def check_solution_ending(path: Path, is_picture: bool, channels: int) -> None:
    if is_picture and channels in (1, 3):
        if path.suffix.lower() != ".mat":
            images.output_format(path)
    elif is_picture:
        if path.suffix.lower() not in STACK_ENDINGS:
            raise InputError(f"{path} cannot hold {channels} channels: write .npy, .tif or .mat")
    elif images.format_of_ending(path) and path.suffix.lower() != ".npy":
        raise InputError(f"give --shape HxW to get an image in {path}, or write .npy or .csv")
    else:
        check_array_ending(path)


def encode_solution(path: Path, signal: Array, is_picture: bool) -> bytes:
    """The user's scale is arbitrary, so a picture format with a fixed white needs it fitted."""
    if not is_picture or path.suffix.lower() == ".mat":
        return encode_array(path, signal)
    if signal.shape[2:] not in ((), (3,)):
        check_solution_ending(path, True, signal.shape[2])
        if path.suffix.lower() == ".npy":
            return encode_array(path, signal)
        return encoders.tiff_pages(np.moveaxis(signal, -1, 0).astype(np.float32))
    brightest, deepest = float(signal.max()), images.output_format(path).depths[-1]
    if deepest <= 16 and brightest > 0 and not ORDINARY_PEAKS[0] < brightest < ORDINARY_PEAKS[1]:
        notify(f"{path}: white stands for {brightest:.4g}; .npy and .tif keep the true scale")
        signal = signal / brightest
    return images.encode_image(path, signal, min(deepest, 32))
