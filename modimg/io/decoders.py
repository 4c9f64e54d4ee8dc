"""One decoder for each image format. Each checks the size in the header before it decodes."""

import logging
import re
import struct
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.io import numpy_files
from modimg.io.files import check_unpacked_size
from modimg.sensing.counts import Tags

ORIENTATION_TAG = 274

# They log what they then raise, and harmless remarks such as libpng's on interlacing.
for _library in ("imagecodecs", "tifffile", "netpbmfile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


@dataclass(frozen=True, eq=False)
class Picture:
    """An image in the file's own counts."""

    counts: Array
    full_scale: int | None  # the count that means white; None for linear, unbounded values
    tags: Tags = field(default_factory=Tags)

    @classmethod
    def of(cls, counts: Array) -> "Picture":
        """Integers of up to 16 bits span their type. Wider ones are counts without a white."""
        if counts.dtype.kind == "b":
            return cls(counts.astype(np.uint8), 1)
        bounded = counts.dtype.kind in "iu" and counts.dtype.itemsize <= 2
        return cls(counts, int(np.iinfo(counts.dtype).max) if bounded else None)

    @property
    def depth(self) -> int:
        """Bits per sample that an output needs: 8, 16, or 32 for floating point."""
        if self.full_scale is None or self.counts.dtype.kind == "i":
            return 32
        return 8 if self.full_scale < 256 else 16

    def scaled(self) -> Array:
        return np.divide(self.counts, self.full_scale or 1, dtype=np.float64, order="C")


def note_pages(path: Path, pages: int) -> None:
    if pages > 1:
        notify(f"{path}: only the first of its {pages} pages is read")


def _upright(pixels: Array, orientation: object) -> Array:
    """Undo an EXIF orientation. Values outside 2 to 8 mean upright."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels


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
        from PIL import Image

        exif = Image.Exif()
        exif.load(bytes(chunks[b"eXIf"]))
        pixels = _upright(pixels, exif.get(ORIENTATION_TAG))
    return Picture.of(pixels)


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
            orientation = image.getexif().get(ORIENTATION_TAG)
            pages = getattr(image, "n_frames", 1)
    note_pages(path, pages)
    return Picture.of(_upright(pixels, orientation))


def tiff(path: Path) -> Picture:
    import tifffile

    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise EOFError("it has no pages, and may be cut short")
        page = file.pages.first
        checks.pixel_count(str(path), page.imagelength, page.imagewidth)
        check_unpacked_size(path, page.nbytes)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > file.filehandle.size:
            raise EOFError("it is cut short")
        pixels = page.asarray(squeeze=False)  # planes, depth, height, width, samples
        note_pages(path, len(file.pages) * pixels.shape[1])
        pixels = np.concatenate(pixels[:, 0], axis=-1)
        pixels = _upright(pixels, page.tags.valueof(ORIENTATION_TAG))
        colour, palette = tifffile.PHOTOMETRIC(page.photometric).name, page.colormap

    white = Picture.of(pixels).full_scale
    if white and pixels.dtype.kind != "i" and isinstance(page.bitspersample, int):
        white = 2**page.bitspersample - 1
    if colour == "PALETTE" and palette is not None:
        # Some writers fill the 16-bit table with 8-bit values.
        return Picture(palette.T[pixels[..., 0].astype(int)], 65535 if palette.max() > 255 else 255)
    if colour == "MINISWHITE" and white:
        pixels = white - pixels.astype(np.min_scalar_type(white))
    elif colour == "SEPARATED" and pixels.shape[2] >= 4:
        paper = 1 - pixels / (white or 1)
        rgb = paper[..., :3] * paper[..., 3:4]
        pixels = np.rint(rgb * white).astype(pixels.dtype) if white else rgb
    elif colour == "YCBCR" and page.compression not in (6, 7):  # the JPEG codec gives RGB
        return Picture.of(_through_libtiff(path, page.tags.valueof(ORIENTATION_TAG)))
    elif colour not in ("MINISBLACK", "MINISWHITE", "RGB", "YCBCR", "CFA", "LINEAR_RAW"):
        raise InputError(f"{path} is a {colour} TIFF; save it as grey or RGB")
    return Picture(pixels[..., 0] if pixels.shape[2] == 1 else pixels, white)


def _through_libtiff(path: Path, orientation: object) -> Array:
    import imagecodecs

    if orientation not in (None, 1):
        raise InputError(f"{path} is a rotated YCbCr TIFF; save it as RGB")
    return np.asarray(imagecodecs.tiff_decode(path.read_bytes(), asrgb=True))[..., :3]


def netpbm(path: Path) -> Picture:
    """By netpbmfile, as Pillow rescales the counts and cuts 16-bit colour."""
    import netpbmfile

    with netpbmfile.NetpbmFile(path) as file:
        checks.pixel_count(str(path), file.height, file.width)
        pixels = file.asarray()
        if file.frames > 1:
            note_pages(path, file.frames)
            pixels = pixels[0]
        if file.magicnumber in ("P1", "P4"):  # in a bitmap, 1 is black
            return Picture.of(pixels == 0)
        return Picture(pixels.astype(np.min_scalar_type(file.maxval)), file.maxval)


def radiance(path: Path) -> Picture:
    import imagecodecs

    with path.open("rb") as file:
        head = file.read(1 << 16)
        size = re.search(rb"\n\r?\n([-+])Y +(\d+) +([-+])X +(\d+)\r?\n", head)
        if size is None or b"rle_xyze" in head[: size.start()]:
            raise InputError(f"{path} is not a Radiance RGB file with rows of pixels")
        height, width = int(size[2]), int(size[4])
        checks.pixel_count(str(path), height, width)
        body = head[size.end() :] + file.read()
    # The codec knows one spelling of the header only.
    header = f"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {height} +X {width}\n".encode()
    pixels = imagecodecs.rgbe_decode(header + body)
    return Picture(pixels[:: 1 if size[1] == b"-" else -1, :: 1 if size[3] == b"+" else -1], None)


def npy(path: Path) -> Picture:
    def check(shape: tuple[int, ...]) -> None:
        if len(shape) not in (1, 2, 3):
            raise InputError(f"{path} holds {shape_text(shape)}, which is not an image")
        checks.pixel_count(str(path), shape[0], shape[1] if len(shape) > 1 else 1)

    return Picture.of(numpy_files.read_npy(path, check))
