"""Unfolding one group of readouts: the bins k for which z = y + R k has the least z' C^-1 z.

This is integer least squares. A beam search along the Cholesky factor of C extends Babai's
rounding (1986), and a local search then moves one readout at a time. A *family* is a readout with
those that are sums or differences of it, which must move together.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from modimg.arrays import Array, robust_deviation
from modimg.compressive.calibration.limits import OUTLYING, most_glitches
from modimg.compressive.gaussian_process.covariance import Covariance, chain_of
from modimg.sensing.sensor import wrap

BEAM = 32  # partial answers kept; 512 unfolded no more blocks of a real camera
WIDE_STEPS = 50  # after so many readouts, a wide beam has narrowed by half
LEAST_SCORE = 0.7  # of the RMS of all the scores, glitches included
TAILS = 8  # degrees of freedom of Student's t; real pictures surprise more often than Gaussian ones


@dataclass(frozen=True, eq=False)
class GroupBins:
    z: Array
    R: float
    covariance: Covariance
    sound: Array  # false for a glitch
    precision: Array  # of the sound readouts, and zero elsewhere
    second_look: Array | None = None  # the chances of wrong bins, where a better prior gave them

    @cached_property
    def contrast(self) -> float:
        """The factor by which the covariance fits."""
        return max(float(self.z @ self.precision @ self.z) / int(self.sound.sum()), 1e-30)

    @property
    def left_out_variances(self) -> Array:
        """With which the others predict each sound readout, its noise included."""
        return np.asarray(self.contrast / np.diag(self.precision)[self.sound])

    @cached_property
    def log_chance(self) -> float:
        """That uniform readouts could be fitted as closely."""
        rows = np.flatnonzero(self.sound & self.covariance.dependence.independent)
        if rows.size < 2:
            return -math.inf
        choice_of_glitches = int((~self.sound).sum()) * math.log(self.z.size)
        return self.covariance.cost(self.z / self.R, rows) / 2 + choice_of_glitches

    @cached_property
    def families(self) -> Any:
        dependence = self.covariance.dependence
        return dependence.families[self.sound[dependence.leaders]]

    @cached_property
    def family_precision(self) -> Array:
        """With which the other readouts predict each family, at a contrast of 1."""
        weighted = self.families @ self.precision
        return np.asarray(np.maximum(self.families.multiply(weighted).sum(axis=1), 1e-300))

    @cached_property
    def wrong_bin_chances(self) -> Array:
        """For each family, that it is a period out."""
        if self.second_look is not None:
            return self.second_look
        gaps = self.families @ (self.precision @ self.z) / self.family_precision
        return chance_of_a_period(gaps, self.contrast / self.family_precision, self.R)

    @property
    def wrong_bin_errors(self) -> Array:
        """For each family, the squared error in the picture if it is."""
        leaders = self.covariance.dependence.leaders
        return np.asarray(self.R**2 / self.covariance.energies[leaders[self.sound[leaders]]])


def chance_of_a_period(gaps: Array, variances: Array, R: float) -> Array:
    """That a readout so far from its prediction belongs in the next period up or down."""
    squares = (gaps + np.array([[0], [-R], [R]])) ** 2
    near, below, above = (1 + squares / (TAILS * variances)) ** (-(TAILS + 1) / 2)
    return np.asarray((below + above) / (near + below + above + 1e-300))


def unfold(
    y: Array, R: float, covariance: Covariance, guesses: Array, effort: int = 0
) -> GroupBins:
    """Minimise (y + R k)' C^-1 (y + R k) over whole numbers k, and set glitches aside.

    Parameters
    ----------
    y : ndarray
        The folded readouts of one group.
    R : float
        Their period.
    covariance : Covariance
        C, of the unfolded readouts under the smooth prior.
    guesses : ndarray
        A row for each guess at the unfolded readouts. The local search starts from each, and also
        from a beam search about the first.
    effort : int
        The width of the beam for the first readouts, if that is to be more than `BEAM`.

    References
    ----------
    Babai (1986), for the rounding that the beam search extends.
    """
    searched = guesses[0] + _beam(y - guesses[0], R, *covariance.chain, effort)
    starts = np.vstack([guesses + wrap(y - guesses, R), searched])
    return _without_glitches(
        _local_search(starts, R, covariance, covariance.precision), R, covariance
    )


def nearest_periods(y: Array, R: float, covariance: Array) -> Array:
    """Rows of zero-mean Gaussian values that fold to y, the likeliest first."""
    return _beam(y, R, *chain_of(covariance), 0)


def _beam(y: Array, R: float, order: Array, factor: Array, effort: int) -> Array:
    """Each readout in turn is predicted from those before it, and put in a period near that.

    `effort` widens the beam for the first few, which are predicted worst and cost least.
    """
    factor = np.ascontiguousarray(factor)
    surprises, costs, periods = np.zeros((1, 0)), np.zeros(1), R * np.array([0, -1, 1])
    for step, row in enumerate(order):
        gaps = wrap(y[row] - surprises @ factor[step, :step], R)
        options = ((gaps[:, None] + periods) / factor[step, step]).ravel()
        costs = costs.repeat(periods.size) + options**2
        best = np.argsort(costs)[: max(BEAM, int(effort / (1 + (step / WIDE_STEPS) ** 3)))]
        surprises = np.column_stack([surprises[best // periods.size], options[best]])
        costs = costs[best]
    return np.asarray((surprises[:BEAM] @ factor.T)[:, np.argsort(order)])


def _local_search(starts: Array, R: float, covariance: Covariance, precision: Array) -> Array:
    """The best of the starts, once no readout and no family gains by changing its period."""
    families = covariance.dependence.families
    starts = starts + R * _steps(starts @ precision, precision, R)
    if families.nnz > families.shape[0]:
        weighted = families @ precision
        starts += R * _steps(starts @ weighted.T, families @ weighted.T, R) @ families
    return np.asarray(starts[(starts @ precision * starts).sum(axis=1).argmin()])


def _steps(slopes: Array, curvature: Array, R: float) -> Array:
    """For each start, the periods to move by: greedily, the one that lowers the cost most."""
    steps, each, stiffness = np.zeros(slopes.shape), np.arange(len(slopes)), R * np.diag(curvature)
    for _ in range(len(curvature)):
        savings = 2 * np.abs(slopes) - (1 + 1e-9) * stiffness
        at = savings.argmax(axis=1)
        signs = np.sign(slopes[each, at]) * (savings[each, at] > 0)
        if not signs.any():
            break
        steps[each, at] -= signs
        slopes -= R * signs[:, None] * curvature[at]
    return steps


def _without_glitches(z: Array, R: float, covariance: Covariance) -> GroupBins:
    """Set aside, one at a time, the readout that the others contradict most."""
    precision, sound = covariance.precision, np.ones(z.size, bool)
    telling = max(covariance.dependence.rank, z.size / 2)  # an exact twin adds nothing to the cost
    for _ in range(most_glitches(z.size) * covariance.averaging):
        scores = np.where(sound, precision @ z / np.sqrt(np.where(sound, np.diag(precision), 1)), 0)
        worst = np.abs(scores).argmax()
        # Where most readouts have an exact twin, their scores are no measure for those without.
        usual = max(
            robust_deviation(scores[sound]),
            LEAST_SCORE * math.sqrt(abs(z @ precision @ z) / telling),
        )
        if abs(scores[worst]) <= OUTLYING * usual:
            break
        sound[worst], column = False, precision[worst] / math.sqrt(precision[worst, worst])
        precision = precision - np.outer(column, column)
    if not sound.all():
        precision = precision * np.outer(sound, sound)
        z = _local_search(z[None], R, covariance, precision)
    return GroupBins(z, R, covariance, sound, precision)
