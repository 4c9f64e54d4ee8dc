"""Matrix-free operators: random rows of a fast transform of the scrambled pixels."""

import math
from functools import cache
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.sensing import streams
from modimg.sensing.linear import Operator
from modimg.sensing.streams import Purpose
from modimg.threads import CACHE_BLOCK, map_blocks, thread_count

ALIASING = 128  # rows of a multiple of this length put a whole column on the same cache lines
HADAMARD_RADIX_BITS = 5  # 32x32 factors: small enough to be cheap, large enough for BLAS


class ScrambledOperator(Operator):
    """sqrt(N) x (m rows of an orthonormal transform) x (permutation) x (random signs).

    The n pixels are padded with zeros to N, a length that the transform is quick at.
    """

    def __init__(self, m: int, n: int, seed: int) -> None:
        super().__init__(m, n)
        self.seed = seed
        self.length = length = self.transform_length(n)
        self._order = streams.permutation(seed, Purpose.PERMUTATION, length)
        self._inverse_order = np.empty_like(self._order)
        self._inverse_order[self._order] = np.arange(length)
        self._signs = streams.signs(seed, Purpose.SIGNS, length)
        self._rows = np.sort(streams.permutation(seed, Purpose.ROWS, length)[:m])

    @staticmethod
    def transform_length(n: int) -> int:
        """N for n pixels. It must map N to itself."""
        raise NotImplementedError

    def transform(self, values: Array, *, inverse: bool) -> Array:
        """The orthonormal transform. It may overwrite `values`."""
        raise NotImplementedError

    def forward(self, x: Array) -> Array:
        signed = np.empty(self.length, x.dtype)
        signed[x.size :] = 0
        np.multiply(x, self._signs[: x.size], out=signed[: x.size])
        spectrum = self.transform(_gather(signed, self._order), inverse=False)
        return _gather(spectrum, self._rows) * math.sqrt(self.length)

    def backward(self, r: Array) -> Array:
        spectrum = np.zeros(self.length, r.dtype)
        spectrum[self._rows] = r * math.sqrt(self.length)
        n = self.shape[1]
        x = _gather(self.transform(spectrum, inverse=True), self._inverse_order[:n])
        x *= self._signs[:n]
        return x

    def padded(self) -> Operator:
        m, n = self.shape
        return self if n == self.length else type(self)(m, self.length, self.seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.shape, self.seed)


def _gather(values: Array, indices: Array) -> Array:
    out = np.empty(indices.size, values.dtype)
    map_blocks(lambda part: values.take(indices[part], out=out[part], mode="wrap"), out.size)
    return out


class DctOperator(ScrambledOperator):
    """The DCT-II along both axes of a near-square grid, which vectorises as a long one cannot."""

    @staticmethod
    def transform_length(n: int) -> int:
        return math.prod(_dct_grid(n))

    def transform(self, values: Array, *, inverse: bool) -> Array:
        return np.ravel(cosine_transform(values.reshape(_dct_grid(self.length)), inverse=inverse))


def cosine_transform(grid: Array, *, inverse: bool) -> Array:
    """The orthonormal DCT-II along both axes. It may overwrite `grid`."""
    from scipy import fft  # not needed by the Gaussian path, and slow to import

    large, (height, width) = grid.size > CACHE_BLOCK, grid.shape
    if large and width % ALIASING == 0:
        spaced = np.empty((height, width + 16), grid.dtype)[:, :width]
        spaced[:] = grid
        grid = spaced
    dct = fft.idctn if inverse else fft.dctn
    return np.asarray(
        dct(grid, norm="ortho", overwrite_x=True, workers=thread_count() if large else 1)
    )


@cache
def _dct_grid(n: int) -> tuple[int, int]:
    """The least grid of n or more cells whose sides have only the factors 2, 3 and 5.

    SciPy's `next_fast_len` may change between versions; a stored capture's grid may not.
    """
    limit = 4 * math.isqrt(n) + 4
    powers = range(limit.bit_length())
    smooth = {2**i * 3**j * 5**k for i in powers for j in powers for k in powers}
    sides = [side for side in smooth if side <= limit]
    grids = [(a, b) for a in sides for b in sides if a <= b <= 4 * a and a * b >= n]
    return min(grids, key=lambda grid: (grid[0] * grid[1], grid[1]))


class HadamardOperator(ScrambledOperator):
    """Every entry is +1 or -1, so a micromirror array can show each row."""

    @staticmethod
    def transform_length(n: int) -> int:
        return 1 << (n - 1).bit_length()

    def transform(self, values: Array, *, inverse: bool) -> Array:
        # Its own inverse. Each pass transforms the leading index bits and moves them last.
        bits = self.length.bit_length() - 1
        for done in range(0, bits, HADAMARD_RADIX_BITS):
            values = _hadamard_pass(values, 1 << min(HADAMARD_RADIX_BITS, bits - done))
        return values


def _hadamard_pass(values: Array, radix: int) -> Array:
    from scipy.linalg import hadamard

    factor = (hadamard(radix) / math.sqrt(radix)).astype(values.dtype)
    source = values.reshape(radix, -1).T
    out = np.empty(source.shape, values.dtype)
    map_blocks(
        lambda part: np.matmul(source[part], factor, out=out[part]),
        len(source),
        CACHE_BLOCK // radix,
    )
    return out.ravel()
