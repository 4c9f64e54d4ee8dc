"""What every decoder returns."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from modimg.arrays import Array
from modimg.errors import notify
from modimg.sensing.counts import Tags

ORIENTATION_TAG = 274


@dataclass(frozen=True, eq=False)
class Picture:
    """An image in the file's own counts."""

    counts: Array
    full_scale: int | None  # the count that means white; None for linear, unbounded values
    tags: Tags = field(default_factory=Tags)
    has_alpha: bool = True  # a second or fourth channel is known to be alpha
    palette: Array | None = None  # the colour that each count is shown in
    may_be_renumbered: bool = False  # the counts are places in a palette that an encoder chose
    no_data: float | None = None  # the count that the file sets aside for that
    is_bare_array: bool = False  # its format does not say that it is a picture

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

    def stored(self, path: Path) -> "Picture":
        """The numbers that a sensor gave, whatever colours they are shown in."""
        if self.palette is None:
            return self
        shades = self.palette[np.unique(self.counts)]
        # Encoders renumber a grey picture's shades. An inverted ramp is only a way to show it.
        is_inverted = len(shades) > 2 and np.all(np.diff(shades[:, 0]) < 0)
        if self.may_be_renumbered and not np.ptp(shades, axis=1).any() and not is_inverted:
            greys = np.rint(255 * self.palette[:, 0]).astype(np.uint8)
            return replace(self, counts=greys[self.counts], full_scale=255, palette=None)
        notify(f"{path}: its stored numbers are read, and not the colours of its palette")
        return replace(self, palette=None)

    def scaled(self) -> Array:
        if self.palette is not None:
            return np.asarray(self.palette[self.counts.astype(np.intp)])
        if self.tags.black or self.tags.black_offsets is not None:  # which is no light
            white = self.full_scale - (self.tags.black or 0) if self.full_scale else 1
            return np.asarray(self.tags.light_in(self.counts) / max(white, 1), order="C")
        return np.divide(self.counts, self.full_scale or 1, dtype=np.float64, order="C")


def note_pages(path: Path, pages: int) -> None:
    if pages > 1:
        notify(f"{path}: only the first of its {pages} pages is read")


def upright(pixels: Array, orientation: object) -> Array:
    """Undo an EXIF orientation. Values outside 2 to 8 mean upright."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels
