"""Every readout's bin under the smooth prior, with the sensor fitted on the way."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.fitter import SensorFitter
from modimg.compressive.calibration.limits import LOG_CHANCE
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.flat import flat_readouts
from modimg.compressive.gaussian_process.covariance import Covariance
from modimg.compressive.gaussian_process.groups import Group
from modimg.compressive.problem import Problem
from modimg.compressive.unfold.bin_search import GroupBins, unfold
from modimg.sensing.sensor import wrap

SAMPLED_READOUTS = 1000  # enough to choose the noise and a first offset by
NOISES = 10.0 ** np.arange(-5, 2.1, 0.5)  # shares of a typical readout's variance
OFFSETS = (0.25, 0.5, 0.75)  # of R; one of these or 0 is within an eighth of any
CLEARLY_BETTER = 10.0  # in log-probability
DOUBT = 0.1  # wrong bins to be expected in a group
CALIBRATION_PASSES = 3
BELIEVED = 6.0  # standard errors; the prior is too rough for fewer


@dataclass(frozen=True, eq=False)
class Bins:
    z: Array  # A x and the noise: each readout in its period, with the sensor's faults taken out
    fit: Calibration
    groups: list[tuple[Array, GroupBins]]  # with the indices of their readouts
    brightness_error: float = 0.0  # the standard error of the picture's mean

    def noise_variance(self, believed: float = 1.0) -> float:
        """Where no readouts are redundant it may be fine texture, and only a share is believed."""
        shown = [
            each.contrast * each.covariance.nugget * (each.covariance.measures_noise or believed)
            for _, each in self.groups
        ]
        return float(np.median(shown))

    def predicted_without(self, hidden: Array) -> tuple[Array, Array]:
        """The independent readouts among those hidden, and the variance of each, given the rest."""
        variances = np.zeros(hidden.size)
        for rows, group in self.groups:
            inside = hidden[rows] & group.sound
            if len(self.groups) == 1:
                joint = np.linalg.inv(group.precision[np.ix_(inside, inside)])
                variances[rows[inside]] = np.diag(joint)
            else:  # blocks are taken to see all errors alike
                variances[rows[inside]] = 1
            variances[rows] *= group.covariance.dependence.independent
        return np.flatnonzero(variances), variances[variances != 0]

    def cost_at(self, y: Array, period: float) -> float:
        """The negative log-likelihood, up to a constant, of these bins at another period.

        `y` are the readouts as read. The offset and each group's contrast are fitted anew.
        """
        moved = self.z - y + self.fit.offset + self.fit.unsteadiness.curve
        change = (period - self.fit.period) * np.rint(moved / self.fit.period)
        parts = [(group, group.z + change[rows]) for rows, group in self.groups]
        weights = [group.precision.sum(axis=0) / group.contrast for group, _ in parts]
        offset = sum(each @ z for each, (_, z) in zip(weights, parts, strict=True))
        offset /= sum(each.sum() for each in weights) + 12 / period**2
        return sum(
            int(group.sound.sum()) / 2 * math.log(replace(group, z=z - offset).contrast)
            for group, z in parts
        )


def by_groups(problem: Problem, groups: list[Group], period: float) -> Bins:
    """Minimise the sum over the groups of z' C^-1 z, where z = y - offset + R k.

    The groups share one offset, and each has a brightness of its own. The search over the bins k
    alternates with generalised least squares for the offset, and with a line search for the noise.

    Parameters
    ----------
    problem : Problem
        Readouts at one gain.
    groups : list of Group
        For each part of the picture that is seen apart, its readouts and their covariance C.
    period : float
        R, which may differ from the declared one.
    """
    y, unknown = problem.as_read, problem.unknown & Unknown.OFFSET
    sums = np.concatenate([covariance.flat for _, covariance in groups])
    if np.ptp(sums) < 1e-6 * abs(sums[0]):  # an offset then looks like brightness
        unknown = Unknown.NOTHING

    def attempt(fit: Calibration, among: list[Group]) -> list[GroupBins]:
        steady, R = y - fit.offset, fit.period
        return [unfold(steady[at], R, c, flat_readouts(steady[at], R, c.flat)) for at, c in among]

    def log_chance(found: list[GroupBins]) -> float:
        return sum(group.log_chance for group in found)

    fit = Calibration(period)
    fitter = SensorFitter(y, fit.period, unknown, significance=BELIEVED)
    stride = max(1, y.size // SAMPLED_READOUTS) | 1  # odd, or it would follow one column of blocks
    sample = groups[::stride]
    found = attempt(fit, sample)
    if unknown and any(group.log_chance > LOG_CHANCE for group in found):
        others = [Calibration(fit.period, share * fit.period) for share in OFFSETS]
        trials = ((other, attempt(other, sample)) for other in others)
        other, better = min(trials, key=lambda trial: log_chance(trial[1]))
        if log_chance(better) < log_chance(found) - CLEARLY_BETTER:
            fit, found, fitter.shown = other, better, Unknown.OFFSET
    for _ in range(CALIBRATION_PASSES):
        if (refined := _refined(fitter, fit, found)) is None:
            break
        fit, found = refined, attempt(refined, sample)

    noise = likeliest_noise(found)
    noisy: dict[int, Covariance] = {id(c): replace(c, noise=noise) for _, c in groups}
    groups = [(rows, noisy[id(covariance)]) for rows, covariance in groups]
    found = attempt(fit, groups)
    if refined := _refined(fitter, fit, found):
        fit, found = refined, attempt(refined, groups)
    if len(groups) > 1:
        found = [_from_other_guesses(group) for group in found]
    return gathered(y - fit.offset, fit, [rows for rows, _ in groups], found)


def _from_other_guesses(found: GroupBins) -> GroupBins:
    """In a block of high contrast, the flat picture that fits best may be a poor start."""
    if found.wrong_bin_chances.sum() < DOUBT:
        return found
    guesses = flat_readouts(found.z, found.R, found.covariance.flat)
    others = (unfold(found.z, found.R, found.covariance, guess[None]) for guess in guesses[1:4])
    return min((found, *others), key=lambda group: group.log_chance)


def gathered(y: Array, fit: Calibration, members: list[Array], found: list[GroupBins]) -> Bins:
    """Readouts that are in no group are left as they are."""
    z, sound = y.copy(), np.ones(y.size, bool)
    for rows, group in zip(members, found, strict=True):
        z[rows], sound[rows] = group.z, group.sound
    offset = float(wrap(np.array(fit.offset), fit.period))
    fit = replace(fit, offset=offset, glitches=np.flatnonzero(~sound))
    return Bins(z, fit, list(zip(members, found, strict=True)))


def likeliest_noise(found: list[GroupBins]) -> float:
    """Downhill from the present share, each group at its own contrast."""
    costs: dict[int, float] = {}

    def cost(at: int) -> float:
        if at not in costs:
            costs[at] = sum(
                replace(g.covariance, noise=NOISES[at]).cost(g.z, np.flatnonzero(g.sound))
                for g in found
            )
        return costs[at]

    at = int(np.abs(np.log(NOISES / found[0].covariance.noise)).argmin())
    for step in (2, -2, 1, -1):
        while 0 <= at + step < NOISES.size and cost(at + step) < cost(at) - 1:
            at += step
    return float(NOISES[at])


def _refined(fitter: SensorFitter, fit: Calibration, found: list[GroupBins]) -> Calibration | None:
    """None if the offset need not move."""
    ends = np.cumsum([group.z.size for group in found])[:-1]

    def precision(values: Array) -> Array:
        parts = zip(found, np.split(values, ends), strict=True)
        return np.concatenate([group.precision @ part / group.contrast for group, part in parts])

    z = np.concatenate([group.z for group in found])
    moved = fitter.refit(fit, z, np.zeros(z.size), precision, 0.0)
    if abs(moved.offset - fit.offset) <= moved.offset_error:
        return None
    return Calibration(fit.period, moved.offset)
