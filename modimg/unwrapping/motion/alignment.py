"""A guide brought onto a frame: in brightness, and block by block in place."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from modimg.arrays import Array
from modimg.unwrapping.answer import planes_of
from modimg.unwrapping.motion import matching
from modimg.unwrapping.motion.brightness import Brightness, fitted_brightness
from modimg.unwrapping.motion.flow import Flow, Pair, flow_of, likely_shifts

# A block has moved if its shift takes this much from its misfit, and this share of it.
GAIN, SHARE_GAINED = 0.015, 0.25
LEAST_BLOCKS = 3
ASTRAY = (19, -13)  # pixels; a shift that is surely wrong
UNEXPLAINED = 0.68  # of the misfit at such a shift; more than that is left after a cut


@dataclass(frozen=True, eq=False)
class Alignment:
    pair: Pair
    flow: Flow
    brightness: Brightness
    motion: float  # in pixels: the median over the blocks that moved, or 0
    is_another_scene: bool

    def shifts(self) -> Array:
        """H x W x 2."""
        height, width = self.pair.frame.shape[1:]
        found = matching.pixel_shifts(self.pair.arrays, self.flow.shifts, self.flow.usual)
        return np.ascontiguousarray(found[:height, :width])

    def smooth_parts(self) -> tuple[Array, Array]:
        """Values of the moved guide and of the frame, where a small error of place does no harm."""
        shape = self.pair.frame.shape[1:]
        moved = matching.warped(self.pair.guide, np.zeros(shape, np.float32), self.shifts())[0]
        slopes = sum(np.abs(slope) for slope in np.gradient(moved, axis=(1, 2)))
        fits = self.flow.misfits <= np.quantile(self.flow.misfits, 0.8)
        fits = fits.repeat(matching.BLOCK, 0).repeat(matching.BLOCK, 1)[: shape[0], : shape[1]]
        at = (slopes <= np.quantile(slopes, 0.8)) & fits & (self.pair.weights > 0)
        return moved[at].astype(np.float64), self.pair.frame[at].astype(np.float64)


def aligned(
    guide: Array, frame: Array, order: str | None, noise: float, *, may_be_offset: bool = False
) -> Alignment:
    """All is in periods. `noise` is that of the difference between the two, with their rounding."""
    pair = Pair(guide, frame, order)
    offers = likely_shifts(pair)
    fits = (fitted_brightness(*pair.samples(offer), may_be_offset) for offer in offers[:2])
    brightness = max(fits, key=lambda fit: fit.agreement)
    if (brightness.gain, brightness.offset) != (1, 0):
        pair.guide[:] = brightness.applied(pair.guide)
    flow, still = flow_of(pair, offers), pair.misfits_at((0, 0))
    if noise > GAIN:  # a shift by half a pixel averages noise away, and that is no motion
        calm = brightness.applied(_smoothed(guide, order))
        still = np.minimum(still, Pair(calm, frame, order).misfits_at((0, 0)))
    sizes = np.hypot(*np.moveaxis(flow.shifts, -1, 0))
    moved = (still - flow.misfits > np.maximum(GAIN, SHARE_GAINED * still)) & (sizes > 0)
    motion = float(np.median(sizes[moved])) if moved.sum() >= LEAST_BLOCKS else 0.0
    left, astray = flow.misfits.mean(), pair.misfits_at(np.add(flow.usual, ASTRAY)).mean()
    is_another_scene = left > max(UNEXPLAINED * astray, 1.5 * noise + GAIN)
    return Alignment(pair, flow, brightness, motion, bool(is_another_scene))


def _smoothed(guide: Array, order: str | None) -> Array:
    calm = np.empty(guide.shape, np.float32)
    for plane, out in zip(planes_of(guide, order), planes_of(calm, order), strict=True):
        out[:] = uniform_filter(plane, 3)
    return calm
