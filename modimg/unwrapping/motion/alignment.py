"""A guide brought onto a frame: in brightness, and block by block in place."""

import math
from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.sensing import mosaic
from modimg.sensing.relation import Relation
from modimg.unwrapping.answer import Frame
from modimg.unwrapping.motion import matching
from modimg.unwrapping.motion.brightness import Brightness, fitted_brightness
from modimg.unwrapping.motion.flow import Flow, Pair, flow_of, guide_of, likely_shifts
from modimg.unwrapping.motion.matching import BLOCK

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

    def moved(self, light: Array, order: str | None, way: int = 1) -> Array:
        """From the guide's geometry to the frame's; or with -1, back, as shifts change slowly."""
        nothing = np.zeros(light.shape[:2], np.float32)
        planes = matching.warped(guide_of(light, order), nothing, way * self.shifts())[0]
        picture = np.moveaxis(planes, 0, -1)
        return mosaic.sampled(picture, order) if order else picture.reshape(light.shape)


def aligned(
    light: Array, frame: Array, relation: Relation, like: Frame, *, may_be_offset: bool = False
) -> Alignment:
    """`light` is in periods at its own exposure, from which `relation` predicts the frame."""
    guide, order = relation.predicted(light), like.mosaic
    noise = math.sqrt(relation.floor + relation.rounding**2 / 12)
    pair = Pair(guide, frame, order)
    offers = likely_shifts(pair)
    fits = (fitted_brightness(*pair.samples(offer), may_be_offset) for offer in offers[:2])
    brightness = max(fits, key=lambda fit: fit.agreement)
    if (brightness.scale, brightness.offset) != (1, 0):
        pair.guide[:] = brightness.applied(pair.guide)
    flow, still = flow_of(pair, offers), pair.misfits_at((0, 0))
    sizes = np.hypot(*np.moveaxis(flow.shifts, -1, 0))
    # A shift by half a pixel averages some of the noise away, and that is no motion.
    averaged = float(np.mean(relation.deviation(light[::BLOCK, ::BLOCK]))) / 2
    moved = (still - flow.misfits > np.maximum(GAIN + averaged, SHARE_GAINED * still)) & (sizes > 0)
    motion = float(np.median(sizes[moved])) if moved.sum() >= LEAST_BLOCKS else 0.0
    left, astray = flow.misfits.mean(), pair.misfits_at(np.add(flow.usual, ASTRAY)).mean()
    is_another_scene = left > max(UNEXPLAINED * astray, 1.5 * noise + GAIN)
    return Alignment(pair, flow, brightness, motion, bool(is_another_scene))
