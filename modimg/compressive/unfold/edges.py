"""A second look at doubtful bins, where the Gaussian prior is at its weakest.

No other Walsh or Fourier pattern says much of a coarse one. But a wrong bin lays that pattern over
the whole picture, which shows where the picture is plain. So the periods t are chosen to minimise

    sum(log(v)) / 2 / EDGE_TEMPERATURE + the Gaussian cost / GAUSSIAN_TEMPERATURE,

where v is the local mean of the picture's squared gradient. That favours few edges on plain ground.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from modimg.arrays import Array
from modimg.compressive.gaussian_process.prior import SmoothPrior
from modimg.compressive.unfold.bin_search import GroupBins, nearest_periods
from modimg.sensing.linear import Operator

DOUBTFUL = 64  # families, at the most
SURE = 20.0  # standard errors in a period; a family that is predicted so well is left alone
WINDOW = 3  # pixels
FLOOR = 0.01  # of the mean squared gradient; no part of a picture is taken to be plainer
# Neighbouring gradients are far from independent, and both costs read the same picture.
EDGE_TEMPERATURE, GAUSSIAN_TEMPERATURE = 8.0, 3.0
REWEIGHTINGS = 4  # between one start and the next


class _Cost:
    def __init__(self, found: GroupBins, moves: Array, gradients: Array) -> None:
        """`gradients` are those of the picture, and then of each move's change to it."""
        self._present, self._changes = gradients[0], gradients[1:]
        self._floor = FLOOR * float(np.mean(self._present**2)) + 1e-30
        weighted_moves = moves @ found.precision / (found.contrast * GAUSSIAN_TEMPERATURE)
        self._slope, self._curvature = weighted_moves @ found.z, weighted_moves @ moves.T

    def _variances(self, periods: Array) -> Array:
        gradients = self._present + np.tensordot(periods.astype(np.float32), self._changes, 1)
        return np.asarray(uniform_filter(gradients**2, WINDOW, axes=(1, 2)) + self._floor)

    def __call__(self, periods: Array) -> float:
        edges = np.log(self._variances(periods)).sum(dtype=float) / (2 * EDGE_TEMPERATURE)
        return float(edges + periods @ (self._slope + self._curvature @ periods / 2))

    def reweighted(self, periods: Array) -> tuple[Array, Array]:
        """The real periods that are best if v stays as it is, and rows of whole ones near them."""
        changes = self._changes.reshape(periods.size, -1)
        weighted = changes / (EDGE_TEMPERATURE * self._variances(periods).ravel())
        # Some moves may add up to nothing that shows, and float32 can then leave less than zero.
        precisions, axes = np.linalg.eigh(weighted @ changes.T + self._curvature)
        covariance = axes / np.maximum(precisions, 1e-6 * (1 + precisions[-1])) @ axes.T
        best = -covariance @ (weighted @ self._present.ravel() + self._slope)
        return best, np.rint(best + nearest_periods(-best, 1, (covariance + covariance.T) / 2))

    def local_search(self, periods: Array) -> tuple[float, Array, Array]:
        """The local minimum's cost and periods, and the costs a period up and down from it."""
        steps, least = np.vstack([np.eye(periods.size), -np.eye(periods.size)]), self(periods)
        while (costs := np.array([self(periods + step) for step in steps])).min() < least:
            periods, least = periods + steps[costs.argmin()], float(costs.min())
        return least, periods, costs.reshape(2, -1)


def by_edges(found: GroupBins, rows: Array, A: Operator, prior: SmoothPrior) -> GroupBins:
    """Minimise that cost over the doubtful bins, by reweighted least squares and a local search.

    Parameters
    ----------
    found : GroupBins
        The bins under the Gaussian prior, of patterns that each see few frequencies.
    rows : ndarray
        The rows of A that `found` holds.
    A : Operator
        On pixels.
    prior : SmoothPrior
        Turns readouts into the picture whose gradients are scored.
    """
    doubtful = np.argsort(found.family_precision)[:DOUBTFUL]
    doubtful = doubtful[found.family_precision[doubtful] * found.R**2 < SURE**2 * found.contrast]
    if not doubtful.size:
        return found
    moves = found.R * found.families[doubtful].toarray()

    def gradients(z: Array) -> list[Array]:
        weights = np.bincount(rows, found.precision @ z, A.shape[0])
        picture = prior.detail(A.apply_adjoint(weights)).reshape(prior.shape)
        return [np.diff(picture, axis=axis, append=picture.take([-1], axis)) for axis in (0, 1)]

    cost = _Cost(found, moves, np.array([gradients(z) for z in (found.z, *moves)], np.float32))
    free = np.zeros(doubtful.size)
    starts = [free]
    for _ in range(2):
        for _ in range(REWEIGHTINGS):
            free, whole = cost.reweighted(free)
        starts.append(min(whole, key=cost))
    minima = sorted(
        map(cost.local_search, np.unique(starts, axis=0)), key=lambda minimum: minimum[0]
    )

    least, periods, neighbours = minima[0]
    odds = np.exp(least - neighbours).sum(axis=0)
    # Several bins can be wrong together, as those of Walsh patterns that add up to a ramp can.
    near = np.vstack([cost.reweighted(periods)[1], *(minimum[1] for minimum in minima)])
    for elsewhere in np.unique(near + 0.0, axis=0):
        if np.abs(elsewhere - periods).sum() > 1:
            odds[np.flatnonzero(elsewhere != periods)[0]] += np.exp(
                min(least - cost(elsewhere), 20)
            )
    mended = replace(found, z=found.z + periods @ moves)
    chances = mended.wrong_bin_chances.copy()
    chances[doubtful] = odds / (1 + odds)
    return replace(mended, second_look=chances)
