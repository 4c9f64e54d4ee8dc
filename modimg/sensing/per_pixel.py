"""`fold`: simulating the per-pixel modulo camera."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.sensing.dark_frames import checked_dark
from modimg.sensing.frames import Clip, checked_clip, checked_counts, checked_exposures
from modimg.sensing.mosaic import ORDERS, sampled
from modimg.sensing.sensor import Sensor

MAX_SENSOR_BITS = 16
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
    if sequence:
        frames = list(camera.filmed(checked_clip(scene, "the scene"), scene_bits, times))
    else:
        counts, holes = masked_counts(scene, scene_bits, "the scene")
        frames = [camera.read(counts, holes, time, index) for index, time in enumerate(times)]
        camera.note_if_unwrapped(float(counts.min()), float(counts.max()) * max(times))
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

    def read(self, counts: Array, holes: Array | None, exposure: float, index: int) -> Array:
        """`index` tells one frame's noise from another's."""
        if (order := self._order) is not None:
            if counts.shape[2:] != (3,):
                raise InputError(f"a mosaic needs a colour scene, not {shape_text(counts.shape)}")
            counts, holes = sampled(counts, order), None if holes is None else sampled(holes, order)
        signal = self._sensor.exposed_to(counts * exposure, self._seed, index)
        if self._dark is not None:
            signal += checked_dark(self._dark, signal.shape)
        codes = np.floor(signal) % self._R if self._folds else np.floor(signal).clip(0, self._R - 1)
        frame = codes.astype(np.uint8 if self._R <= 256 else np.uint16)
        return frame if holes is None else np.ma.array(frame, mask=holes)

    def filmed(self, clip: Clip, scene_bits: int | None, cycle: list[float]) -> Iterator[Array]:
        low, high, shape = math.inf, 0.0, None
        for index, (counts, holes) in enumerate(clip_counts(clip, scene_bits, "the scene")):
            if counts.shape != (shape := shape or counts.shape):
                shapes = shape_text(shape), shape_text(counts.shape)
                raise InputError(f"the frames differ in shape: {shapes[0]} and {shapes[1]}")
            exposure = cycle[index % len(cycle)]
            low, high = min(low, counts.min()), max(high, counts.max() * exposure)
            yield self.read(counts, holes, exposure, index)
        self.note_if_unwrapped(low, high)

    def note_if_unwrapped(self, low: float, high: float) -> None:
        if self._folds and low >= 0 and high < self._R:
            notify(
                f"nothing reaches R={self._R}, so nothing wraps; --scene-bits brightens the scene"
            )


def clip_counts(
    clip: Clip, scene_bits: int | None, name: str
) -> Iterator[tuple[Array, Array | None]]:
    """As `masked_counts` for each frame. One scale serves them all, so the clip is read twice."""
    frames = () if scene_bits is None else clip
    brightest = max((np.abs(masked_counts(f, None, name)[0]).max() for f in frames), default=0)
    return (masked_counts(frame, scene_bits, name, float(brightest)) for frame in clip)


def masked_counts(
    scene: Array, scene_bits: int | None, name: str, brightest: float = 0.0
) -> tuple[Array, Array | None]:
    """The counts, and where any are masked. `brightest` is by default the scene's own."""
    is_masked = np.ma.is_masked(scene)
    values = checked_counts(np.ma.filled(scene, 0) if is_masked else scene, name)
    counts, holes = values.astype(np.float64), None
    if is_masked:
        holes = np.atleast_3d(np.ma.getmaskarray(scene))[..., : np.atleast_3d(counts).shape[2]]
        holes = holes.reshape(counts.shape)  # without any alpha
    if scene_bits is None:
        return counts, holes
    scene_bits = checks.whole("scene bits", scene_bits, 1, defaults.MAX_BITS)
    brightest = brightest or float(np.abs(counts).max()) or 1.0
    if values.dtype.kind == "f":
        return np.rint(counts / brightest * (2**scene_bits - 1)), holes
    return np.floor(counts * 2.0 ** (scene_bits - bits_spanned(brightest))), holes


def bits_spanned(brightest: float) -> int:
    return max(math.ceil(brightest), 1).bit_length()
