"""Every readout's bin under the smooth prior, with the sensor fitted on the way."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc

from modimg.arrays import Array
from modimg.compressive.calibration.fitter import SensorFitter
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.smooth.bin_search import Unfolded, flat_levels, unfold
from modimg.compressive.smooth.groups import Covariance, Group
from modimg.compressive.smooth.prior import LinearEstimator
from modimg.sensing.sensor import wrap

SAMPLED_READOUTS = 1000  # enough to choose the noise and a first offset by
NOISES = (1e-4, 1e-2, 0.1, 0.5)  # shares of a typical readout's variance
OFFSETS = (0.25, 0.5, 0.75)  # of R; one of these or 0 is within an eighth of any
CLEARLY_BETTER = 10.0  # in log-probability
CALIBRATION_PASSES = 3
BELIEVED = 6.0  # standard errors; the prior is too rough for fewer
ANNEALING = np.geomspace(100, 0.03, 14)  # the noise assumed, likewise a share


@dataclass(frozen=True, eq=False)
class Unfolding:
    z: Array  # A x, as far as the readouts give it
    fit: Calibration
    noise: float  # a share of a typical readout's variance
    log_chance: float  # of the group that is least sure
    wrong_bins: float  # how many to expect, even so


def by_groups(y: Array, R: float, groups: list[Group], unknown: Unknown) -> Unfolding:
    def attempt(fit: Calibration, among: list[Group]) -> list[Unfolded]:
        return [unfold(y[rows] - fit.offset, fit.period, covariance) for rows, covariance in among]

    def chance(found: list[Unfolded]) -> float:
        return sum(group.chance for group in found)

    stride = max(1, y.size // SAMPLED_READOUTS) | 1  # odd, or it would follow one column of blocks
    R, calibrate = SensorFitter(y, R, unknown).first_guess().period, Unknown.OFFSET in unknown
    fitter = SensorFitter(y, R, unknown & Unknown.OFFSET, significance=BELIEVED)
    fit, sample = Calibration(R), groups[::stride]
    found = attempt(fit, sample)
    if calibrate and not all(group.is_sure for group in found):
        others = [Calibration(R, share * R) for share in OFFSETS]
        other, better = min(((o, attempt(o, sample)) for o in others), key=lambda t: chance(t[1]))
        if chance(better) < chance(found) - CLEARLY_BETTER:
            fit, found, fitter.shown = other, better, Unknown.OFFSET
    for _ in range(CALIBRATION_PASSES * calibrate):
        if (refined := _refined(fitter, fit, found)) is None:
            break
        fit, found = refined, attempt(refined, sample)

    noise = min(NOISES, key=lambda noise: _cost(sample, found, noise))
    noisy: dict[int, Covariance] = {id(c): replace(c, noise=noise) for _, c in groups}
    groups = [(rows, noisy[id(covariance)]) for rows, covariance in groups]
    found = attempt(fit, groups)
    if calibrate and (refined := _refined(fitter, fit, found)):
        fit, found = refined, attempt(refined, groups)

    z, sound = np.empty(y.size), np.empty(y.size, bool)
    for (rows, _), group in zip(groups, found, strict=True):
        z[rows], sound[rows] = group.z, group.sound
    fit = replace(
        fit, offset=float(wrap(np.array(fit.offset), fit.period)), glitches=np.flatnonzero(~sound)
    )
    stiffnesses = [np.diag(group.precision) for group in found]
    if len(groups) == 1:  # the verdict deals with the brightness of the whole picture
        stiffnesses = [np.diag(replace(groups[0][1], flat=np.zeros(y.size)).precision)]
    wrong = sum(g.wrong_bins(R, stiffness) for g, stiffness in zip(found, stiffnesses, strict=True))
    log_chance = max((group.chance for group in found if group.z.size > 1), default=-math.inf)
    return Unfolding(z, fit, noise, log_chance, wrong)


def _cost(groups: list[Group], found: list[Unfolded], noise: float) -> float:
    """Twice the negative log-likelihood, each group at its own contrast."""
    total = 0.0
    for (_, covariance), group in zip(groups, found, strict=True):
        matrix, z = replace(covariance, noise=noise).of(group.sound).matrix, group.z[group.sound]
        total += np.linalg.slogdet(matrix)[1] + z.size * math.log(
            z @ np.linalg.solve(matrix, z) + 1e-30
        )
    return total


def _refined(fitter: SensorFitter, fit: Calibration, found: list[Unfolded]) -> Calibration | None:
    """None if the offset need not move."""
    ends = np.cumsum([group.z.size for group in found])[:-1]

    def precision(values: Array) -> Array:
        parts = zip(found, np.split(values, ends), strict=True)
        return np.concatenate([group.precision @ part / group.contrast for group, part in parts])

    z = np.concatenate([group.z for group in found])
    moved = fitter.refit(fit, z, np.zeros(z.size), precision, 0.0)
    return (
        Calibration(fit.period, moved.offset)
        if abs(moved.offset - fit.offset) > moved.offset_error
        else None
    )


def by_annealing(y: Array, R: float, linear: LinearEstimator, even: bool) -> Unfolding:
    """For too many readouts to search: a linear estimate and the nearest periods in turn."""
    flat = linear.A.forward(np.ones(linear.A.shape[1]))
    predicted, weights = flat_levels(y, R, flat)[0] * flat, None
    for noise in ANNEALING:
        z = predicted + wrap(y - predicted, R)
        weights = linear.weights(z, noise, weights)
        predicted = linear.A.forward(linear.picture(weights))
    z, wrong = predicted + wrap(y - predicted, R), 0.0
    if not even:  # nothing may check a readout that sees coarse detail
        contrast = (
            np.median((z - flat * (flat @ z) / (flat @ flat or 1)) ** 2 / 0.455) / linear.typical
        )
        wrong = float(erfc(R / np.sqrt(8 * contrast * linear.variances + 1e-30)).sum())
    return Unfolding(z, Calibration(R), 0.01, -math.inf, wrong)
