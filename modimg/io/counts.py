"""Frames and signals of the per-pixel camera, in the file's own counts."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.io import images, variables
from modimg.io.columns import chosen
from modimg.io.dialect import Dialect
from modimg.io.files import PathLike, write_atomically
from modimg.io.picture import Picture
from modimg.io.tables import read_table
from modimg.sensing.counts import tagged, tags_of


def read_counts(
    path: PathLike,
    *,
    column: str | int | None = None,
    variable: str | None = None,
    stack: bool = False,
    gaps: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Array:
    """Read an image, a map or a 1-D signal unscaled, in the file's own number type.

    Where the file tells more than that type, as a 12-bit PGM does of R and a DNG of its mosaic,
    the array carries it to `unwrap`.

    Parameters
    ----------
    path : path
        An image, a file of arrays, or a table. Its content decides the format.
    column : str or int, optional
        The channel to take from a table, by its heading or its number from 1.
    variable : str, optional
        The array to take from a .mat, .npz or HDF5 file, such as 'phi' or 'data.phi'.
    stack : bool
        Read every frame of a TIFF, along a new first axis.
    gaps : bool
        Allow NaN, and read as NaN an empty cell, NA, and the file's own value for no data.
    delimiter, decimal : str, optional
        The marks between a table's cells, such as ';', 'tab' or 'space', and before its decimals.
        By default they are told from the file, which is refused if it can be read in two ways.

    Returns
    -------
    ndarray
        In counts. A time column is left out, with a `Notice` warning.
    """
    path, dialect = Path(path), Dialect(delimiter, decimal)
    picture = images.read_stored(path, variable=variable, stack=stack)
    if picture is None:
        table = read_table(path, dialect, wants_column=column is not None, gaps=gaps)
        values = table.samples(channels=stack) if column is None else table.column(column)
        picture = Picture(values, None)
    elif column is not None or picture.is_bare_array:
        picture = replace(picture, counts=chosen(path, picture.counts, column, channels=stack))
    return counts_in(path, picture, gaps)


def counts_in(path: Path, picture: Picture, gaps: bool) -> Array:
    picture = picture.stored(path)
    counts = picture.counts
    if counts.shape[2:] != (1,) or 1 in counts.shape[:2]:  # H x W x 1 is a grey picture as it is
        counts = np.atleast_1d(np.squeeze(counts))
    if gaps and counts.dtype.kind != "c":
        checks.array_with_gaps(str(path), counts)
    elif counts.dtype.kind != "c":
        checks.real_array(str(path), counts, advice="; if NaN means no data, give --gaps")
    white = picture.full_scale if counts.dtype.kind == "u" else None
    tags = replace(picture.tags, period=picture.tags.period or (white + 1 if white else None))
    if picture.no_data is not None and (holes := counts == picture.no_data).any():
        if not gaps:
            raise InputError(
                f"{path} has its no-data value, {picture.no_data:g}, in {holes.sum()} places: "
                "give --gaps"
            )
        tags = replace(tags, period=tags.period or tags_of(counts).period)
        counts = np.where(holes, np.nan, counts)
    return tagged(np.array(counts, counts.dtype.newbyteorder("=")), tags)


def write_counts(path: PathLike, counts: Array) -> None:
    """Write an image or a 1-D signal unscaled and atomically.

    uint8 and uint16 keep their depth. Other types go to PNG as 16 bits, and to TIFF and
    OpenEXR as float32. Clipping raises a `Notice` warning.

    Parameters
    ----------
    path : path
        Its ending picks the format.
    counts : ndarray
        A signal, H x W or H x W x 3. A hole is NaN or masked.
    """
    path = Path(path)
    values, missing = checks.array_with_gaps("counts", counts)
    write_atomically(
        path, encode_counts(path, np.where(missing, np.nan, values) if missing.any() else values)
    )


def _is_array(path: Path, dimensions: int) -> bool:
    return dimensions == 1 or path.suffix.lower() in variables.ARRAY_ENDINGS


def check_counts_ending(path: Path, dimensions: int) -> None:
    if _is_array(path, dimensions):
        variables.check_array_ending(path, min(dimensions, 2))
    else:
        images.output_format(path)


def encode_counts(path: Path, counts: Array) -> bytes:
    """A hole is NaN, or zero in a format of whole numbers."""
    counts = np.ma.filled(counts, np.nan) if np.ma.is_masked(counts) else np.asarray(counts)
    if _is_array(path, counts.ndim):
        return variables.encode_array(path, counts)
    return images.encode_image(path, counts, Picture.of(counts).depth, in_counts=True)


def encode_chances(path: Path, chances: Array) -> bytes:
    """From 0 to 1, which a format of whole numbers holds as black to white."""
    if _is_array(path, chances.ndim):
        return variables.encode_array(path, chances)
    return images.encode_image(path, chances, images.output_format(path).depths[-1])
