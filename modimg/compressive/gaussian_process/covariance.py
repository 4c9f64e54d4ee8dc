"""The covariance of unfolded readouts under the smooth prior, up to the picture's contrast."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import cho_solve

from modimg.arrays import Array
from modimg.compressive.gaussian_process.conditioning import Conditioned, cholesky_factor
from modimg.compressive.gaussian_process.dependence import Dependence, dependence_of
from modimg.compressive.gaussian_process.prior import BRIGHTNESS, SmoothPrior
from modimg.threads import map_blocks

SORTED_EXACTLY = 200  # the first readouts; their exact order is found in Python, a step for each
MANY = 20  # pixels or frequencies; a sum over so many is about Gaussian, whatever the picture
ENTRIES_AT_ONCE = 2**21
# Of each readout's variance, times the root of their number: it keeps float32 sums positive.
ROUNDING = 5e-7


@dataclass(frozen=True, eq=False)
class Covariance:
    detail: Array
    flat: Array  # the readouts of a flat picture
    energies: Array  # of each pattern, less its mean
    many_pixels: bool  # are in a typical pattern
    many_frequencies: bool
    dependence: Dependence
    noise: float = 0.01  # a share of a typical readout's variance
    unknown: Array | None = None  # rows of which any amount may have been added to the readouts

    @property
    def averaging(self) -> bool:
        """Whether only a glitch can make a readout an outlier."""
        return self.many_pixels and self.many_frequencies

    @property
    def typical(self) -> float:
        own = np.diag(self.detail)
        seen = own[self.dependence.independent]
        return float(np.median(seen)) if seen.size else 1.0

    @property
    def nugget(self) -> float:
        """The variance of the noise."""
        return self.noise * self.typical

    @property
    def measures_noise(self) -> bool:
        """Whether enough readouts are redundant. If not, noise looks like fine texture."""
        return self.flat.size - self.dependence.rank >= MANY

    def of(self, kept: Array) -> "Covariance":
        if kept.all():
            return self
        detail = self.detail[np.ix_(kept, kept)]
        return replace(
            self,
            detail=detail,
            flat=self.flat[kept],
            energies=self.energies[kept],
            dependence=dependence_of(detail),
            unknown=None if self.unknown is None else self.unknown[:, kept],
        )

    def _matrix(self, rows: Array) -> Array:
        matrix = self.detail.copy() if rows.size == self.flat.size else self.detail[rows][:, rows]
        matrix.flat[:: rows.size + 1] *= 1 + ROUNDING * math.sqrt(rows.size)
        matrix.flat[:: rows.size + 1] += self.nugget
        directions = BRIGHTNESS**0.5 * self.flat[None]
        if self.unknown is not None:
            directions = np.vstack([directions, self.unknown])
        matrix += directions[:, rows].T @ directions[:, rows]
        return np.asarray(matrix)

    def cost(self, z: Array, rows: Array) -> float:
        """Twice the negative log-likelihood of these readouts, at the contrast that suits them."""
        factor = cholesky_factor(self._matrix(rows))
        squares = float(z[rows] @ cho_solve((factor, True), z[rows], check_finite=False))
        volume = 2 * float(np.log(np.diag(factor)).sum())
        return volume + rows.size * math.log(2 * math.pi * math.e * max(squares / rows.size, 1e-30))

    @cached_property
    def precision(self) -> Array:
        return Conditioned(self._matrix(np.arange(self.flat.size))).precision

    @cached_property
    def chain(self) -> tuple[Array, Array]:
        return chain_of(self._matrix(np.arange(self.flat.size)))


def chain_of(matrix: Array) -> tuple[Array, Array]:
    """An order in which each readout is the surest given those before; its Cholesky factor."""
    left, first = np.diag(matrix).copy(), []
    factor = np.zeros((min(len(matrix), SORTED_EXACTLY), len(matrix)))
    for step in range(len(factor)):
        first.append(row := left.argmin())
        explained = factor[:step, row] @ factor[:step]
        factor[step] = (matrix[row] - explained) / np.sqrt(left[row])
        left -= factor[step] ** 2
        left[row] = np.inf
    order = np.append(first, np.argsort(left, kind="stable")[: len(matrix) - len(first)])
    return order, cholesky_factor(matrix[order][:, order])


def covariance_of(patterns: Callable[[slice], Array], m: int, shape: tuple[int, ...]) -> Covariance:
    """`patterns` gives some of the m at a time."""
    deviations = np.sqrt(SmoothPrior(shape).variances).astype(np.float32).ravel()
    weighted = np.empty((m, deviations.size), np.float32)
    flat, energies, pixels, frequencies = np.empty((4, m))
    at_once, axes = max(ENTRIES_AT_ONCE // deviations.size, 1), tuple(range(1, len(shape) + 1))
    for start in range(0, m, at_once):
        at = slice(start, min(start + at_once, m))
        rows = patterns(at).reshape(-1, *shape)
        flat[at], pixels[at] = rows.sum(axis=axes, dtype=float), np.count_nonzero(rows, axes)
        means = (flat[at] / deviations.size).astype(rows.dtype)
        centred = (rows - np.expand_dims(means, axes)).astype(np.float32)
        terms = fft.dctn(centred, axes=axes, norm="ortho").reshape(len(rows), -1)
        weighted[at] = terms * deviations
        squares = np.square(terms, out=terms)
        energies[at] = squares.sum(axis=1, dtype=float)
        frequencies[at] = energies[at] ** 2 / (np.einsum("ij,ij->i", squares, squares) + 1e-30)
    detail = gram(weighted)
    many = (bool(np.median(counts) >= MANY) for counts in (pixels, frequencies))
    return Covariance(detail, flat, energies, next(many), next(many), dependence_of(detail))


def gram(rows: Array) -> Array:
    """Each row times each, in float64."""
    total = np.zeros((len(rows), len(rows)))
    halves = -(-rows.shape[1] // 2)
    for part in map_blocks(lambda at: rows[:, at] @ rows[:, at].T, rows.shape[1], halves):
        total += part
    return total
