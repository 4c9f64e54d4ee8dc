"""PBM, PGM, PPM and PFM.

They are parsed here because Pillow rescales the counts: 256 in a 12-bit file comes back as 4097.
Other libraries misplace the pixels after an unusual comment, or when a second picture follows.
"""

import math
import re
from pathlib import Path

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError, notify
from modimg.io.picture import Picture

GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
SIZE = re.compile(rb"P([1-6fF])" + GAP + rb"(\d+)" + GAP + rb"(\d+)")
LAST_FIELD = re.compile(GAP + rb"([-+.\deE]+)")
END = re.compile(rb"(?:#[^\r\n]*)?\s")


def decode(path: Path) -> Picture:
    with path.open("rb") as file:
        content = file.read(1 << 16)
        if (size := SIZE.match(content)) is None:
            raise ValueError("its header gives no size")
        kind, width, height = size[1].decode(), int(size[2]), int(size[3])
        checks.pixel_count(str(path), height, width)
        content += file.read()
    last = None if kind in "14" else LAST_FIELD.match(content, size.end())
    if (last is None and kind not in "14") or not (end := END.match(content, (last or size).end())):
        raise ValueError("its header is cut short")
    body, shape = content[end.end() :], (height, width, 3) if kind in "36F" else (height, width)

    if last is None:
        return Picture.of(_bitmap(path, body, kind, height, width) == 0)  # 1 is black
    if kind in "fF":  # rows run upwards, and the sign gives the byte order
        return Picture(
            _binary(path, body, "<f4" if float(last[1]) < 0 else ">f4", shape, end[0])[::-1], None
        )
    most = checks.whole(f"the maximum of {path}", int(last[1]), 1, 65535)
    pixels = (
        _text(path, body, rb"\S+", shape)
        if kind in "23"
        else _binary(path, body, ">u2" if most > 255 else "u1", shape, end[0])
    )
    if pixels.max() > most or pixels.min() < 0:
        raise InputError(
            f"{path} has samples up to {pixels.max()}, which exceed its stated maximum of {most}"
        )
    return Picture(pixels.astype(np.min_scalar_type(most)), most)


def _bitmap(path: Path, body: bytes, kind: str, height: int, width: int) -> Array:
    if kind == "1":
        return _text(path, body, rb"\S", (height, width))
    return np.unpackbits(_binary(path, body, "u1", (height, -(-width // 8)), b""), axis=1)[
        :, :width
    ]


def _binary(path: Path, body: bytes, dtype: str, shape: tuple[int, ...], after: bytes) -> Array:
    length = math.prod(shape) * np.dtype(dtype).itemsize
    if (
        after.endswith(b"\r") and body[:1] == b"\n" and len(body) == length + 1
    ):  # a Windows line end
        body = body[1:]
    if len(body) < length:
        raise EOFError("it is cut short")
    _note_the_rest(path, body[length:].strip())
    return np.frombuffer(body, dtype, math.prod(shape)).reshape(shape)


def _text(path: Path, body: bytes, sample: bytes, shape: tuple[int, ...]) -> Array:
    first, *following = re.split(rb"(?=P[1-6])", re.sub(rb"#[^\r\n]*", b" ", body), maxsplit=1)
    samples = re.findall(sample, first)
    if len(samples) != math.prod(shape):
        raise ValueError(
            f"it has {len(samples)} samples where its header promises {math.prod(shape)}"
        )
    _note_the_rest(path, b"".join(following))
    return np.array(samples).astype(np.int64).reshape(shape)


def _note_the_rest(path: Path, rest: bytes) -> None:
    if SIZE.match(rest):
        notify(f"{path}: only the first of its pictures is read")
    elif rest:
        notify(f"{path}: {len(rest)} bytes after the picture are ignored; its header may be wrong")
