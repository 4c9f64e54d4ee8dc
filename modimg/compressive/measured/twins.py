"""Patterns that repeat or complement each other, and their readouts merged into one."""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array, rms
from modimg.sensing.linear import Operator
from modimg.sensing.sensor import circular_mean, wrap

PROBES = 3
SAME = 1e-5  # of the responses' RMS; float32 rounding stays below it


@dataclass(frozen=True, eq=False)
class Twins:
    first: Array  # for each readout, the first one with its pattern or the complement
    signs: Array  # -1 for a complement

    @property
    def kept(self) -> Array:
        return np.asarray(self.first == np.arange(self.first.size))

    @property
    def counts(self) -> Array:
        return np.asarray(np.bincount(self.first, None, self.first.size)[self.kept])

    def merged(self, y: Array, R: float) -> Array:
        """The first of each kind, moved to the mean of its twins.

        A pattern and its complement add up to the same total, whatever the pattern.
        """
        gaps, complements = self.signs * y - y[self.first], self.signs < 0
        gaps[complements] -= circular_mean(gaps[complements], R)
        shifts = np.bincount(self.first, wrap(gaps, R), y.size)[self.kept] / self.counts
        return np.asarray(y[self.kept] + shifts)


def twins_of(A: Operator) -> Twins | None:
    """From a few probes, to which a pattern and its complement give opposite responses."""
    (m, n), random = A.shape, np.random.default_rng(0)
    probes = random.standard_normal((PROBES, n))
    means = A.apply_adjoint(np.full(m, 1 / m))  # for pairs, half the light of the beam
    probes -= np.outer(probes @ means, means / (means @ means + 1e-12 * n))
    responses = np.array([A.forward(probe) for probe in probes])
    tolerance = SAME * rms(responses)
    signs = np.where(responses[0] < 0, -1.0, 1.0)
    order = np.argsort(np.abs(responses[0]), kind="stable")
    steps = np.abs(np.diff((responses * signs)[:, order], axis=1)).max(axis=0, initial=0)
    is_new = np.append(True, steps > tolerance) | (np.abs(responses[0, order]) < tolerance)
    if is_new.all() or n < 2 * PROBES:
        return None
    first = np.empty(m, int)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    return Twins(first, signs * signs[first])
