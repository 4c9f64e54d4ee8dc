"""OpenEXR, through its own bindings."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import LUMINANCE, Array, channels_of
from modimg.errors import InputError, notify
from modimg.io.decoders import Picture, note_pages
from modimg.io.files import check_unpacked_size


def decode(path: Path) -> Picture:
    """The data window of the first part, as linear RGB or luminance."""
    import OpenEXR

    with _silenced(), path.open("rb") as stream:
        headers = [part.header for part in OpenEXR.File(stream, header_only=True).parts]
        sizes = [tuple(map(int, h["dataWindow"][1] + 1.0 - h["dataWindow"][0])) for h in headers]
        width, height = sizes[0]
        checks.pixel_count(str(path), height, width)
        samples = (
            w * h * len(head["channels"]) for (w, h), head in zip(sizes, headers, strict=True)
        )
        check_unpacked_size(path, 4 * sum(samples))
        stream.seek(0)
        file = OpenEXR.File(stream, separate_channels=True)
    if len(file.parts) < len(headers):  # the library skips a part that it cannot decode
        raise EOFError("its pixels are damaged or cut short")
    note_pages(path, len(headers))
    header = headers[0]
    if not np.array_equal(header["dataWindow"], header["displayWindow"]):
        notify(f"{path}: the data window is read, which differs from the display window")
    planes = {name: channel.pixels for name, channel in file.channels().items()}
    return Picture(_colour(path, _main_layer(path, planes), header), None)


def _main_layer(path: Path, planes: dict[str, Array]) -> dict[str, Array]:
    """Renderers name channels 'layer.R'. The unnamed layer, or else the first, is the picture."""
    layers: dict[str, dict[str, Array]] = {}
    for name, pixels in sorted(planes.items()):
        layer, _, channel = name.rpartition(".")
        layers.setdefault(layer, {})[channel.upper()] = pixels.astype(np.float32)
    pictures = [name for name, layer in layers.items() if "R" in layer or "Y" in layer]
    main = min(pictures or layers, key=lambda name: (name != "", "combined" not in name.lower()))
    if len(layers) > 1:
        notify(f"{path}: of its {len(layers)} layers, only {main or 'the main one'} is read")
    if len(layers[main]) > 1 and layers[main].pop("A", None) is not None:
        notify(f"{path}: the alpha channel is dropped")
    return layers[main]


def _colour(path: Path, planes: dict[str, Array], header: dict[str, Any]) -> Array:
    if {"R", "G", "B"} <= planes.keys():
        return np.stack([planes[name] for name in "RGB"], axis=-1)
    if {"Y", "RY", "BY"} <= planes.keys():
        luminance, weights = planes["Y"], _luminance_weights(header.get("chromaticities"))
        red, blue = (
            (_upsampled(planes[name], luminance.shape) + 1) * luminance for name in ("RY", "BY")
        )
        green = (luminance - weights[0] * red - weights[2] * blue) / weights[1]
        return np.stack([red, green, blue], axis=-1)
    if "Y" in planes or len(planes) == 1:
        return planes.get("Y", next(iter(planes.values())))
    raise InputError(f"{path} has channels {', '.join(planes)}; R, G and B, or Y, are needed")


def _luminance_weights(chromaticities: Any) -> Array:
    if chromaticities is None:
        return LUMINANCE
    x, y = np.reshape(chromaticities, (4, 2)).T  # red, green, blue, white
    xyz = np.stack([x, y, 1 - x - y])
    return np.asarray(np.linalg.solve(xyz[:, :3], xyz[:, 3] / y[3]) * y[:3])


def _upsampled(chroma: Array, shape: tuple[int, ...]) -> Array:
    """Chroma samples sit on the even pixels, not between them."""
    from scipy.ndimage import affine_transform

    steps = np.divide(chroma.shape, shape)
    return np.asarray(affine_transform(chroma, steps, output_shape=shape, mode="nearest"))


@contextmanager
def _silenced() -> Iterator[None]:
    """The C library prints each error to the process's own streams before it is raised."""
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with open(os.devnull, "wb") as sink, redirect_stdout(io.StringIO()):
            for descriptor in saved:
                os.dup2(sink.fileno(), descriptor)
            yield
    finally:
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


def encode(pixels: Array) -> bytes:
    import OpenEXR

    names = "Y" if pixels.ndim == 2 else "RGB"
    planes = dict(zip(names, map(np.ascontiguousarray, channels_of(pixels)), strict=True))
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    stream = io.BytesIO()
    OpenEXR.File(header, planes).write(stream)
    return stream.getvalue()
