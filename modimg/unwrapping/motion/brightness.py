"""By how much a frame is brighter than its guide, as after a flicker or a shutter that is off."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from modimg.arrays import Array
from modimg.sensing.coherence import coherence

MOST_CHANGE = 0.15
TRIALS = 61
BANDS = (0, 0.5, 0.8, 0.9, 0.97, 1)  # quantiles of the light
WORTHWHILE = 0.03  # a rise in the mean cosine of the misfits


@dataclass(frozen=True)
class Brightness:
    agreement: float  # the mean cosine of the misfits that remain
    scale: float = 1.0
    offset: float = 0.0  # in periods
    reach: float = np.inf  # up to this light the scale holds; what saturates does not follow it

    def applied(self, guide: Array) -> Array:
        share = np.clip(2 - guide / np.float32(self.reach), 0, 1)
        return np.asarray(
            guide * (1 + np.float32(self.scale - 1) * share) + np.float32(self.offset)
        )


def fitted_brightness(guide: Array, frame: Array, may_be_offset: bool) -> Brightness:
    """From samples of both. Each of the two is left alone unless it clearly helps."""
    scales = np.linspace(1 - MOST_CHANGE, 1 + MOST_CHANGE, TRIALS, dtype=np.float32)
    moments = coherence(frame, guide, scales)
    found = Brightness(float(moments[TRIALS // 2].real))
    for scores, has_offset in [(moments.real, False), (np.abs(moments), True)][: 1 + may_be_offset]:
        best = int((scores - np.abs(scales - 1)).argmax())
        if scores[best] > found.agreement + WORTHWHILE:
            offset = float(np.angle(moments[best])) / (2 * np.pi) * has_offset
            found = Brightness(float(scores[best]), float(scales[best]), offset)
    if found.scale == 1:
        return found
    before, after = (np.cos(2 * np.pi * (frame - each)) for each in (guide, found.applied(guide)))
    rises = after - before
    edges = np.quantile(guide, BANDS, method="nearest")
    holds = [rises[(low <= guide) & (guide <= high)].mean() > 0.1 for low, high in pairwise(edges)]
    last = max(np.flatnonzero(holds), default=0)
    return found if holds[-1] else replace(found, reach=max(float(edges[last + 1]), 0.1))
