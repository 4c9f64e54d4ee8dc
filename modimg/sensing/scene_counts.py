"""A scene in the counts of a per-pixel camera, for `fold` and as the reference of `unwrap`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.sensing.frames import Clip, checked_counts
from modimg.sensing.mosaic import sampled


@dataclass(frozen=True, eq=False)
class SceneCounts:
    counts: Array  # what the sensor is exposed to; whole numbers, if the scene was rescaled
    light: Array  # the scene as it was given, on the same scale
    holes: Array | None = None  # where it is masked, if anywhere
    is_rounded_to_nearest: bool = False  # from `light` to `counts`

    def on_mosaic(self, order: str) -> "SceneCounts":
        if self.counts.shape[2:] != (3,):
            raise InputError(f"a mosaic needs a colour scene, not {shape_text(self.counts.shape)}")
        holes = None if self.holes is None else sampled(self.holes, order)
        counts, light = sampled(self.counts, order), sampled(self.light, order)
        return SceneCounts(counts, light, holes, self.is_rounded_to_nearest)


def scene_counts(
    scene: Array, scene_bits: int | None, name: str, brightest: float = 0.0
) -> SceneCounts:
    """`brightest` is by default the scene's own."""
    is_masked = np.ma.is_masked(scene)
    values = checked_counts(np.ma.filled(scene, 0) if is_masked else scene, name)
    light, holes = values.astype(np.float64), None
    if is_masked:
        holes = np.atleast_3d(np.ma.getmaskarray(scene))[..., : np.atleast_3d(light).shape[2]]
        holes = holes.reshape(light.shape)  # without any alpha
    if scene_bits is None:
        return SceneCounts(light, light, holes)
    scene_bits = checks.whole("scene bits", scene_bits, 1, defaults.MAX_BITS)
    brightest = brightest or float(np.abs(light).max()) or 1.0
    if values.dtype.kind == "f":
        light = light / brightest * (2**scene_bits - 1)
        return SceneCounts(np.rint(light), light, holes, is_rounded_to_nearest=True)
    light *= 2.0 ** (scene_bits - bits_spanned(brightest))
    return SceneCounts(np.floor(light), light, holes)


def clip_counts(clip: Clip, scene_bits: int | None, name: str) -> Iterator[SceneCounts]:
    """Of each frame. One scale serves them all, so the clip is read twice."""
    frames = () if scene_bits is None else clip
    brightest = max((np.abs(scene_counts(f, None, name).light).max() for f in frames), default=0)
    return (scene_counts(frame, scene_bits, name, float(brightest)) for frame in clip)


def bits_spanned(brightest: float) -> int:
    return max(math.ceil(brightest), 1).bit_length()
