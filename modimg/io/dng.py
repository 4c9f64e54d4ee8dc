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


def linear(page: Any, pixels: Array, white: int | None) -> tuple[Array, int | None]:
    """H x W x samples in their true order and in linear counts; and the count of white."""
    for axis, name in enumerate((ROW_INTERLEAVE, COLUMN_INTERLEAVE)):
        if (fields := int(numbers(page, name, (1,))[0])) > 1:
            stored = np.argsort(np.arange(pixels.shape[axis]) % fields, kind="stable")
            pixels = pixels.take(np.argsort(stored), axis)
    table = numbers(page, "LinearizationTable", ()).astype(np.uint16)
    if not table.size or pixels.dtype.kind != "u":
        return pixels, white
    return table.take(pixels, mode="clip"), 2 ** max(int(table.max()).bit_length(), 1) - 1


def sensor_tags(path: Path, page: Any, orientation: object, period: int | None) -> Tags:
    top = int(numbers(page, "WhiteLevel", (0,))[0])
    is_full_range = top > 0 and top & (top + 1) == 0
    tags = Tags(top + 1 if is_full_range else period, _mosaic(path, page, orientation))
    levels = _black_levels(path, page)
    if not np.ptp(levels):
        return replace(tags, black=float(levels.flat[0]) or None)
    levels = upright(levels if levels.shape[2] > 1 else levels[..., 0], orientation)
    black = max(float(np.rint(levels.mean())), 0.0)
    return replace(tags, black=black or None, black_offsets=levels - np.float32(black))


def _corner(page: Any) -> tuple[int, int]:
    """Patterns and deltas start at the active area."""
    top, left = numbers(page, "ActiveArea", (0, 0))[:2]
    return int(top), int(left)


def _black_levels(path: Path, page: Any) -> Array:
    """H x W x samples; or just one, if all are alike."""
    pattern = numbers(page, "BlackLevel", (0,)).astype(np.float32)
    deltas = [numbers(page, name, ()) for name in ("BlackLevelDeltaV", "BlackLevelDeltaH")]
    if not np.ptp(pattern) and not any(delta.any() for delta in deltas):
        return pattern[:1]
    down, across = numbers(page, "BlackLevelRepeatDim", (1, 1)).astype(int)
    if pattern.size not in (1, down * across, down * across * page.samplesperpixel):
        raise InputError(f"{path}: its BlackLevel does not fill its BlackLevelRepeatDim")
    pattern = pattern.reshape((down, across, -1) if pattern.size > 1 else (1, 1, 1))
    sides = page.imagelength, page.imagewidth
    rows, columns = (np.arange(side) - at for side, at in zip(sides, _corner(page), strict=True))
    levels = pattern[rows % len(pattern)][:, columns % pattern.shape[1]]
    for axis, (places, delta) in enumerate(zip((rows, columns), deltas, strict=True)):
        inside = (places >= 0) & (places < delta.size)
        np.moveaxis(levels, axis, 0)[inside] += delta[places[inside], None, None]
    return np.broadcast_to(levels, (*sides, page.samplesperpixel))


def _mosaic(path: Path, page: Any, orientation: object) -> str | None:
    pattern = numbers(page, "CFAPattern", ()).astype(int)
    if not pattern.size:
        return None
    colours = numbers(page, "CFAPlaneColor", (0, 1, 2)).astype(int).take(pattern, mode="clip")
    down, across = numbers(page, "CFARepeatPatternDim", (2, 2)).astype(int)
    kind = f"{down}x{across}"
    if (down, across, colours.size) == (2, 2, 4) and numbers(page, "CFALayout", (1,))[0] == 1:
        corner = np.roll(colours.reshape(2, 2), _corner(page), (0, 1))
        parity = np.tile(corner, (2, 2))[: 2 + page.imagelength % 2, : 2 + page.imagewidth % 2]
        turned = upright(parity, orientation)[:2, :2].ravel()
        if (kind := "".join(COLOURS[min(colour, 6)] for colour in turned)) in ORDERS:
            return kind
    notify(f"{path}: its {kind} mosaic is not understood, so it is read as a grey picture")
    return None
