"""The relation between two frames, fitted to a sample of their values.

Three explanations are tried in turn, and each gives way only if the frames clearly favour the next:

1. the sensor as declared, without noise;
2. the sensor as declared, with the noise that fits best;
3. the ratio of the exposures and the black level fitted too.

A fit maximises the likelihood of `sensing/likelihood.py` under weak priors, by Fisher scoring.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from modimg.arrays import Array
from modimg.sensing.coherence import coherence
from modimg.sensing.likelihood import FLAT, LEAST_DEVIATION, wrapped_density, wrapped_density_slopes
from modimg.sensing.relation import SIGNIFICANT, Relation
from modimg.sensing.sensor import wrap
from modimg.unwrapping.stacks.sample import Sample

SHUTTER = 0.02  # the usual error of a ratio of exposures
REACH = 1.25  # a factor, by which one fit may change a ratio; a scan looks further
MOST_STEPS = 40
MEAN_SIZE = 0.8  # of Gaussian noise, in deviations


def fitted(sample: Sample, stated: float, suspected: float | None = None) -> Relation:
    """`suspected` is another ratio that is worth a try. By default a scan suggests one."""
    if (exact := _without_noise(sample, stated)) is not None:
        return exact
    intercepts = _declared_intercepts(sample, stated)
    declared = _fisher_scoring(sample, stated, 1.0, intercepts)
    found = _fisher_scoring(sample, stated, REACH if sample.shows_a_scene else 1.0)
    if _log_likelihood_ratio(sample, found, declared) < SIGNIFICANT**2 / 2:
        found = declared
    if not sample.shows_a_scene:
        return found if found is declared else _by_an_error_of_the_shutter(sample, found)
    other = suspected or _most_coherent_ratio(sample, stated)
    if abs(other - stated) * np.ptp(sample.shorter) > 0.1:
        rival = _fisher_scoring(sample, other, REACH)
        found = rival if _log_likelihood_ratio(sample, rival, found) > SIGNIFICANT**2 else found
    return found


def _log_likelihood_ratio(sample: Sample, rival: Relation, held: Relation) -> float:
    """In log-likelihood. A ratio also magnifies the shorter frame's noise, which must not count."""
    lead = (rival.evidence - held.evidence) * sample.frame.size
    if rival.ratio <= held.ratio:
        return lead + math.log(rival.ratio / held.ratio) * sample.frame.size
    # So what a larger one adds is predicted from the neighbours, whose noise is their own.
    rest = sample.frame - (rival.ratio - held.ratio) * sample.nearby
    alike = replace(rival, ratio=held.ratio).log_likelihood(sample.shorter, rest)
    return max(lead, alike - held.evidence * sample.frame.size)


def _by_an_error_of_the_shutter(sample: Sample, found: Relation) -> Relation:
    """A flat field shows only its mean gap. A small error in the ratio is its likeliest cause."""
    least, most = _declared_intercepts(sample, found.ratio)
    light, intercept = float(sample.shorter.mean()), min(max(found.intercept, least), most)
    reach = SHUTTER * found.ratio * abs(light)
    if not 0 < abs(found.intercept - intercept) < 3 * reach:
        return found
    covariance = found.covariance + np.diag([0, reach**2, 0, 0, 0, 0])
    ratio = found.ratio + (found.intercept - intercept) / light
    return replace(found, ratio=ratio, intercept=intercept, covariance=covariance)


def _declared_intercepts(sample: Sample, ratio: float) -> tuple[float, float]:
    """The least and the most. The second is that of counts that are rounded down."""
    lowest, highest = sample.like.zeros
    first, second = sorted([(1 - ratio) * highest, (1 - ratio) * lowest])
    return first, second


def _without_noise(sample: Sample, ratio: float) -> Relation | None:
    """The sensor as declared, if rounding alone accounts for every gap between the frames."""
    like, step = sample.like, sample.like.step
    plain = Relation.of(replace(like.sensor, noise=0, electrons=None), ratio)
    plain = replace(plain, darkest=float(np.quantile(sample.shorter, 0.001)))
    if plain.is_blind:  # any frames would pass, so only their neighbours can show the noise
        noise = sample.share_misplaced(plain) / MEAN_SIZE / ratio
        noise = max(noise, like.noise) if noise or like.is_noise_stated else 0.0
        floor = Relation.of(replace(like.sensor, noise=noise), ratio).floor
        return _with_errors(replace(plain, floor=floor), sample, plain.rounding / 2)
    for intercept in (plain.intercept, 0.0):  # counts are rounded down, or to the nearest
        exact = replace(plain, intercept=intercept)
        gaps = wrap(sample.frame - exact.predicted(sample.shorter), 1)
        if np.abs(gaps).max() < (plain.rounding + step) / 2 + LEAST_DEVIATION / 10:
            return _with_errors(exact, sample, max(plain.rounding - np.ptp(gaps), step) / 2)
    return None


def _with_errors(relation: Relation, sample: Sample, intercept_error: float) -> Relation:
    evidence = relation.log_likelihood(sample.shorter, sample.frame) / sample.frame.size
    covariance = np.diag([0, intercept_error**2, 1, 1, 1, 1])
    return replace(relation, evidence=evidence, covariance=covariance, is_exact=True)


def _most_coherent_ratio(sample: Sample, stated: float) -> float:
    """The one, within a factor of four, at which the gaps are most alike."""
    ratios = stated * 4 ** np.linspace(-1, 1, 601) ** 3
    scores = np.abs(coherence(sample.frame[::3], sample.shorter[::3], ratios))
    return float(ratios[scores.argmax()])


