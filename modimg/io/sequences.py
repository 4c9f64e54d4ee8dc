"""Clips on the disk, read and written a frame at a time."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text, without_alpha
from modimg.errors import InputError
from modimg.io import images, numpy_files, tiff
from modimg.io.counts import counts_in, encode_counts, read_counts
from modimg.io.files import check_destinations, check_new_folder, reading, writing
from modimg.io.patterns import in_natural_order, pictures_in
from modimg.io.picture import Picture
from modimg.sensing.frames import checked_clip

STACK_ENDINGS = (".tif", ".tiff", ".npy")
CLASSIC_TIFF = 2**32 - 2**26  # bytes; a larger stack is a BigTIFF

Append = Callable[[Array], None]


class StoredClip:
    """Files in natural order, a folder of pictures, or one stack. `options` are `read_counts`'s."""

    def __init__(self, paths: Sequence[Path], **options: Any) -> None:
        first, self._options = paths[0], options
        self.paths = (
            pictures_in(first) if len(paths) == 1 and first.is_dir() else in_natural_order(paths)
        )
        kind = images.format_of_content(first) if self.paths == [first] else None
        self._frames: Callable[[], Iterator[Array]] = self._files
        self._count = len(self.paths)
        if kind is not None and kind.name == "TIFF":
            with reading(first, kind.name):
                self._frames, self._count = self._pages, tiff.frame_count(first)
        elif kind is not None and kind.name == "NumPy":
            shape = tuple(side for side in numpy_files.npy_shape(first) if side != 1)
            if len(shape) not in (3, 4) or (len(shape) == 3 and shape[2] <= 4):
                raise InputError(
                    f"a sequence is NxHxW or NxHxWx3, and {first} is {shape_text(shape)}"
                )
            checks.array_size(str(first), shape[1:])
            self._frames, self._count = self._slices, shape[0]
        elif kind is None and self.paths == [first]:  # a .mat, .npz or HDF5 file is read whole
            clip = checked_clip(read_counts(first, stack=True, **options), str(first))
            self._frames, self._count = clip.__iter__, len(clip)
        if self._count < 2:
            raise InputError(f"{first} is one frame: give --sequence several, a folder, or a stack")

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Array]:
        return self._frames()

    def _files(self) -> Iterator[Array]:
        return (read_counts(path, **self._options) for path in self.paths)

    def _pages(self) -> Iterator[Array]:
        with reading(self.paths[0], "TIFF"):
            yield from map(self._counts, tiff.each_frame(self.paths[0]))

    def _slices(self) -> Iterator[Array]:
        for index in range(self._count):
            picture = Picture.of(numpy_files.npy_slice(self.paths[0], index))
            yield self._counts(replace(picture, has_alpha=False))

    def _counts(self, picture: Picture) -> Array:
        counts = without_alpha(picture.counts, str(self.paths[0]), known=picture.has_alpha)
        return counts_in(
            self.paths[0], replace(picture, counts=counts), self._options.get("gaps", False)
        )


def check_clip_destination(path: Path, inputs: Sequence[Path | None]) -> None:
    if path.suffix.lower() in STACK_ENDINGS:
        return check_destinations([path], inputs)
    check_new_folder(path, "a sequence's frames", ".tif, .npy")
    return None if path.exists() else check_destinations([path])


@contextmanager
def clip_writer(path: Path, partial: Path, count: int) -> Iterator[Append]:
    """Writes `count` frames to `partial`, in the form that `path` names. Floats become float32."""
    ending = path.suffix.lower()
    form = _npy if ending == ".npy" else _tiff if ending in STACK_ENDINGS else _folder
    with writing(path), form(partial, count) as append:
        yield lambda frame: append(_as_stored(frame))


def _as_stored(frame: Array) -> Array:
    values = np.ma.filled(frame.astype(np.float32), np.nan) if np.ma.is_masked(frame) else frame
    return np.ascontiguousarray(values, np.float32 if values.dtype.kind == "f" else None)


@contextmanager
def _npy(partial: Path, count: int) -> Iterator[Append]:
    with partial.open("xb") as file:

        def append(frame: Array) -> None:
            if not file.tell():
                header = {"descr": frame.dtype.str, "fortran_order": False}
                np.lib.format.write_array_header_1_0(
                    file, header | {"shape": (count, *frame.shape)}
                )
            file.write(frame.data)

        yield append
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _tiff(partial: Path, count: int) -> Iterator[Append]:
    import tifffile

    writers: list[Any] = []  # its kind depends on the size of a frame
    with partial.open("xb") as file:

        def append(frame: Array) -> None:
            if not writers:
                writers.append(
                    tifffile.TiffWriter(file, bigtiff=frame.nbytes * count > CLASSIC_TIFF)
                )
            colour = "rgb" if frame.shape[2:] == (3,) else "minisblack"
            writers[0].write(np.squeeze(frame), photometric=colour, contiguous=True)

        yield append
        writers[0].close()
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _folder(partial: Path, count: int) -> Iterator[Append]:
    partial.mkdir()
    numbers = iter(range(count))

    def append(frame: Array) -> None:
        ending = ".tif" if frame.dtype.kind == "f" else ".png"
        path = partial / f"frame_{next(numbers):0{len(str(count - 1))}}{ending}"
        path.write_bytes(encode_counts(path, frame))

    yield append
