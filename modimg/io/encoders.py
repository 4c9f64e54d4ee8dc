"""One encoder for each image format. Each takes samples of a type that its format holds."""

import io
from typing import Any

import numpy as np

from modimg.arrays import Array


def png(pixels: Array) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.png_encode(pixels))


def eight_bit(pixels: Array, extension: str, **options: Any) -> bytes:
    import imageio.v3 as iio

    return bytes(iio.imwrite("<bytes>", pixels, plugin="pillow", extension=extension, **options))


def tiff(pixels: Array) -> bytes:
    import tifffile

    stream = io.BytesIO()
    photometric = "rgb" if pixels.ndim == 3 else "minisblack"
    tifffile.imwrite(stream, pixels, photometric=photometric, compression="zlib")
    return stream.getvalue()


def netpbm(pixels: Array) -> bytes:
    height, width = pixels.shape[:2]
    header = f"P{6 if pixels.ndim == 3 else 5}\n{width} {height}\n{np.iinfo(pixels.dtype).max}\n"
    return header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()


def radiance(pixels: Array) -> bytes:
    import imagecodecs

    colour = pixels if pixels.ndim == 3 else np.stack([pixels] * 3, axis=-1)
    # The codec's own buffer is too small for a noisy picture, which run lengths make longer.
    room = bytearray(6 * colour[..., 0].size + 8 * len(colour) + 1024)
    return bytes(imagecodecs.rgbe_encode(colour, out=room))


def pfm(pixels: Array) -> bytes:
    header = f"P{'F' if pixels.ndim == 3 else 'f'}\n{pixels.shape[1]} {len(pixels)}\n-1.0\n"
    return header.encode() + pixels[::-1].astype("<f4").tobytes()


def tiff_pages(stack: Array) -> bytes:
    """A page for each grey or colour picture along the first axis."""
    import tifffile

    stream = io.BytesIO()
    photometric = "rgb" if stack.ndim == 4 else "minisblack"
    tifffile.imwrite(stream, stack, photometric=photometric, compression="zlib")
    return stream.getvalue()
