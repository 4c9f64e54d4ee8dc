"""PNG, the 8-bit formats and .npy. Each decoder checks the size in the header first."""

import logging
import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.arrays import shape_text
from modimg.errors import InputError, notify
from modimg.io import numpy_files
from modimg.io.files import first_bytes
from modimg.io.picture import ORIENTATION_TAG, Picture, note_pages, upright

PNG_PALETTE = 3  # its colour type

# They log what they then raise, and harmless remarks such as libpng's on interlacing.
for _library in ("imagecodecs", "tifffile"):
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
    if content[25] == PNG_PALETTE:
        return eight_bit(path)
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
    """JPEG, BMP, WebP, GIF and PNG with a palette, by Pillow."""
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its own size warning, and remarks on odd EXIF data
        try:
            image = Image.open(path, formats=["JPEG", "BMP", "WEBP", "GIF", "PNG"])
        except Image.DecompressionBombError as error:
            limit = defaults.MAX_PIXELS // 10**6
            raise InputError(f"{path} is over the limit of {limit} megapixels") from error
        with image:
            checks.pixel_count(str(path), image.height, image.width)
            picture = _indexed(path, image) if image.mode == "P" else _direct(image)
            orientation = _orientation(path, image.info.get("exif", b""))
            pages = getattr(image, "n_frames", 1)
    note_pages(path, pages)
    return replace(picture, counts=upright(picture.counts, orientation))


def _direct(image: Any) -> Picture:
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return Picture.of(np.asarray(image.convert(mode + "A" * image.has_transparency_data)))


def _indexed(path: Path, image: Any) -> Picture:
    if image.has_transparency_data:
        notify(f"{path}: the alpha channel is dropped")
    places, colours = np.asarray(image), np.reshape(image.getpalette("RGB"), (-1, 3))
    palette = np.pad(colours / 255, ((0, 256 - len(colours)), (0, 0)))
    top = 2 ** first_bytes(path, 25)[24] - 1 if image.format == "PNG" else 255
    return Picture(places, top, palette=palette, may_be_renumbered=True)


def npy(path: Path) -> Picture:
    def check(shape: tuple[int, ...]) -> None:
        if not shape or sum(side != 1 for side in shape) > 4:
            raise InputError(f"{path} holds {shape_text(shape)}, which is not an image")
        checks.array_size(str(path), shape)

    return replace(
        Picture.of(numpy_files.read_npy(path, check)), has_alpha=False, is_bare_array=True
    )
