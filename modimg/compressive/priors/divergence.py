"""The divergence of a denoiser f, from one random probe b: b . (f(r + e b) - f(r)) / e.

Ramani, Blu and Unser, "Monte-Carlo SURE", IEEE Transactions on Image Processing, 2008.
"""

from types import EllipsisType

import numpy as np

from modimg.arrays import Array

# In sigmas. A probe of 0.2 overstated the divergence and put the PSNR estimate 1 dB out.
PROBE_SIZE = 0.02


class Probe:
    def __init__(self, random: np.random.Generator, shape: tuple[int, ...], sigma: float) -> None:
        self._size = PROBE_SIZE * sigma
        self._signs = random.integers(0, 2, shape, np.int8) * np.float32(2) - 1

    @property
    def nudge(self) -> Array:
        return np.asarray(self._size * self._signs)

    def trace(self, change: Array, part: tuple[slice, slice] | EllipsisType = ...) -> float:
        """The summed derivative on this part, where the nudge changed the result by `change`."""
        return float(np.sum(change * self._signs[part], dtype=float)) / self._size
