"""Radiance RGBE."""

import re
from pathlib import Path

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.io.picture import Picture

SIZE = re.compile(rb"\n\r?\n([-+][XY]) +(\d+) +([-+][XY]) +(\d+)\r?\n")


def decode(path: Path) -> Picture:
    with path.open("rb") as file:
        head = file.read(1 << 16)
        size = SIZE.search(head)
        if size is None or b"rle_xyze" in head[: size.start()]:
            raise InputError(f"{path} is not a Radiance RGB file with rows of pixels")
        lines, length = int(size[2]), int(size[4])
        checks.pixel_count(str(path), lines, length)
        body = head[size.end() :] + file.read()
    if body[:4] == b"\2\2" + (length & 0x7FFF).to_bytes(2):
        import imagecodecs

        # The codec knows one spelling of the header only.
        header = f"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y {lines} +X {length}\n".encode()
        pixels = imagecodecs.rgbe_decode(header + body)
    else:
        pixels = _with_old_runs(body, lines * length).reshape(lines, length, 3)
    pixels = _at_the_middle(pixels)[
        :: -1 if size[1] in (b"+Y", b"-X") else 1, :: -1 if size[3] in (b"+Y", b"-X") else 1
    ]
    # Each such line records a factor that the light was multiplied by.
    for factors in re.findall(rb"^(?:EXPOSURE|COLORCORR)=(.*)", head[: size.start()], re.MULTILINE):
        pixels = pixels / np.array(
            [checks.positive(f"the exposure of {path}", float(f)) for f in factors.split()],
            np.float32,
        )
    return Picture(pixels if size[1].endswith(b"Y") else pixels.swapaxes(0, 1), None)


def _at_the_middle(pixels: Array) -> Array:
    """A writer rounds each mantissa down, so Radiance's own reader adds a half to it."""
    largest = pixels.max(axis=-1, keepdims=True)  # its mantissa is from 128 to 255
    half_step = np.ldexp(np.float32(0.5), np.frexp(largest)[1] - 8)
    return np.asarray(pixels + half_step * (largest > 0))


def _with_old_runs(body: bytes, count: int) -> Array:
    """A pixel of 1, 1, 1 repeats the last. Each further one in a row counts 256 times as much."""
    cells = np.frombuffer(body, np.uint8, len(body) // 4 * 4).reshape(-1, 4)
    is_run = (cells[:, :3] == 1).all(axis=1)
    places = np.arange(len(cells))
    last = np.maximum.accumulate(np.where(is_run, 0, places))
    repeats = np.where(is_run, cells[:, 3] * 256.0 ** np.minimum(places - last - 1, 4), 1)
    ends = np.minimum(np.cumsum(repeats), count).astype(np.int64)
    if not ends.size or ends[-1] < count:
        raise EOFError("it is cut short")
    cells = cells[last.repeat(np.diff(ends, prepend=0))]
    return np.asarray(
        np.ldexp(
            cells[:, :3] * (cells[:, 3:] > 0), cells[:, 3:].astype(int) - 136, dtype=np.float32
        )
    )
