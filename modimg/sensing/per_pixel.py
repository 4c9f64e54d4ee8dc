"""`fold`: simulating the per-pixel modulo camera."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.sensing.dark_frames import checked_dark
from modimg.sensing.frames import Clip, checked_clip, checked_exposures
from modimg.sensing.mosaic import ORDERS
from modimg.sensing.scene_counts import Scaling, SceneCounts, clip_counts, scene_counts
from modimg.sensing.sensor import Sensor

MAX_SENSOR_BITS = 16
MOSTLY = 0.5
CONVERTERS = ("folding", "saturating")


def fold(
    scene: Array,
    *,
    bits: int = 8,
    scene_bits: int | None = None,
    exposures: Sequence[float] | None = None,
    noise: float = 0.0,
    black: float | Array = 0.0,
    mosaic: str | None = None,
    seed: int = 0,
    sequence: bool = False,
    electrons: float | None = None,
    converter: str = "folding",
    white: float = 100.0,
) -> Array:
    """What each pixel of a modulo camera reports: floor(scene * exposure + noise) mod 2**bits.

    Parameters
    ----------
    scene : ndarray
        In counts: a 1-D signal, H x W, or H x W x 3.
    bits : int
        The sensor's, up to 16. It wraps at R = 2**bits.
    scene_bits : int, optional
        First rescale the scene to fill this many bits: whole numbers by a power of two,
        others so that their largest value is 2**scene_bits - 1.
    white : float
        With `scene_bits`: the percentile of the scene that reaches the top count. What is brighter
        is clipped.
    exposures : sequence of float, optional
        One frame for each, stacked along a new first axis.
    noise : float
        The read noise: a standard deviation in counts, added before the fold.
    electrons : float, optional
        How many make one count. It sets the shot noise, of which there is otherwise none.
    converter : {'folding', 'saturating'}
        'saturating' is an ordinary sensor of the same depth, which clips at 0 and 2**bits - 1.
    black : float or ndarray
        The count of a pixel that saw no light, or that of each pixel.
    mosaic : {'RGGB', 'BGGR', 'GRBG', 'GBRG'}, optional
        Keep one colour at each pixel of an H x W x 3 scene.
    seed : int
        Fixes the noise.
    sequence : bool
        The scene is a clip, along the first axis. Each of its frames is folded once, and
        `exposures` is a cycle that repeats.

    Returns
    -------
    ndarray
        uint8 for up to 8 bits, else uint16. A masked scene gives masked frames.

    Examples
    --------
    >>> fold(np.array([10, 250, 300, 700])).tolist()
    [10, 250, 44, 188]
    """
    camera = Camera(bits, noise, black, mosaic, seed, electrons, converter)
    times = [1.0] if exposures is None else checked_exposures(exposures)
    scaling = Scaling(scene_bits, white)
    if sequence:
        frames = list(camera.filmed(checked_clip(scene, "the scene"), scaling, times))
    else:
        seen = scene_counts(scene, scaling, "the scene")
        frames = [camera.read(seen, time, index) for index, time in enumerate(times)]
        camera.note_if_unwrapped(float(seen.counts.min()), float(seen.counts.max()) * max(times))
        _note_if_black(_share_lost(seen, max(times)))
    if exposures is None and not sequence:
        return frames[0]
    return np.ma.stack(frames) if any(map(np.ma.isMaskedArray, frames)) else np.stack(frames)


class Camera:
    def __init__(
        self,
        bits: int,
        noise: float,
        black: float | Array,
        mosaic: str | None,
        seed: int,
        electrons: float | None,
        converter: str,
    ) -> None:
        self._R = 2 ** checks.whole("bits", bits, 1, MAX_SENSOR_BITS)
        electrons = None if electrons is None else checks.positive("electrons", electrons)
        self._dark = black if np.ndim(black) else None
        level = checks.non_negative("black", black) if self._dark is None else 0.0
        self._sensor = Sensor(self._R, checks.non_negative("noise", noise), 1, level, electrons)
        self._folds = checks.one_of("converter", converter, CONVERTERS) == "folding"
        self._seed = checks.whole("seed", seed, 0, defaults.MAX_SEED)
        self._order = None if mosaic is None else checks.one_of("mosaic", mosaic, ORDERS)

    def read(self, scene: SceneCounts, exposure: float, index: int) -> Array:
        """`index` tells one frame's noise from another's."""
        scene = scene if self._order is None else scene.on_mosaic(self._order)
        signal = self._sensor.exposed_to(scene.counts * exposure, self._seed, index)
        if self._dark is not None:
            signal += checked_dark(self._dark, signal.shape)
        codes = np.floor(signal) % self._R if self._folds else np.floor(signal).clip(0, self._R - 1)
        frame = codes.astype(np.uint8 if self._R <= 256 else np.uint16)
        return frame if scene.holes is None else np.ma.array(frame, mask=scene.holes)

    def filmed(self, clip: Clip, scaling: Scaling, cycle: list[float]) -> Iterator[Array]:
        low, high, shape = math.inf, 0.0, None
        shares_lost = []
        for index, scene in enumerate(clip_counts(clip, scaling, "the scene")):
            counts = scene.counts
            if counts.shape != (shape := shape or counts.shape):
                shapes = shape_text(shape), shape_text(counts.shape)
                raise InputError(f"the frames differ in shape: {shapes[0]} and {shapes[1]}")
            exposure = cycle[index % len(cycle)]
            low, high = min(low, counts.min()), max(high, counts.max() * exposure)
            shares_lost.append(_share_lost(scene, max(cycle)))
            yield self.read(scene, exposure, index)
        self.note_if_unwrapped(low, high)
        _note_if_black(float(np.mean(shares_lost)))

    def note_if_unwrapped(self, low: float, high: float) -> None:
        if self._folds and low >= 0 and high < self._R:
            notify(
                f"nothing reaches R={self._R}, so nothing wraps; --scene-bits brightens the scene"
            )


def _share_lost(scene: SceneCounts, exposure: float) -> float:
    """Of the values, those that have light and yet do not reach one count."""
    return float(np.mean((scene.light > 0) & (scene.counts * exposure < 1)))


def _note_if_black(share: float) -> None:
    if share > MOSTLY:
        notify(
            f"{share:.1%} of the scene is under one count, and so rounds to black; "
            "raise --scene-bits, or lower --white"
        )
