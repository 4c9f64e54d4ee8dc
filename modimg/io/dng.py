"""What the tags of a raw plane say, by Adobe's DNG specification, version 1.7."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError, notify
from modimg.io.picture import upright
from modimg.sensing.counts import Tags
from modimg.sensing.mosaic import ORDERS

ROW_INTERLEAVE, COLUMN_INTERLEAVE = 50975, 52547
SUB_TILES, OPCODES = 50974, 51008
COLOURS = "RGBCMYW"
RATIONAL = (5, 10)


def numbers(page: Any, name: str | int, default: tuple[float, ...]) -> Array:
    tag = page.tags.get(name)
    if tag is None:
        return np.array(default, float)
    values = np.ravel(list(tag.value) if isinstance(tag.value, bytes) else tag.value).astype(float)
    if tag.dtype not in RATIONAL:
        return values
    if values.size < 2 * tag.count:  # tifffile reads only half of a long list of fractions
        file = page.parent.filehandle
        file.seek(tag.valueoffset)
        kind = page.parent.byteorder + ("u4" if tag.dtype == RATIONAL[0] else "i4")
        values = file.read_array(kind, 2 * tag.count).astype(float)
    return np.asarray(values[::2] / np.where(values[1::2], values[1::2], 1))


def linear(path: Path, page: Any, pixels: Array, white: int | None) -> tuple[Array, int | None]:
    """The active area's H x W x samples, in their true order and in linear counts; and white."""
    pixels = _out_of_blocks(path, page, pixels)
    if numbers(page, OPCODES, ())[:4].any():  # it begins with their number
        notify(f"{path}: its OpcodeList1, which may mend bad pixels, is not applied")
    for axis, name in enumerate((ROW_INTERLEAVE, COLUMN_INTERLEAVE)):
        if (fields := int(numbers(page, name, (1,))[0])) > 1:
            stored = np.argsort(np.arange(pixels.shape[axis]) % fields, kind="stable")
            pixels = pixels.take(np.argsort(stored), axis)
    top, left, bottom, right = _active_area(path, page)
    pixels, table = pixels[top:bottom, left:right], _table(page)
    pixels = table.take(pixels, mode="clip") if table.size else pixels
    return pixels, white and int(numbers(page, "WhiteLevel", (0,)).max() or _range(page) - 1)


def _table(page: Any) -> Array:
    table = numbers(page, "LinearizationTable", ()).astype(np.uint16)
    return table if page.dtype.kind == "u" else table[:0]


def _range(page: Any) -> int:
    table = _table(page)
    return int(2 ** (int(table.max() or 1).bit_length() if table.size else page.bitspersample))


def _out_of_blocks(path: Path, page: Any, pixels: Array) -> Array:
    """A tile or a strip may hold its pixels a block at a time, and not by rows."""
    down, across = numbers(page, SUB_TILES, (1, 1)).astype(int)
    if (down, across) == (1, 1):
        return pixels
    height, width = pixels.shape[:2]
    tall, wide = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    if min(down, across) < 1 or height % tall or width % wide or tall % down or wide % across:
        notify(f"{path}: its SubTileBlockSize is not applied, so its pixels are out of order")
        return pixels
    tiles = pixels.reshape(height // tall, tall, width // wide, wide, -1).swapaxes(1, 2)
    blocks = tiles.reshape(*tiles.shape[:2], tall // down, wide // across, down, across, -1)
    return blocks.transpose(0, 2, 4, 1, 3, 5, 6).reshape(pixels.shape)


def _active_area(path: Path, page: Any) -> Array:
    """Top, left, bottom and right. Patterns and deltas start at its corner."""
    sides = page.imagelength, page.imagewidth
    area = numbers(page, "ActiveArea", (0, 0, *sides)).astype(int)
    if area.size != 4 or not all((area[:2] >= 0) & (area[:2] < area[2:]) & (area[2:] <= sides)):
        raise InputError(f"{path}: its ActiveArea does not lie within the picture")
    return area


def sensor_tags(path: Path, page: Any, orientation: object, period: int | None) -> Tags:
    top, area = int(numbers(page, "WhiteLevel", (0,))[0]), _active_area(path, page)
    is_full_range, sides = top > 0 and top & (top + 1) == 0, area[2:] - area[:2]
    if top and page.dtype.kind == "u" and page.dtype.itemsize <= 2:  # white need not be a period
        period = _range(page)
    mosaic, neutral = _mosaic(path, page, sides, orientation), _neutral(page)
    tags = Tags(top + 1 if is_full_range else period, mosaic, neutral=neutral)
    levels = _black_levels(path, page, sides)
    if not np.ptp(levels):
        return replace(tags, black=float(levels.flat[0]) or None)
    levels = upright(levels if levels.shape[2] > 1 else levels[..., 0], orientation)
    black = max(float(np.rint(levels.mean())), 0.0)
    return replace(tags, black=black or None, black_offsets=levels - np.float32(black))


def _neutral(page: Any) -> tuple[float, ...] | None:
    """The white balance is in the file's first directory, wherever the raw plane is."""
    values = numbers(page.parent.pages.first, "AsShotNeutral", ())
    is_sound = values.size == 3 and np.all(np.isfinite(values) & (values > 0))
    return tuple(values.tolist()) if is_sound else None


def _black_levels(path: Path, page: Any, sides: Array) -> Array:
    """H x W x samples; or just one, if all are alike."""
    pattern = numbers(page, "BlackLevel", (0,)).astype(np.float32)
    deltas = [numbers(page, name, ()) for name in ("BlackLevelDeltaV", "BlackLevelDeltaH")]
    if not np.ptp(pattern) and not any(delta.any() for delta in deltas):
        return pattern[:1]
    down, across = numbers(page, "BlackLevelRepeatDim", (1, 1)).astype(int)
    if pattern.size not in (1, down * across, down * across * page.samplesperpixel):
        raise InputError(f"{path}: its BlackLevel does not fill its BlackLevelRepeatDim")
    pattern = pattern.reshape((down, across, -1) if pattern.size > 1 else (1, 1, 1))
    levels = pattern[np.arange(sides[0]) % len(pattern)][:, np.arange(sides[1]) % pattern.shape[1]]
    for axis, delta in enumerate(deltas):
        np.moveaxis(levels, axis, 0)[: delta.size] += delta[: sides[axis], None, None]
    return np.broadcast_to(levels, (*sides, page.samplesperpixel))


def _mosaic(path: Path, page: Any, sides: Array, orientation: object) -> str | None:
    pattern = numbers(page, "CFAPattern", ()).astype(int)
    if not pattern.size:
        return None
    colours = numbers(page, "CFAPlaneColor", (0, 1, 2)).astype(int).take(pattern, mode="clip")
    down, across = numbers(page, "CFARepeatPatternDim", (2, 2)).astype(int)
    kind = f"{down}x{across}"
    if (down, across, colours.size) == (2, 2, 4) and numbers(page, "CFALayout", (1,))[0] == 1:
        parity = np.tile(colours.reshape(2, 2), (2, 2))[: 2 + sides[0] % 2, : 2 + sides[1] % 2]
        turned = upright(parity, orientation)[:2, :2].ravel()
        if (kind := "".join(COLOURS[min(colour, 6)] for colour in turned)) in ORDERS:
            return kind
    notify(f"{path}: its {kind} mosaic is not understood, so it is read as a grey picture")
    return None