def _fisher_scoring(
    sample: Sample, ratio: float, reach: float, intercepts: tuple[float, float] = (-np.inf, np.inf)
) -> Relation:
    """From this ratio, which may change by the factor `reach`. The intercept keeps to its range.

    The parameters are the ratio, the intercept, and the logarithms of the three variances and of
    the odds of an outlier. The information is estimated from the values' own scores.
    """
    shorter, step = sample.shorter, sample.like.step
    usual = (ratio - 1) * max(step, sample.like.black_uncertainty) / 2
    is_dark = shorter <= np.quantile(shorter, 0.3 if sample.shows_a_scene else 1)
    moment = np.exp(2j * np.pi * (sample.frame - ratio * shorter)[is_dark]).mean()
    spread = -math.log(np.clip(abs(moment), 0.1, 1)) / (2 * np.pi**2) + 0.01**2
    is_seen = abs(moment) > SIGNIFICANT / math.sqrt(is_dark.sum())
    intercept = usual + is_seen * float(wrap(np.angle(moment) / (2 * np.pi) - usual, 1))
    least = step**2 / 12 or LEAST_DEVIATION**2

    # The prior is weak. It decides only what the frames cannot, as when noise fills the period.
    quiet = (ratio * sample.like.noise) ** 2 + least
    centres = np.array([ratio, usual, *np.log([quiet, least, 1e-5, 1e-5])])
    widths = np.array([SHUTTER * ratio, abs(usual) + 0.003, 2, 2, 2, 2])
    logs = np.log([spread / 2, spread / max(np.ptp(shorter), 0.1), 0.003, 0.003])
    lowest, highest = np.full(6, -np.inf), np.full(6, np.inf)
    lowest[:2], highest[:2] = (ratio / reach, intercepts[0]), (ratio * reach, intercepts[1])
    widths[0] *= 1e-6 if reach == 1 else 1
    # Only its fraction shows, so a wide range may hold it a period higher.
    intercept += intercept < intercepts[0] - spread**0.5 and intercept + 1 < intercepts[1]
    here = np.array([ratio, intercept, *logs]).clip(lowest, highest)

    def evaluated(at: Array, light: Array, darkest: float) -> tuple[float, _Trial]:
        floor, shot, displacement = np.exp(at[2:5]).tolist()
        variances, outliers = (floor + least, shot, displacement), float(expit(at[5]))
        relation = Relation(float(at[0]), float(at[1]), *variances, outliers, darkest, step)
        trial = _Trial(sample, relation, light, here[0], floor)
        return trial.log_likelihood - float(np.log1p(((at - centres) / widths) ** 2).sum()), trial

    found: Relation | None = None
    for _ in range(MOST_STEPS):
        # The shorter frame's noise would flatten the slope. So its light is taken from the longer
        # frame, or where that may be in a wrong period, from its neighbours.
        light = shorter + wrap(sample.frame - here[0] * shorter - here[1], 1) / here[0]
        if found is not None:
            light = np.where(found.deviation(sample.nearby) < FLAT / 3, light, sample.nearby)
        darkest = float(np.quantile(light, 0.001))
        posterior, trial = evaluated(here, light, darkest)
        found, scores = trial.relation, trial.scores()
        stiffness = 2 / (widths**2 + (here - centres) ** 2)
        gradient = scores.sum(axis=1) - stiffness * (here - centres)
        covariance = np.linalg.inv(scores @ scores.T + np.diag(stiffness))
        change = covariance @ gradient
        change[2:] = np.log1p(change[2:].clip(-0.75, 100))  # a variance grows in proportion
        trials = ((here + change / 3**tries).clip(lowest, highest) for tries in range(4))
        rising = (at for at in trials if evaluated(at, light, darkest)[0] > posterior + 0.05)
        if (better := next(rising, None)) is None:
            break
        here = better
    evidence = trial.log_likelihood / shorter.size
    return replace(trial.relation, evidence=evidence, covariance=covariance)


class _Trial:
    """How well one relation explains the sample.

    A change of the ratio from `near` acts on `light`, which is an instrumental variable. `floor` is
    the part of the relation's floor that is fitted.
    """

    def __init__(
        self, sample: Sample, relation: Relation, light: Array, near: float, floor: float
    ) -> None:
        predicted = near * sample.shorter + (relation.ratio - near) * light + relation.intercept
        shot = relation.shot * np.maximum(light - relation.darkest, 0)
        moved = relation.displacement * near**2 * sample.slopes
        self.relation, self._light, self._variances = relation, light, (floor, shot, moved)
        self._gaps, self._rounding = wrap(sample.frame - predicted, 1), near * sample.like.step
        self._deviation = np.sqrt(relation.floor + shot + moved)
        self._density = wrapped_density(self._gaps, self._deviation, self._rounding)
        self._mixed = (1 - relation.outliers) * self._density + relation.outliers
        self.log_likelihood = float(np.log(self._mixed).sum())

    def scores(self) -> Array:
        """The derivatives of each value's log-likelihood by the six parameters."""
        by_gap, by_deviation = wrapped_density_slopes(self._gaps, self._deviation, self._rounding)
        by_variance, share = by_deviation / (2 * self._deviation), self.relation.outliers
        parts = [-by_gap * self._light, -by_gap, *(by_variance * part for part in self._variances)]
        return np.asarray(
            np.array([*parts, share * (1 - self._density)]) * (1 - share) / self._mixed
        )
