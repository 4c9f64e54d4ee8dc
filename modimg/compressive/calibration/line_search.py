"""Starts for a signal with a few strong terms, found without unfolding anything.

Each column is tried at each size, and scored by the mean cosine of the misfit that it leaves.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from modimg.arrays import Array, largest

MAX_ENTRIES = 2**18  # of A; the table holds a phase for each entry at each size
SIZES = np.linspace(-0.55, 0.55, 48)  # of R; a larger term folds too often to be found
BEAM, BRANCHES = 12, 3
DEPTHS = (1, 2, 4, 8)  # the numbers of terms at which the best so far is offered
ASCENT_STEPS = 3
SHRINKAGE = 0.1  # of the score, for a signal as large as R: the smaller of equals wins


class LineSearch:
    def __init__(self, A: Array, y: Array, R: float) -> None:
        self._A, self._y, self._R = A, y, R
        angles = (2 * np.pi * SIZES[:, None, None] * A.T).astype(np.float32).reshape(-1, y.size)
        self._cosines, self._sines = np.cos(angles), np.sin(angles)

    def widened(self, signals: list[Array], count: int, offset: float = 0.0) -> Iterator[Array]:
        """Each signal with each of its `count` best further terms."""
        left = self._phases(np.array(signals), offset).astype(np.float32)
        scores = (np.cos(left) @ self._cosines.T + np.sin(left) @ self._sines.T) / self._y.size
        for x, table in zip(signals, scores, strict=True):
            merits = table.reshape(SIZES.size, -1) + 2 - SHRINKAGE * SIZES[:, None] ** 2
            for column in largest(np.where(x == 0, merits.max(axis=0), 0), count):
                wider = x.copy()
                wider[column] += self._R * SIZES[merits[:, column].argmax()]
                yield wider

    def starts(self, offset: float) -> Iterator[Array]:
        """Signals to start from, if the sensor's offset is within about R/4 of `offset`."""
        m, n = self._A.shape
        beam = [np.zeros(n)]
        for depth in range(1, min(DEPTHS[-1], n, m // 4) + 1):
            grown = self.widened(beam, BRANCHES if depth > 1 else BEAM, offset)
            distinct = {(x != 0).tobytes(): x for x in grown}
            climbed = [self._hill_climb(x, offset) for x in distinct.values()]
            beam = sorted(climbed, key=partial(self._cost, offset=offset))[:BEAM]
            if depth in DEPTHS:
                yield beam[0]

    def _phases(self, x: Array, offset: float) -> Array:
        return np.asarray(2 * np.pi / self._R * (self._y - offset - x @ self._A.T))

    def _hill_climb(self, x: Array, offset: float) -> Array:
        terms = np.flatnonzero(x)
        inverse = np.linalg.pinv(self._A[:, terms]) * self._R / (2 * np.pi)
        for _ in range(ASCENT_STEPS):
            x[terms] += inverse @ np.sin(self._phases(x, offset))
        return x

    def _cost(self, x: Array, offset: float) -> float:
        return float(SHRINKAGE * (x @ x) / self._R**2 - np.cos(self._phases(x, offset)).mean())
