"""Readouts that the picture is first made without, and what their misfit says of its error."""

import math
from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.smooth.descent import Fit
from modimg.compressive.smooth.prior import SmoothPrior
from modimg.compressive.smooth.unfolding import Unfolding
from modimg.sensing.linear import Operator, Rows

SHARE, LEAST, MOST = 0.08, 60, 600  # of the independent readouts
ROUGH = 24  # with fewer, an error that is measured may be far too low
LARGEST_SHARE = 0.2  # of those in the groups, which may be only a sample
LARGEST_FAMILY = 12  # a readout on which more depend is never held out
STANDARD_ERRORS = 2.5
SAMPLES = 3  # made-up pictures


@dataclass(frozen=True, eq=False)
class HeldOut:
    hidden: Array  # for each readout; those that depend on one held out are hidden with it
    scored: Array  # the indices of the independent ones
    weights: Array  # that turn their squared misfits into the picture's squared error

    def squared_error(self, misfit: Array) -> float:
        """From very few readouts, it is raised by as much as it may then be too low."""
        roughness = max(math.sqrt(2 / self.scored.size) - math.sqrt(2 / ROUGH), 0)
        mean = float(np.mean(self.weights * misfit[self.scored] ** 2))
        return mean * math.exp(STANDARD_ERRORS * roughness)


def held_out(found: Unfolding, A: Operator, prior: SmoothPrior, noise_variance: float) -> HeldOut:
    random, hidden, scored = np.random.default_rng(0), np.zeros(found.z.size, bool), []
    grouped = sum(rows.size for rows, _ in found.groups)
    total = sum(group.covariance.dependence.leaders.size for _, group in found.groups) or 1
    count = min(max(SHARE * total * found.z.size / grouped, LEAST), MOST)
    share = min(count / total, LARGEST_SHARE)
    for rows, group in found.groups:
        dependence = group.covariance.dependence
        leaders, families = dependence.leaders, dependence.families
        able = np.flatnonzero(group.sound[leaders] & (np.diff(families.indptr) <= LARGEST_FAMILY))
        chosen = random.permutation(able)[: int(share * leaders.size + random.random())]
        hidden[rows[families[chosen].indices]] = True
        scored.append(rows[leaders[chosen]])
    indices = np.concatenate(scored)
    if len(found.groups) > 1 or not indices.size:  # blocks are taken to see all errors alike
        return HeldOut(hidden, indices, np.ones(indices.size))
    return HeldOut(hidden, indices, _weights(found, A, prior, hidden, indices, noise_variance))


def _weights(
    found: Unfolding,
    A: Operator,
    prior: SmoothPrior,
    hidden: Array,
    scored: Array,
    noise_variance: float,
) -> Array:
    """The prior's squared error in the picture, over its variance in each readout held out.

    The misfits then supply the scale. Noise that is neither declared nor measured is taken for
    fine texture, most of which is lost, so that the estimate of quality errs low.
    """
    ((rows, group),), random = found.groups, np.random.default_rng(1)
    inside, covariance = hidden[rows] & group.sound, group.covariance
    variances = np.zeros(hidden.size)
    variances[rows[inside]] = np.diag(np.linalg.inv(group.precision[np.ix_(inside, inside)]))

    nugget = covariance.nugget
    declared = min(noise_variance / group.contrast, nugget)
    if covariance.measures_noise:
        declared = nugget
    grain = ((nugget - declared) / covariance.energies.mean()) ** 0.5

    def made_up_error(precision: Array) -> Array:
        picture = prior.sample(random) + grain * random.standard_normal(A.shape[1])
        z = A.forward(picture)[rows] + declared**0.5 * random.standard_normal(rows.size)
        weights = np.bincount(rows, precision @ z, hidden.size)
        error = picture - prior.detail(A.backward(weights))
        return np.asarray(error - error.mean())

    if rows.size == hidden.size:
        errors = [energy(made_up_error(group.precision)) for _ in range(SAMPLES)]
        return np.asarray(np.mean(errors) / variances[scored])
    # The readouts outside the sample take away the part of that error which they see.
    error, slack = made_up_error(without(group.precision, inside)), 1e-4 * A.shape[1]
    shown = Fit(Rows(A, ~hidden), np.zeros(np.count_nonzero(~hidden)))
    misfit = A.forward(shown(error, slack, closely=True))[scored]
    error = Fit(A, np.zeros(hidden.size))(error, slack, closely=True)
    shrinkage = np.mean((misfit**2 + declared) / variances[scored])
    return np.asarray(energy(error) / (shrinkage * variances[scored]))


def without(precision: Array, hidden: Array) -> Array:
    """The precision of the other readouts alone, and zero for these."""
    across = precision[:, hidden]
    return np.asarray(precision - across @ np.linalg.solve(across[hidden], across.T))
