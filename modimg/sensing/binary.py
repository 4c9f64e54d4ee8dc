"""A matrix of two values, such as a mirror array shows, held as one bit for each entry."""

import numpy as np

from modimg.arrays import Array
from modimg.sensing.linear import Operator
from modimg.threads import map_blocks

BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0) * 1.0  # a column for each byte
ENTRIES_AT_ONCE = 2**22  # of the matrix as it was given
BYTES_AT_ONCE = 2**15  # whose indices and values stay in a core's cache
COMPILED_BYTES = 2**24  # on a smaller matrix, Numba takes more memory than the bits themselves
BYTES_TO_A_TASK = 2**19  # enough to outweigh handing it to a thread


class BinaryOperator(Operator):
    """(low + (high - low) B) times the columns' `scales`, where B is of 0 and 1.

    Eight entries are multiplied at once, by looking their byte up among the 256 sums of eight of
    the vector's values. The bits are packed both ways, so that the transpose is as quick.
    """

    def __init__(self, across: Array, down: Array, low: float, high: float) -> None:
        """`across` packs each row's bits, and is n/8 x m. `down` packs each column's: m/8 x n."""
        super().__init__(across.shape[1], down.shape[1])
        self._across, self._down, self._low, self._high = across, down, low, high
        self.scales: Array | float = 1.0

    def forward(self, x: Array) -> Array:
        return self._product(self._across, x * np.float64(self.scales)).astype(x.dtype)

    def apply_adjoint(self, r: Array) -> Array:
        return np.asarray(self._product(self._down, r.astype(np.float64)) * self.scales, r.dtype)

    def rows_at(self, indices: Array) -> Array:
        bits = np.unpackbits(self._across[:, indices].T, axis=1, count=self.shape[1])
        low, rise = np.float32(self._low), np.float32(self._high - self._low)
        return np.asarray((low + rise * bits) * np.float32(self.scales))

    def column_moments(self) -> tuple[Array, Array]:
        """The mean and the mean square of each column, before it is scaled."""
        shares = np.bitwise_count(self._down).sum(axis=0, dtype=np.int64) / self.shape[0]
        low, high = self._low, self._high
        return low + (high - low) * shares, low**2 + (high**2 - low**2) * shares

    def _product(self, packed: Array, vector: Array) -> Array:
        eights = np.pad(vector, (0, -vector.size % 8)).reshape(-1, 8)
        look_up = _looked_up
        if packed.size >= COMPILED_BYTES:
            from modimg.sensing.binary_kernel import looked_up as look_up  # Numba is slow to import

        def partial_sum(part: slice) -> Array:
            return look_up(eights[part] @ BITS, packed[part])

        block = max(BYTES_TO_A_TASK // packed.shape[1], 64)
        total = np.sum(map_blocks(partial_sum, len(packed), block), axis=0)
        return np.asarray((self._high - self._low) * total + self._low * vector.sum())


def _looked_up(sums: Array, packed: Array) -> Array:
    """For each column, the total of the sums that its bytes pick: one from each row of `sums`."""
    step, total = max(BYTES_AT_ONCE // packed.shape[1], 1), np.zeros(packed.shape[1])
    starts = 256 * np.arange(step)[:, None]
    for first in range(0, len(sums), step):
        places = packed[first : first + step]
        places = places + starts[: len(places)]
        total += sums[first : first + step].take(places, mode="wrap").sum(axis=0)
    return total


def as_binary(patterns: Array) -> BinaryOperator | None:
    """From m x n or m x H x W, in any layout and a few rows at a time. None if it is not binary."""
    m, n = len(patterns), patterns[0].size
    low, high = patterns.min(), patterns.max()
    across, down = np.empty((-(-n // 8), m), np.uint8), np.empty((-(-m // 8), n), np.uint8)
    step = 8 * max(ENTRIES_AT_ONCE // (8 * n), 1)
    for first in range(0, m, step):
        rows = patterns[first : first + step]
        bits = (rows == high).reshape(-1, n)
        if np.count_nonzero(bits) + np.count_nonzero(rows == low) != bits.size:
            return None
        across[:, first : first + step] = np.packbits(bits, axis=1).T
        # Several times as fast as packbits along the first axis.
        eights = np.pad(bits.view(np.uint8), ((0, -len(bits) % 8), (0, 0))).reshape(-1, 8, n)
        down[first // 8 :][: len(eights)] = sum(eights[:, bit] << 7 - bit for bit in range(8))
    return BinaryOperator(across, down, float(low), float(high))
