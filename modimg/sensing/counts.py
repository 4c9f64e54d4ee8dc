"""An array that remembers what its file said of the sensor."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.errors import notify

MOST_SENSOR_BITS = 14  # of the sensors whose counts are saved in 16


@dataclass(frozen=True)
class Tags:
    period: int | None = None
    mosaic: str | None = None
    black: float | None = None
    black_offsets: Array | None = field(default=None, compare=False)  # each pixel's, beyond that
    neutral: tuple[float, ...] | None = None  # what red, green and blue read on something grey

    def light_in(self, counts: Array) -> Array:
        """In float64, without the black level. Noise that went below it is cut off."""
        light = np.asarray(counts, np.float64) - (self.black or 0)
        if self.black_offsets is not None and self.black_offsets.size == light.size:
            light -= self.black_offsets.reshape(light.shape)
        return np.asarray(light.clip(0))


class Counts(np.ndarray[Any, Any]):
    """Counts with what their number type cannot tell, such as that 12 bits are held in 16.

    A crop or a copy remembers. Arithmetic gives a plain array, as it may change their meaning.
    """

    tags = Tags()

    def __array_finalize__(self, source: Any) -> None:
        self.tags = getattr(source, "tags", Tags())
        is_view = source is not None and self.base is not None
        if is_view and (self.shape, self.strides) != (source.shape, source.strides):
            # A crop or a flip may start on another colour.
            self.tags = replace(self.tags, mosaic=None, black_offsets=None)

    def __getitem__(self, index: Any) -> Any:
        part, offsets = super().__getitem__(index), self.tags.black_offsets
        if isinstance(part, Counts) and offsets is not None:
            part.tags = replace(part.tags, black_offsets=offsets[index])
        return part

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        for target in options.get("out", ()):
            if isinstance(target, Counts):
                target.tags = Tags()
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return tagged, (np.asarray(self), self.tags)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Counts) else value


def tagged(values: Array, tags: Tags) -> Array:
    """A plain array wherever that says as much."""
    if tags in (Tags(), tags_of(values)) and tags.black_offsets is None:
        return values
    counts = values.view(Counts)
    offsets = tags.black_offsets
    is_whole = offsets is not None and values.shape[-offsets.ndim :] == offsets.shape
    spread = np.broadcast_to(offsets, values.shape) if offsets is not None and is_whole else None
    counts.tags = replace(tags, black_offsets=spread)
    return counts


def tags_of(frame: object) -> Tags:
    """What a frame's file says, or else its type."""
    tags = frame.tags if isinstance(frame, Counts) else Tags()
    if not tags.period and isinstance(frame, np.ndarray) and frame.dtype.kind in "iu":
        return replace(tags, period=2 ** (8 * frame.itemsize) if frame.itemsize <= 2 else None)
    return tags


def note_unfilled(counts: Array, name: str) -> None:
    """For 16-bit counts."""
    bits = int(counts.max()).bit_length()
    if 0 < bits <= MOST_SENSOR_BITS:
        notify(
            f"{name} fills {bits} of its 16 bits, which flatters PSNR by {6 * (16 - bits)} dB "
            "and leaves the picture dark; SNR is not affected"
        )
