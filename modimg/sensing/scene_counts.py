"""A scene in the counts of a per-pixel camera, for `fold` and as the reference of `unwrap`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.sensing.counts import tags_of
from modimg.sensing.frames import Clip, checked_counts
from modimg.sensing.mosaic import sampled

CLIP_SAMPLE = 1_000_000  # values, which place a percentile closely enough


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


@dataclass(frozen=True)
class Scaling:
    """How a scene is turned into counts. Without `scene_bits` it is in counts already."""

    scene_bits: int | None = None
    white: float = 100.0  # the percentile that reaches the top count

    def __post_init__(self) -> None:
        if self.scene_bits is not None:
            checks.whole("scene bits", self.scene_bits, 1, defaults.MAX_BITS)
        if checks.positive("white", self.white) > 100:
            raise InputError(f"white is a percentile, up to 100, and not {self.white:g}")
        if self.white != 100 and self.scene_bits is None:
            raise InputError("--white goes with --scene-bits")

    def white_level(self, values: Array, name: str) -> float:
        """The light that reaches the top count."""
        if self.white == 100:
            return float(np.abs(values).max(initial=0)) or 1.0
        if not (level := float(np.percentile(np.abs(values), self.white))):
            raise InputError(f"{self.white:g}% of {name} is black, so give a higher --white")
        return level


def scene_counts(scene: Array, scaling: Scaling, name: str, level: float = 0.0) -> SceneCounts:
    """`level` is the light that reaches the top count. By default it follows from this scene."""
    is_masked = np.ma.is_masked(scene)
    values = checked_counts(np.ma.filled(scene, 0) if is_masked else scene, name)
    light, holes = values.astype(np.float64), None
    if (tags := tags_of(scene)).black or tags.black_offsets is not None:
        light = tags.light_in(light)
    if is_masked:
        holes = np.atleast_3d(np.ma.getmaskarray(scene))[..., : np.atleast_3d(light).shape[2]]
        holes = holes.reshape(light.shape)  # without any alpha
    if (scene_bits := scaling.scene_bits) is None:
        return SceneCounts(light, light, holes)
    level = level or scaling.white_level(light if holes is None else light[~holes], name)
    if values.dtype.kind == "f" or scaling.white != 100:
        light = np.clip(light / level, -1, 1) * (2**scene_bits - 1)
        return SceneCounts(np.rint(light), light, holes, is_rounded_to_nearest=True)
    light *= 2.0 ** (scene_bits - bits_spanned(level))
    return SceneCounts(np.floor(light), light, holes)


def clip_counts(clip: Clip, scaling: Scaling, name: str) -> Iterator[SceneCounts]:
    """Of each frame. One scale serves them all, so the clip is read twice."""
    level = 0.0
    if scaling.scene_bits is not None:
        frames = (scene_counts(frame, Scaling(), name) for frame in clip)
        samples = [_sample(each, scaling, CLIP_SAMPLE // len(clip) + 1) for each in frames]
        level = scaling.white_level(np.concatenate(samples), name)
    return (scene_counts(frame, scaling, name, level) for frame in clip)


def _sample(frame: SceneCounts, scaling: Scaling, count: int) -> Array:
    """What need be kept of a frame, to find the white level of its clip."""
    sizes = np.abs(frame.light if frame.holes is None else frame.light[~frame.holes]).ravel()
    if scaling.white == 100 or not sizes.size:
        return np.array([sizes.max(initial=0)])
    return sizes if sizes.size <= count else np.quantile(sizes, np.linspace(0, 1, count))


def bits_spanned(brightest: float) -> int:
    return max(math.ceil(brightest), 1).bit_length()
