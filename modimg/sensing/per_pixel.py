"""`fold`: simulating the per-pixel modulo camera."""

import math
from collections.abc import Sequence

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify
from modimg.sensing import streams
from modimg.sensing.frames import checked_counts, checked_exposures
from modimg.sensing.mosaic import ORDERS, sampled

MAX_SENSOR_BITS = 16


def fold(
    scene: Array,
    *,
    bits: int = 8,
    scene_bits: int | None = None,
    exposures: Sequence[float] | None = None,
    noise: float = 0.0,
    black: float = 0.0,
    mosaic: str | None = None,
    seed: int = 0,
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
        Standard deviation in counts, added before the fold.
    black : float
        The count of a pixel that saw no light.
    mosaic : {'RGGB', 'BGGR', 'GRBG', 'GBRG'}, optional
        Keep one colour at each pixel of an H x W x 3 scene.

    Returns
    -------
    ndarray
        uint8 for up to 8 bits, else uint16. A masked scene gives masked frames.

    Examples
    --------
    >>> fold(np.array([10, 250, 300, 700])).tolist()
    [10, 250, 44, 188]
    """
    bits = checks.whole("bits", bits, 1, MAX_SENSOR_BITS)
    noise = checks.non_negative("noise", noise)
    seed = checks.whole("seed", seed, 0, defaults.MAX_SEED)
    counts, holes = masked_counts(scene, scene_bits, "the scene")
    black = checks.non_negative("black", black)
    if mosaic is not None:
        if counts.shape[2:] != (3,):
            raise InputError(f"a mosaic needs a colour scene, not {shape_text(counts.shape)}")
        order = checks.one_of("mosaic", mosaic, ORDERS)
        counts, holes = sampled(counts, order), None if holes is None else sampled(holes, order)
    times = [1.0] if exposures is None else checked_exposures(exposures)
    if counts.min() >= 0 and counts.max() * max(times) < 2**bits:
        notify(f"nothing reaches R={2**bits}, so nothing wraps; --scene-bits brightens the scene")
    frames = []
    for index, exposure in enumerate(times):
        light = counts * exposure + black
        if noise:
            light += noise * streams.noise(seed, light.size, index).reshape(light.shape)
        frames.append(np.mod(np.floor(light), 2**bits).astype(np.uint8 if bits <= 8 else np.uint16))
    folded = frames[0] if exposures is None else np.stack(frames)
    if holes is None:
        return folded
    return np.ma.array(folded, mask=np.broadcast_to(holes, folded.shape).copy())


def masked_counts(scene: Array, scene_bits: int | None, name: str) -> tuple[Array, Array | None]:
    """The counts, and where they are masked if any is."""
    if not np.ma.is_masked(scene):
        return scene_counts(scene, scene_bits, name), None
    counts = scene_counts(np.ma.filled(scene, 0), scene_bits, name)
    holes = np.ma.getmaskarray(np.ma.asarray(scene))
    return counts, holes if holes.shape == counts.shape else holes[..., : counts.shape[-1]]


def scene_counts(scene: object, scene_bits: int | None, name: str) -> Array:
    values = checked_counts(scene, name)
    counts = values.astype(np.float64)
    if scene_bits is None:
        return counts
    scene_bits = checks.whole("scene bits", scene_bits, 1, defaults.MAX_BITS)
    brightest = float(np.abs(counts).max()) or 1.0
    if values.dtype.kind == "f":
        return np.asarray(np.rint(counts / brightest * (2**scene_bits - 1)))
    return np.asarray(np.floor(counts * 2.0 ** (scene_bits - bits_spanned(brightest))))


def bits_spanned(brightest: float) -> int:
    return max(math.ceil(brightest), 1).bit_length()
