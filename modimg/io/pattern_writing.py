"""What `modimg patterns` writes: pictures or a stack, laid out for a mirror array."""

import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.io import encoders, numpy_files
from modimg.io.files import check_destinations, check_new_folder, staged, write_atomically, writing

STACK_ENDINGS = (".npy", ".tif", ".tiff", ".mat")


@dataclass(frozen=True)
class MirrorArray:
    shape: tuple[int, ...]  # of the picture
    scale: int  # mirrors along each side of a pixel
    canvas: tuple[int, int] | None

    def __post_init__(self) -> None:
        checks.whole("scale", self.scale, 1)
        checks.pixel_count("an enlarged pattern", *self.size)
        needed = self.shape[0] * self.scale, self.shape[1] * self.scale
        if needed[0] > self.size[0] or needed[1] > self.size[1]:
            canvas = shape_text(self.size)
            raise InputError(f"patterns of {shape_text(needed)} do not fit a --canvas of {canvas}")

    @property
    def size(self) -> tuple[int, int]:
        return self.canvas or (self.shape[0] * self.scale, self.shape[1] * self.scale)

    def showing(self, patterns: Array) -> Array:
        """Enlarged and centred. Mirrors outside the picture are off."""
        colours = len(self.shape) - 2  # axes that follow the height and the width
        shown = patterns.repeat(self.scale, axis=-2 - colours).repeat(self.scale, axis=-1 - colours)
        margins = [
            (n // 2, n - n // 2)
            for n in np.subtract(self.size, np.multiply(self.shape[:2], self.scale))
        ]
        return np.pad(
            shown, [(0, 0)] * (shown.ndim - len(self.shape)) + margins + [(0, 0)] * colours
        )


def check_pattern_destination(path: Path, format: str | None) -> None:
    checks.one_of("format", format or "png", ("png", "bmp"))
    if path.suffix.lower() not in STACK_ENDINGS:
        return check_new_folder(path, "patterns", ".npy, .tif, .mat")
    if format is not None:
        raise InputError(f"--format is for a folder of pictures, and {path} is one file")
    return check_destinations([path])


def write_patterns(path: Path, stack: Array, mirrors: MirrorArray, format: str | None) -> None:
    """Whole or not at all. Pictures are black and white, and arrays hold 0 and 1."""
    if (ending := path.suffix.lower()) not in STACK_ENDINGS:
        return _write_folder(path, stack, mirrors, format or "png")
    needed = 3 * len(stack) * math.prod((*mirrors.size, *stack.shape[3:]))
    checks.fits_in_memory("the enlarged patterns", needed, "write a folder")
    stack, stream = mirrors.showing(stack), io.BytesIO()
    if ending == ".npy":
        return write_atomically(path, numpy_files.encode_npy(stack))
    if ending != ".mat":
        return write_atomically(path, encoders.tiff_pages(stack * np.uint8(255)))
    from scipy.io import savemat

    savemat(stream, {"A": stack}, do_compression=True)
    return write_atomically(path, stream.getvalue())


def _write_folder(path: Path, stack: Array, mirrors: MirrorArray, format: str) -> None:
    with staged([path]) as partials, writing(path):
        partials[path].mkdir(parents=True)
        for number, shown in enumerate(map(mirrors.showing, stack), 1):
            name = f"pattern_{number:0{len(str(len(stack)))}}.{format}"
            if format == "png":
                content = encoders.png(255 * shown)
            else:  # Pillow writes booleans with one bit
                content = encoders.eight_bit(shown != 0 if shown.ndim == 2 else 255 * shown, ".bmp")
            (partials[path] / name).write_bytes(content)
