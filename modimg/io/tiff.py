"""TIFF and DNG, by tifffile: which picture a file means, and what its numbers stand for."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.io import dng
from modimg.io.files import check_unpacked_size
from modimg.io.picture import ORIENTATION_TAG, Picture, note_pages, upright
from modimg.sensing.counts import Tags

RAW = ("CFA", "LINEAR_RAW")
JPEG = (6, 7)


def decode(path: Path, *, stack: bool = False) -> Picture:
    """With `stack`, every frame, along a new first axis."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page, orientation = _checked_page(path, file)
        if page.is_subsampled and page.compression not in JPEG:
            return _through_libtiff(path, page)
        layout = _Layout(file, page)
        if stack:
            layout.check_is_one_stack(path)
            check_unpacked_size(path, page.nbytes * layout.order.size)
        else:
            pictures = sum(not _is_preview(each.keyframe, page) for each in file.series)
            note_pages(path, layout.frames + max(pictures - len(layout.series), 0))
        layers = itertools.islice(layout.each_frame(), None if stack else 1)
        frames = [_meaning(path, page, layer, orientation) for layer in layers]
        return _described(path, page, frames, orientation)


def frame_count(path: Path) -> int:
    import tifffile

    with tifffile.TiffFile(path) as file:
        layout = _Layout(file, _checked_page(path, file)[0])
        layout.check_is_one_stack(path)
        return layout.frames if layout.frames > 1 else layout.planes


