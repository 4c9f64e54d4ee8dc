"""Frames and signals of the per-pixel camera, in the file's own counts."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.io import images, measurements
from modimg.io.decoders import Picture
from modimg.io.files import PathLike, write_atomically
from modimg.sensing.counts import tagged

SIGNAL_ENDINGS = (".csv", ".txt", ".tsv", ".dat", ".mat")


def read_frame(path: Path) -> Picture:
    if path.suffix.lower() in SIGNAL_ENDINGS and images.format_of_content(path) is None:
        return Picture(measurements.read_vector(path), None)
    picture = images.read_picture(path)
    if picture.counts.ndim == 2 and 1 in picture.counts.shape:
        return Picture(picture.counts.ravel(), picture.full_scale)
    return picture


def read_counts(path: PathLike) -> Array:
    """Read an image or a 1-D signal unscaled, in the file's own number type.

    Where the file's range is not its type's, as in a 12-bit PGM, `unwrap` is told so.
    """
    picture = read_frame(Path(path))
    counts, white = np.array(picture.counts), picture.full_scale
    period = white + 1 if white and counts.dtype.kind == "u" else None
    return tagged(counts, replace(picture.tags, period=picture.tags.period or period))


def write_counts(path: PathLike, counts: Array) -> None:
    """Write an image or a 1-D signal unscaled and atomically.

    uint8 and uint16 keep their depth. Other types go to PNG as 16 bits, and to TIFF and
    OpenEXR as float32. Clipping raises a `Notice` warning.
    """
    path = Path(path)
    write_atomically(path, encode_counts(path, checks.real_array("counts", counts)))


def check_counts_ending(path: Path, dimensions: int) -> None:
    if dimensions == 1:
        measurements.check_vector_ending(path)
    else:
        images.output_format(path)


def encode_counts(path: Path, counts: Array) -> bytes:
    if counts.ndim == 1 or path.suffix.lower() == ".npy":
        return measurements.encode_vector(path, counts)
    return images.encode_image(path, counts, Picture.of(counts).depth, in_counts=True)


def encode_chances(path: Path, chances: Array) -> bytes:
    """From 0 to 1, which a format of whole numbers holds as black to white."""
    if chances.ndim == 1 or path.suffix.lower() == ".npy":
        return measurements.encode_vector(path, chances)
    return images.encode_image(path, chances, images.output_format(path).depths[-1])
