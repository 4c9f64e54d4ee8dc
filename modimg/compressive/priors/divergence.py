"""The divergence of a denoiser f, from one random probe b: b . (f(r + e b) - f(r)) / e.

Ramani, Blu and Unser, "Monte-Carlo SURE", IEEE Transactions on Image Processing, 2008.
"""

from collections.abc import Callable
from types import EllipsisType

import numpy as np

from modimg.arrays import Array, energy

# In sigmas. A probe of 0.2 overstated the divergence and put the PSNR estimate 1 dB out.
PROBE_SIZE = 0.02
LARGER_PROBE_SIZE = 0.4  # for a denoiser that jumps; the jump then counts a twentieth as much


class Probe:
    def __init__(self, random: np.random.Generator, shape: tuple[int, ...], sigma: float) -> None:
        self._size = PROBE_SIZE * sigma
        self._signs = random.integers(0, 2, shape, np.int8) * np.float32(2) - 1

    @property
    def nudge(self) -> Array:
        return np.asarray(self._size * self._signs)

    def response_of(self, denoise: Callable[[Array], Array], noisy: Array, clean: Array) -> Array:
        """The result for the nudged picture, from a denoiser that may not be smooth.

        One that iterates until it has converged jumps wherever it takes one more step. No denoiser
        magnifies a change, so a larger change than the nudge is such a jump, and the probe grows.
        """
        nudged = denoise(noisy + self.nudge)
        if energy(nudged - clean) <= energy(self.nudge):
            return nudged
        self._size *= LARGER_PROBE_SIZE / PROBE_SIZE
        return denoise(noisy + self.nudge)

    def trace(self, change: Array, part: tuple[slice, slice] | EllipsisType = ...) -> float:
        """The summed derivative on this part, where the nudge changed the result by `change`."""
        return float(np.sum(change * self._signs[part], dtype=float)) / self._size