def each_frame(path: Path) -> Iterator[Picture]:
    """One at a time, for a stack of any length."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page, orientation = _checked_page(path, file)
        layout = _Layout(file, page)
        for frame in layout.each_frame():
            # tifffile itself saves a grey stack of three or four as the planes of one picture.
            for layer in np.split(frame, 1 if layout.frames > 1 else layout.planes, axis=-1):
                picture = _meaning(path, page, layer, orientation)
                yield _described(path, page, [picture], orientation)


class _Layout:
    """Which pages make which frame. ImageJ and OME files name their axes, and C is for channels."""

    def __init__(self, file: Any, page: Any) -> None:
        self._file, self._page = file, page
        alike = (each for each in file.series if each.keyframe.shape == page.shape)
        self.series = [each for each in alike if not _is_preview(each.keyframe, page)]
        # ImageJ may write one header for a whole stack, so it is sizes that count and not headers.
        self._places = [(each, at) for each in self.series for at in range(each.size // page.size)]
        if all(each.kind == "generic" for each in self.series):  # they are grouped by compression
            self._places.sort(key=lambda place: place[0][place[1]].treeindex)
        self.order = np.arange(max(len(self._places), 1))[:, None]  # the pages of each frame
        by_series = [_pages_by_frame(each, page) for each in self.series]
        widths = {each.shape[1] for each in by_series}
        if len(widths) == 1 and widths != {1}:
            starts = itertools.accumulate((each.size for each in by_series), initial=0)
            self.order = np.concatenate(
                [each + at for each, at in zip(by_series, starts, strict=False)]
            )
        elif len(widths) > 1:
            self.order = by_series[0]
        is_named = all(each.kind == "ome" for each in self.series)
        # OME's series are separate recordings, such as of several positions.
        self._is_several = len(by_series) > 1 and (
            len(widths) > 1 or (is_named and any(len(each) > 1 for each in by_series))
        )
        self.frames: int = len(self.order) * page.shaped[1]
        self.planes: int = self.order.shape[1] * page.shaped[0]

    def check_is_one_stack(self, path: Path) -> None:
        if self._is_several:
            raise InputError(
                f"{path} holds {len(self.series)} series of frames; save one by itself"
            )

    def each_frame(self) -> Iterator[Array]:
        """H x W x samples."""
        for numbers in self.order:
            planes = np.concatenate([self._read(at).reshape(self._page.shaped) for at in numbers])
            for layer in planes.swapaxes(0, 1):  # of planes, depth, height, width and samples
                yield np.concatenate(layer, axis=-1)

    def _read(self, number: int) -> Array:
        file, page = self._file, self._page
        if len(self._places) < 2:
            return np.asarray(page.asarray())
        series, index = self._places[number]
        if series.is_truncated:
            file.filehandle.seek(series.dataoffset + index * page.nbytes)
            kind = file.byteorder + page.dtype.char
            return np.asarray(file.filehandle.read_array(kind, page.size))
        if (stored := series[index]) is None:
            raise EOFError("some of its planes are missing")
        # Its header may only be borrowed from another page, whose compression differs.
        has_header = stored.parent is file and not stored.is_virtual
        return np.asarray((stored.aspage() if has_header else stored).asarray())


def _pages_by_frame(series: Any, page: Any) -> Array:
    """A row for each frame of a series, with a page for each of its channels."""
    numbers = np.arange(max(series.size // page.size, 1))
    axes, sizes = series.axes[: -page.ndim], series.shape[: -page.ndim]
    if page.samplesperpixel > 1 or "C" not in axes or not (len(axes) > 1 or sizes == (3,)):
        return numbers[:, None]
    by_axes = np.moveaxis(numbers.reshape(sizes), axes.index("C"), -1)
    return by_axes.reshape(-1, by_axes.shape[-1])


def _is_preview(page: Any, main: Any) -> bool:
    return bool(page.is_reduced and not main.is_reduced) or (_is_raw(main) and not _is_raw(page))


def _checked_page(path: Path, file: Any) -> tuple[Any, object]:
    """The page that the file means, and its orientation."""
    if not file.pages:
        raise EOFError("it has no pages, and may be cut short")
    page = _main_page(file)
    checks.pixel_count(str(path), page.imagelength, page.imagewidth)
    check_unpacked_size(path, page.nbytes)
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if max(ends, default=0) > file.filehandle.size:
        raise EOFError("it is cut short")
    return page, page.tags.valueof(ORIENTATION_TAG, file.pages.first.tags.valueof(ORIENTATION_TAG))


def _described(path: Path, page: Any, pictures: list[Picture], orientation: object) -> Picture:
    counts = np.stack([p.counts for p in pictures]) if len(pictures) > 1 else pictures[0].counts
    # tifffile itself saves a stack of four as the planes of a picture with alpha.
    has_alpha = page.planarconfig == 1 and any(page.extrasamples) and len(pictures) == 1
    tags, no_data = _sensor_tags(path, page, orientation), _no_data(page)
    return replace(pictures[0], counts=counts, tags=tags, has_alpha=has_alpha, no_data=no_data)


def _colour(page: Any) -> str:
    import tifffile

    return str(tifffile.PHOTOMETRIC(page.photometric).name)


def _main_page(file: Any) -> Any:
    """A DNG begins with a preview, and keeps its raw plane in a directory below that."""
    first = file.pages.first
    if not (first.is_reduced or first.subifds):
        return first
    pages = [first, *(series.keyframe for series in file.series)]
    return min(pages, key=lambda page: (page.is_reduced, _colour(page) not in RAW))


def _meaning(path: Path, page: Any, pixels: Array, orientation: object) -> Picture:
    colour, white = _colour(page), Picture.of(pixels).full_scale
    if white and pixels.dtype.kind != "i" and isinstance(page.bitspersample, int):
        white = 2**page.bitspersample - 1
    palette = None
    if _is_raw(page):
        pixels, white = dng.linear(path, page, pixels, white)
    elif colour == "PALETTE" and page.colormap is not None:
        # Some writers fill the 16-bit table with 8-bit values, and ImageJ shifts them up by 8.
        table = page.colormap.T
        palette = table / (255 if table.max() < 256 else 65535 if (table % 256).any() else 65280)
    elif colour == "MINISWHITE":
        lightest = white or max(1, pixels.max())
        pixels = lightest - pixels.astype(np.result_type(pixels, np.min_scalar_type(lightest)))
    elif colour == "SEPARATED" and pixels.shape[2] >= 4:
        paper = 1 - pixels / (white or 1)
        rgb = paper[..., :3] * paper[..., 3:4]
        pixels = np.rint(rgb * white).astype(pixels.dtype) if white else rgb
    elif colour == "YCBCR" and (page.compression not in JPEG or page.planarconfig == 2):
        pixels = _from_ycbcr(page, pixels, white or 1)  # the JPEG codec does so itself
    elif colour not in ("MINISBLACK", "RGB", "YCBCR"):
        raise InputError(f"{path} is a {colour} TIFF; save it as grey or RGB")
    pixels = upright(
        pixels[..., 0] if pixels.shape[2] == 1 or palette is not None else pixels, orientation
    )
    return Picture(
        pixels.astype(np.uint8) if pixels.dtype == bool else pixels, white, palette=palette
    )


def _through_libtiff(path: Path, page: Any) -> Picture:
    """tifffile does not read chroma that is stored at a lower resolution."""
    import imagecodecs

    if page.tags.valueof(ORIENTATION_TAG) not in (None, 1):
        raise InputError(f"{path} is a rotated, subsampled YCbCr TIFF; save it as RGB")
    return Picture.of(np.asarray(imagecodecs.tiff_decode(path.read_bytes(), asrgb=True))[..., :3])


def _from_ycbcr(page: Any, pixels: Array, white: int) -> Array:
    red, green, blue = dng.numbers(page, "YCbCrCoefficients", (0.299, 0.587, 0.114))
    middle = (white + 1) // 2
    low, high = (
        dng.numbers(page, "ReferenceBlackWhite", (0, white, middle, white, middle, white))
        .reshape(3, 2)
        .T
    )
    luma, to_blue, to_red = np.moveaxis(
        (pixels[..., :3] - low) / (high - low) * [white, middle - 1, middle - 1], -1, 0
    )
    r, b = luma + to_red * (2 - 2 * red), luma + to_blue * (2 - 2 * blue)
    rgb = np.stack([r, (luma - red * r - blue * b) / green, b], axis=-1)
    return np.asarray(np.rint(rgb.clip(0, white)), pixels.dtype)


def _is_raw(page: Any) -> bool:
    return _colour(page) in RAW or "CFAPattern" in page.tags


def _sensor_tags(path: Path, page: Any, orientation: object) -> Tags:
    period = 2**page.bitspersample if page.dtype.kind == "i" and page.bitspersample <= 16 else None
    return dng.sensor_tags(path, page, orientation, period) if _is_raw(page) else Tags(period)


def _no_data(page: Any) -> float | None:
    """GDAL writes it as text, with more digits than the samples may have."""
    try:
        value = float(page.tags["GDAL_NODATA"].value.replace(",", "."))
    except (KeyError, ValueError):
        return None
    with np.errstate(over="ignore"):
        return float(page.dtype.type(value)) if page.dtype.kind == "f" else value
