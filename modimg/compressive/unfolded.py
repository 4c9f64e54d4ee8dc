"""What the first stage of decoding a photograph hands to the second."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array

# At each iteration it is told the predicted readouts, their misfits, and a function that returns x.
# A readout that is not in use has a misfit of zero.
Watcher = Callable[[Array, Array, Callable[[], Array]], None]


def unwatched(predicted: Array, misfit: Array, estimate: Callable[[], Array]) -> None:
    """A `Watcher` that tells nobody."""


def spread_over(values: Array, shown: Array | None) -> Array:
    """The values of the readouts that are `shown`, with zeros for the others."""
    if shown is None:
        return values
    every = np.zeros(shown.size, values.dtype)
    every[shown] = values
    return every


@dataclass(frozen=True, eq=False)
class UnfoldedReadouts:
    """z = A x + levels + noise, where the noise is Gaussian and the levels are unknown."""

    z: Array
    variances: Array | float  # of the noise; infinite for a readout that is of no use
    # Readouts with the same label share a level. Those labelled -1 have none.
    labels: Array | None = None

    @property
    def is_useful(self) -> Array:
        return np.broadcast_to(np.isfinite(self.variances), self.z.shape)

    def at(self, rows: Array) -> "UnfoldedReadouts":
        variances = self.variances[rows] if isinstance(self.variances, np.ndarray) else None
        return UnfoldedReadouts(
            self.z[rows],
            self.variances if variances is None else variances,
            None if self.labels is None else self.labels[rows],
        )

    def with_noise(self, variance: float) -> "UnfoldedReadouts":
        return replace(self, variances=self.variances + variance)

    def level_columns(self) -> Array:
        """A column of ones and zeros for each level."""
        if self.labels is None:
            return np.zeros((self.z.size, 0))
        return np.asarray(1.0 * (self.labels[:, None] == np.unique(self.labels[self.labels >= 0])))

    def levels_in(self, misfit: Array, weights: Array | float = 1.0) -> Array | float:
        """For each readout, the weighted mean misfit of those that share its level."""
        if self.labels is None:
            return 0.0
        groups, weights = self.labels + 1, weights * self.is_useful
        means = np.bincount(groups, weights * misfit) / (np.bincount(groups, weights) + 1e-300)
        return np.asarray(means[groups] * (groups > 0))
