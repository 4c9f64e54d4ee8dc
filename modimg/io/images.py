"""The table of image formats, and reading and writing through it."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, channels_last, shape_text, without_alpha
from modimg.errors import InputError, first_line, notify
from modimg.io import decoders, encoders, exr, netpbm, numpy_files, radiance, tiff, variables
from modimg.io.files import PathLike, first_bytes, reading, write_atomically
from modimg.io.picture import Picture
from modimg.io.tables import read_table
from modimg.io.text import is_table
from modimg.sensing.counts import note_unfilled

SAMPLE_TYPES = {8: np.uint8, 16: np.uint16, 32: np.float32, 64: np.float64}


@dataclass(frozen=True)
class ImageFormat:
    name: str
    endings: tuple[str, ...]
    signature: bytes  # a regular expression for the first bytes
    decode: Callable[[Path], Picture]
    encode: Callable[[Array], bytes] | None
    depths: tuple[int, ...] = (8,)  # that it can write, ascending
    signed: bool = True  # whether its floating-point samples may be negative


def _pillow(name: str, endings: tuple[str, ...], signature: bytes, **options: Any) -> ImageFormat:
    encode = partial(encoders.eight_bit, extension=endings[0], **options)
    return ImageFormat(name, endings, signature, decoders.eight_bit, encode)


FORMATS = (
    ImageFormat("PNG", (".png",), rb"\x89PNG", decoders.png, encoders.png, (8, 16)),
    _pillow("JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff", quality=95),
    ImageFormat(
        "TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", tiff.decode, encoders.tiff, (8, 16, 32)
    ),
    _pillow("BMP", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0"),
    _pillow("WebP", (".webp",), rb"RIFF....WEBP", lossless=True),
    ImageFormat("GIF", (".gif",), rb"GIF8[79]a", decoders.eight_bit, None),
    ImageFormat(
        "PGM/PPM",
        (".pgm", ".ppm", ".pnm", ".pbm"),
        rb"P[1-6]\s*[\s#][\d#\s]|P[1-6]#",
        netpbm.decode,
        encoders.netpbm,
        (8, 16),
    ),
    ImageFormat("PFM", (".pfm",), rb"P[fF]\s+\d", netpbm.decode, encoders.pfm, (32,)),
    ImageFormat("DNG", (".dng",), rb"II\*\0|MM\0\*", tiff.decode, None),
    ImageFormat("OpenEXR", (".exr",), rb"v/1\x01", exr.decode, exr.encode, (32,)),
    ImageFormat(
        "Radiance", (".hdr",), rb"#\?R", radiance.decode, encoders.radiance, (32,), signed=False
    ),
    ImageFormat("NumPy", (".npy",), rb"\x93NUMPY", decoders.npy, numpy_files.encode_npy, (64,)),
)
SIGNATURE_LENGTH = 32
STRIP = 64
EIGHT_BIT_PEAKS = (32, 300)  # floats that reach this far are most likely counts of up to 255


def format_of_content(path: Path) -> ImageFormat | None:
    head = first_bytes(path, SIGNATURE_LENGTH)
    return next((kind for kind in FORMATS if re.match(kind.signature, head, re.DOTALL)), None)


def format_of_ending(path: Path) -> ImageFormat | None:
    return next((kind for kind in FORMATS if path.suffix.lower() in kind.endings), None)


def output_format(path: Path) -> ImageFormat:
    kind = format_of_ending(path)
    if kind is None or kind.encode is None or path.suffix.lower() == ".pbm":
        endings = ", ".join(kind.endings[0] for kind in FORMATS if kind.encode)
        raise InputError(f"cannot write an image as {path}: its ending must be one of {endings}")
    return kind


def read_stored(path: Path, *, variable: str | None = None, stack: bool = False) -> Picture | None:
    """The numbers in an image file or a file of arrays, upright. None for text."""
    try:
        kind = format_of_content(path)
    except InputError as error:
        if isinstance(error.__cause__, OSError) or path.exists():
            raise
        hint = "for pictures to try, see sample_images/ or run 'modimg samples'"
        raise InputError(f"{error}; {hint}") from None
    if kind is not None:
        if variable is not None:
            raise InputError(f"--variable does not apply: {path} is a {kind.name} file")
        with reading(path, kind.name):
            has_pages = stack and kind.name == "TIFF"
            picture = tiff.decode(path, stack=True) if has_pages else kind.decode(path)
        counts = without_alpha(picture.counts, str(path), known=picture.has_alpha)
        return replace(picture, counts=counts)
    source = variables.open_binary(path)
    if source is None:
        if path.suffix.lower() in variables.TEXT_ENDINGS or is_table(path):
            return None
        names = ", ".join(kind.name for kind in FORMATS)
        raise InputError(
            f"{path} is not an image in a format that modimg reads ({names}, .mat, .csv)"
        )
    assert not isinstance(source, np.ndarray)  # .npy is among the image formats
    check = partial(checks.array_size, str(path))
    values = variables.pick(source, variable, (), "--variable", True, check)
    return replace(Picture.of(variables.dense(path, values)), is_bare_array=True)


def read_picture(path: Path, variable: str | None = None) -> Picture:
    """A picture to be sensed or compared with. The content decides the format."""
    picture = read_stored(path, variable=variable) or Picture(read_table(path).picture(), None)
    counts = picture.counts
    if picture.no_data and (holes := counts == picture.no_data).any():
        notify(f"{path}: {holes.sum()} values are marked as no data, and are taken as black")
        counts = np.where(holes, 0, counts).astype(counts.dtype)
    counts = channels_last(checks.real_array(str(path), counts), str(path))
    if counts.ndim < 2:
        raise InputError(f"{path} holds a 1-D signal, not an image")
    if counts.shape[2:] not in ((), (1,), (3,)):
        raise InputError(
            f"{path} is {shape_text(counts.shape)}; a picture is HxW or HxWx3, so save one slice"
        )
    if picture.full_scale == 65535 and picture.palette is None:
        note_unfilled(counts, str(path))
    return replace(picture, counts=counts)


def read_image(path: PathLike, *, variable: str | None = None) -> Array:
    """Read an image as float64, H x W or H x W x 3.

    Files of up to 16 bits are scaled to [0, 1]; floating-point ones are left linear. EXIF
    orientation is applied. Dropping alpha or further pages raises a `Notice` warning.

    Parameters
    ----------
    path : path
        Its content decides the format.
    variable : str, optional
        The array to take from a .mat, .npz or HDF5 file that holds several.

    Returns
    -------
    ndarray
        Float64, with white at 1.
    """
    return read_picture(Path(path), variable).scaled()


def write_image(path: PathLike, image: Array, *, depth: int | None = None) -> None:
    """Write an image atomically, in the format that the ending names.

    Parameters
    ----------
    path : path
        The file to write.
    image : ndarray
        H x W or H x W x 3. Floats have white at 1, uint8 and uint16 at their maximum.
    depth : {8, 16, 32}, optional
        Bits per sample, 32 being floating point; the format's nearest is used. By default
        that of an integer image, else 32 for TIFF and 8 for the rest. Integer samples are
        clipped to [0, 1], with a `Notice` warning. '.npy' is always unrounded float64.
    """
    path = Path(path)
    picture = Picture.of(
        without_alpha(
            channels_last(checks.real_array("the image", image), "the image"), "the image"
        )
    )
    if depth is None:
        holds_floats = output_format(path).depths[-1] >= 32
        depth = picture.depth if picture.full_scale or holds_floats else 8
    elif depth not in (8, 16, 32):
        raise InputError(f"depth must be 8, 16 or 32, not {depth}")
    write_atomically(path, encode_image(path, picture.scaled(), depth))


def encode_image(path: Path, image: Array, depth: int, *, in_counts: bool = False) -> bytes:
    """The bytes of `path`. With `in_counts`, integer formats store the values unscaled."""
    kind = output_format(path)
    if image.ndim < 2 or image.shape[2:] not in ((), (1,), (3,)):
        raise InputError(f"an image must be HxW or HxWx3, not {shape_text(image.shape)}")
    stored = next((bits for bits in kind.depths if bits >= depth), kind.depths[-1])
    if stored < 64 and image.shape[2:] == (1,):
        image = image[..., 0]
    scale = 1.0
    if stored <= 16:
        low, high = 0.0, 2.0**stored - 1
        scale = 1.0 if in_counts else high / _white(path, image)
        if stored < min(depth, 16):
            notify(f"{path}: {kind.name} holds only 8 bits; .png or .tif would keep more")
    else:
        high = math.inf if stored == 64 else float(np.finfo(np.float32).max)
        low = -high if kind.signed else 0.0
    samples, clipped = np.empty(image.shape, SAMPLE_TYPES[stored]), 0
    for top in range(0, len(image), STRIP):  # whole copies of a large picture would take gigabytes
        strip = image[top : top + STRIP]
        strip = np.rint(strip * scale) if stored <= 16 else strip
        clipped += int(np.count_nonzero((strip < low) | (strip > high)))
        samples[top : top + STRIP] = np.clip(
            np.nan_to_num(strip) if stored <= 16 else strip, low, high
        )
    if clipped:
        notify(
            f"{path}: {clipped} of {image.size} values are clipped to the range of "
            f"{kind.name}; .exr and .npy are never clipped"
        )
    assert kind.encode is not None
    try:
        return kind.encode(samples)
    except (OSError, ValueError, RuntimeError) as error:  # such as WebP's limit on a side
        raise InputError(f"cannot write {path} as {kind.name}: {first_line(error)}") from error


def _white(path: Path, image: Array) -> float:
    """More than 1 if most of it would be clipped, as floats that run to 255 would."""
    brightest = float(image.max())
    if brightest < 2 or 2 * np.count_nonzero(image > 1) <= np.count_nonzero(image > 0.01):
        return 1.0
    white = 255 if EIGHT_BIT_PEAKS[0] < brightest < EIGHT_BIT_PEAKS[1] else brightest
    notify(f"{path}: white stands for {white:.4g}; .npy, .tif and .exr keep the true scale")
    return white
