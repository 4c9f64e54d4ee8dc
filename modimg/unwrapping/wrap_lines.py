"""Whether a frame wrapped at all, going by the steps between its neighbours.

A wrap turns a small step into one of nearly a period. A scene's own edges are the rarer the
higher they are, so steps over three quarters of a period are weighed against those over a half.
"""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.threads import CACHE_BLOCK

NEVER = 0.12  # high steps to each middling one; most photographs have under 0.1
SURELY = 0.42  # unrelated values give a third
NOISE_LIKE = 0.2  # of all steps that exceed a half; unrelated values give 0.25


@dataclass(frozen=True)
class Steps:
    high: int
    middling: int
    count: int

    @property
    def never_wrapped(self) -> bool:
        return self.high <= NEVER * self.middling

    @property
    def like_wraps(self) -> bool:
        return bool(self.high > SURELY * self.middling + self.middling**0.5)

    @property
    def like_noise(self) -> bool:
        return self.high + self.middling > NOISE_LIKE * self.count and not self.like_wraps


def steep_steps(frame: Array, mosaic: str | None = None) -> Steps:
    reach, high, steep, count = 2 if mosaic else 1, 0, 0, 0
    rows = 1 + CACHE_BLOCK * len(frame) // frame.size
    for top in range(0, len(frame), rows):
        strip = frame[top : top + rows + reach]
        steps = [strip[reach:] - strip[:-reach]]
        if frame.ndim > 1:
            steps.append(strip[:rows, reach:] - strip[:rows, :-reach])
        for sizes in map(np.abs, steps):
            high += int(np.count_nonzero(sizes > 0.75))
            steep += int(np.count_nonzero(sizes > 0.5))
            count += sizes.size
    return Steps(high, steep - high, count)
