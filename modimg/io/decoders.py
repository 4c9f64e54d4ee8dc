"""PNG, the 8-bit formats and .npy. Each decoder checks the size in the header first."""

import logging
import struct
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from modimg import checks, defaults
from modimg.arrays import shape_text
from modimg.errors import InputError, notify
from modimg.io import numpy_files
from modimg.io.picture import ORIENTATION_TAG, Picture, note_pages, upright

# They log what they then raise, and harmless remarks such as libpng's on interlacing.
for _library in ("imagecodecs", "tifffile", "netpbmfile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def png(path: Path) -> Picture:
    """By libpng, as Pillow cuts 16-bit colour to 8 bits."""
    import imagecodecs

    with path.open("rb") as file:
        head = file.read(24)
        if len(head) < 24:
            raise EOFError("it ends inside its header")
        width, height = struct.unpack(">II", head[16:])
        checks.pixel_count(str(path), height, width)
        content = head + file.read()
    chunks, at = {}, 8
    while at + 8 <= len(content) and b"IEND" not in chunks:
        length, name = struct.unpack_from(">I4s", content, at)
        chunks[name] = memoryview(content)[at + 8 : at + 8 + length]
        at += length + 12
    if at > len(content):
        raise EOFError("it is cut short")
    pixels = imagecodecs.png_decode(content)
    if b"acTL" in chunks:
        note_pages(path, int.from_bytes(chunks[b"acTL"][:4]))
    if b"eXIf" in chunks:
        pixels = upright(pixels, _orientation(path, bytes(chunks[b"eXIf"])))
    bits, is_grey = content[24], content[25] == 0
    if is_grey and bits < 8 and pixels.ndim == 2:  # libpng spreads them over eight bits
        return Picture(pixels // np.uint8(255 // (2**bits - 1)), 2**bits - 1)
    return Picture.of(pixels)


def _orientation(path: Path, chunk: bytes) -> object:
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            exif = Image.Exif()
            exif.load(chunk)
            return exif.get(ORIENTATION_TAG)
    except Exception:  # Pillow raises all sorts
        notify(f"{path}: its EXIF data is damaged, and the picture is taken to be upright")
        return None


def eight_bit(path: Path) -> Picture:
    """JPEG, BMP, WebP and GIF, by Pillow."""
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its own size warning, and remarks on odd EXIF data
        try:
            image = Image.open(path, formats=["JPEG", "BMP", "WEBP", "GIF"])
        except Image.DecompressionBombError as error:
            limit = defaults.MAX_PIXELS // 10**6
            raise InputError(f"{path} is over the limit of {limit} megapixels") from error
        with image:
            checks.pixel_count(str(path), image.height, image.width)
            mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
            pixels = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
            orientation = _orientation(path, image.info.get("exif", b""))
            pages = getattr(image, "n_frames", 1)
    note_pages(path, pages)
    return Picture.of(upright(pixels, orientation))


def npy(path: Path) -> Picture:
    def check(shape: tuple[int, ...]) -> None:
        if len(shape) not in (1, 2, 3, 4):
            raise InputError(f"{path} holds {shape_text(shape)}, which is not an image")
        checks.pixel_count(str(path), shape[0], shape[1] if len(shape) > 1 else 1)

    return replace(Picture.of(numpy_files.read_npy(path, check)), has_alpha=False)
