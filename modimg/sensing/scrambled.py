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
        order, places = streams.permutation(seed, Purpose.PERMUTATION, length), self.places()
        self._sources = np.zeros(places[-1] + 1, np.intp)  # the pixel for each place
        self._sources[places] = order
        self._targets = np.empty_like(order)  # the place for each pixel
        self._targets[order] = places
        self._signs = streams.signs(seed, Purpose.SIGNS, length)
        self._rows = places[np.sort(streams.permutation(seed, Purpose.ROWS, length)[:m])]

    def places(self) -> Array:
        """Where each of the N values lies in the array that `transform` takes and returns."""
        return np.arange(self.length)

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
        map_blocks(lambda at: np.multiply(x[at], self._signs[at], out=signed[at]), x.size)
        spectrum = self.transform(_gather(signed, self._sources), inverse=False)
        return _gather(spectrum, self._rows, math.sqrt(self.length))

    def apply_adjoint(self, r: Array) -> Array:
        spectrum, n = np.zeros(self._sources.size, r.dtype), self.shape[1]
        map_blocks(lambda at: spectrum.put(self._rows[at], r[at] * math.sqrt(self.length)), r.size)
        return _gather(self.transform(spectrum, inverse=True), self._targets[:n], self._signs)

    def padded(self) -> Operator:
        m, n = self.shape
        return self if n == self.length else type(self)(m, self.length, self.seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.shape, self.seed)


def _gather(values: Array, indices: Array, factor: Array | float | None = None) -> Array:
    out = np.empty(indices.size, values.dtype)

    def block(at: slice) -> None:
        values.take(indices[at], out=out[at], mode="wrap")  # the default mode copies once more
        if factor is not None:
            out[at] *= factor[at] if isinstance(factor, np.ndarray) else factor

    map_blocks(block, out.size)
    return out


class DctOperator(ScrambledOperator):
    """The DCT-II along both axes of a near-square grid, which vectorises as a long one cannot."""

    @staticmethod
    def transform_length(n: int) -> int:
        return math.prod(_dct_grid(n))

    def places(self) -> Array:
        height, width = _dct_grid(self.length)
        return np.add.outer(np.arange(height) * _pitch(height, width), np.arange(width)).ravel()

    def transform(self, values: Array, *, inverse: bool) -> Array:
        shape = _dct_grid(self.length)
        strides = _pitch(*shape) * values.itemsize, values.itemsize
        grid = np.lib.stride_tricks.as_strided(values, shape, strides)
        result = cosine_transform(grid, inverse=inverse)
        if not np.may_share_memory(result, grid):  # SciPy does not promise to work in place
            grid[:] = result
        return values


def _pitch(height: int, width: int) -> int:
    """How far apart to keep the rows of a grid."""
    return width + 16 if height * width > CACHE_BLOCK and width % ALIASING == 0 else width


def cosine_transform(grid: Array, *, inverse: bool) -> Array:
    """The orthonormal DCT-II along both axes. It may overwrite `grid`."""
    from scipy import fft  # not needed by the Gaussian path, and slow to import

    large, (height, width) = grid.size > CACHE_BLOCK, grid.shape
    pitch = _pitch(height, width)
    if pitch > width and grid.strides[0] < pitch * grid.itemsize:
        spaced = np.empty((height, pitch), grid.dtype)[:, :width]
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
