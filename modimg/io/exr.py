"""OpenEXR, through its own bindings."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import LUMINANCE, Array, channels_of
from modimg.errors import InputError, notify
from modimg.io.files import check_unpacked_size
from modimg.io.picture import Picture
from modimg.io.silence import silenced

COLOUR_LAYER = re.compile(r"combined|beauty|rgba?$|^colou?r|^ci?$|image", re.I)
DATA_LAYER = re.compile(r"normal|position|depth|vector|motion|crypto|mask|(^|\.)(n|p|uv|id)$", re.I)


def decode(path: Path) -> Picture:
    """The data window of the colour layer, as linear RGB or luminance."""
    import OpenEXR

    with silenced(), path.open("rb") as stream:
        headers = [part.header for part in OpenEXR.File(stream, header_only=True).parts]
        if any(head.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile) for head in headers):
            raise InputError(f"{path} is a deep OpenEXR file: flatten it, and save that")
        sizes = [tuple(map(int, h["dataWindow"][1] + 1.0 - h["dataWindow"][0])) for h in headers]
        for width, height in sizes:
            checks.pixel_count(str(path), height, width)
        samples = (
            w * h * len(head["channels"]) for (w, h), head in zip(sizes, headers, strict=True)
        )
        check_unpacked_size(path, 4 * sum(samples))
        stream.seek(0)
        file = OpenEXR.File(stream, separate_channels=True)
    if len(file.parts) < len(headers):  # the library skips a part that it cannot decode
        raise EOFError("its pixels are damaged or cut short")
    index, planes = _main_layer(path, file.parts)
    if not np.array_equal(headers[index]["dataWindow"], headers[index]["displayWindow"]):
        notify(f"{path}: the data window is read, which differs from the display window")
    return Picture(_colour(path, planes, headers[index]), None)


def _main_layer(path: Path, parts: list[Any]) -> tuple[int, dict[str, Array]]:
    """Renderers name channels 'layer.R', or give each layer a part, and add normals and depth."""
    layers: dict[tuple[int, str], dict[str, Array]] = {}
    for index, part in enumerate(parts):
        for name, stored in sorted(part.channels.items()):
            layer, _, channel = name.rpartition(".")
            channel = {"RED": "R", "GREEN": "G", "BLUE": "B", "ALPHA": "A"}.get(
                channel.upper(), channel.upper()
            )
            layer = layer or (part.name() if len(parts) > 1 else "")
            layers.setdefault((index, layer), {})[channel] = stored.pixels

    def unlikeness(key: tuple[int, str]) -> tuple[bool, ...]:
        name, channels = key[1], set(layers[key])
        has_light = channels >= set("RGB") or ("Y" in channels and "X" not in channels)
        return (
            not has_light,
            bool(DATA_LAYER.search(name)),
            name != "",
            not COLOUR_LAYER.search(name),
        )

    main = min(layers, key=unlikeness)
    if len(layers) > 1:
        notify(f"{path}: of its {len(layers)} layers, only {main[1] or 'the main one'} is read")
    if len(layers[main]) > 1 and layers[main].pop("A", None) is not None:
        notify(f"{path}: the alpha channel is dropped")
    return main[0], {name: pixels.astype(np.float32) for name, pixels in layers[main].items()}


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


def encode(pixels: Array) -> bytes:
    import OpenEXR

    names = "Y" if pixels.ndim == 2 else "RGB"
    planes = dict(zip(names, map(np.ascontiguousarray, channels_of(pixels)), strict=True))
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    stream = io.BytesIO()
    OpenEXR.File(header, planes).write(stream)
    return stream.getvalue()
