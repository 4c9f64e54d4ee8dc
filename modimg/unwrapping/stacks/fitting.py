"""The relation between two frames, fitted to a sample of their values by maximum likelihood."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from modimg.arrays import Array
from modimg.sensing.likelihood import FLAT, LEAST_DEVIATION, wrapped_density
from modimg.sensing.relation import SIGNIFICANT, Relation
from modimg.sensing.sensor import wrap
from modimg.unwrapping.answer import Frame

SAMPLE = 4000  # values from all over, and half as many of the brightest
SHUTTER = 0.02  # the usual error of a ratio of exposures
MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class Sample:
    """Values of two frames that line up."""

    shorter: Array
    frame: Array
    nearby: Array  # the mean of the shorter's neighbours
    slopes: Array  # of the shorter, squared
    beside: Array  # both frames' next values, along each axis
    step: float
    noise: float  # as the shorter frame's flattest parts show it

    def shows_a_pattern(self, relation: Relation) -> bool:
        """Whether neighbours' gaps are wide and alike, which noise does not make them."""
        pairs = (self.shorter, self.frame), self.beside
        own, beside = (np.sin(2 * np.pi * (frame - relation.predicted(e))) for e, frame in pairs)
        products = (own - own.mean()) * (beside - beside.mean()).sum(axis=0)
        return bool(products.sum() > SIGNIFICANT * np.linalg.norm(products) and own.std() > 0.3)


def sample_of(shorter: Array, frame: Array, like: Frame) -> Sample:
    """The brightest say the most about the ratio, and in a dark scene they are few."""
    pool = np.arange(shorter.size)
    if shorter.size > 64 * SAMPLE:
        pool = np.random.default_rng(0).integers(shorter.size, size=64 * SAMPLE)
    pool = pool if like.valid is None else pool[like.valid.take(pool)]
    # They go by their neighbours. Chosen by their own values, they would be the noisiest.
    reach = 2 if like.mosaic else 1
    strides = [reach * math.prod(shorter.shape[axis + 1 :]) for axis in (0, 1)[: shorter.ndim]]
    around = np.array([[shorter.take(pool + by, mode="wrap") for by in (-s, s)] for s in strides])
    is_chosen = np.arange(pool.size) * (SAMPLE / pool.size) % 1 < SAMPLE / pool.size
    is_chosen[np.argsort(around.sum(axis=(0, 1)))[-SAMPLE // 2 :]] = True
    at, slopes = pool[is_chosen], np.diff(around[..., is_chosen], axis=1) / (2 * reach)
    places = np.add.outer([0, 1, *strides], at)
    values = np.array([each.take(places, mode="wrap") for each in (shorter, frame)], np.float64)
    nearby, steepness = around[..., is_chosen].mean(axis=(0, 1)), np.sum(slopes**2, axis=(0, 1))
    return Sample(
        values[0, 0], values[1, 0], nearby, steepness, values[:, 1:], like.step, like.noise
    )


def fitted(sample: Sample, stated: float) -> Relation:
    """From the stated ratio, and from any other that a scan of the frames suggests."""
    found = _climbed(sample, stated)
    other = _most_coherent_ratio(sample, stated)
    if abs(other - stated) * np.ptp(sample.shorter) > 0.1:
        rival = _climbed(sample, other)
        # A smaller ratio magnifies the shorter frame's noise less, which is no merit.
        gain = rival.evidence - found.evidence + min(math.log(rival.ratio / found.ratio), 0)
        found = rival if gain * sample.frame.size > SIGNIFICANT**2 else found
    return found


def _most_coherent_ratio(sample: Sample, stated: float) -> float:
    """The one, within a factor of four, at which the gaps are most alike."""
    ratios = stated * 4 ** np.linspace(-1, 1, 601) ** 3
    turns = wrap(sample.frame[::3] - np.outer(ratios, sample.shorter[::3]), 1)
    angles = (2 * np.pi * turns).astype(np.float32)
    return float(ratios[np.hypot(np.cos(angles).sum(axis=1), np.sin(angles).sum(axis=1)).argmax()])


def _climbed(sample: Sample, ratio: float) -> Relation:
    """Fisher scoring, with the information estimated from the values' own scores."""
    shorter, step = sample.shorter, sample.step
    is_dark = shorter <= np.quantile(shorter, 0.3)
    moment = np.exp(2j * np.pi * (sample.frame - ratio * shorter)[is_dark]).mean()
    spread = -math.log(np.clip(abs(moment), 0.1, 1)) / (2 * np.pi**2) + 0.01**2
    usual = (ratio - 1) * step / 2  # as counts are rounded down
    is_seen = abs(moment) > SIGNIFICANT / math.sqrt(is_dark.sum())
    intercept = usual + is_seen * float(wrap(np.angle(moment) / (2 * np.pi) - usual, 1))
    least = step**2 / 12 or LEAST_DEVIATION**2

    # The prior is weak. It decides only what the frames cannot, as when rounding fills the period.
    quiet = (ratio * sample.noise) ** 2 + least
    centres = np.array([ratio, usual, *np.log([quiet, least, 1e-5, 1e-5])])
    widths = np.array([SHUTTER * ratio, (ratio - 1) * step / 2 + 0.003, 2, 2, 2, 2])
    logs = np.log([spread / 2, spread / max(np.ptp(shorter), 0.1), 0.003, 0.003])
    here = np.array([ratio, intercept, *logs])

    def evaluated(at: Array, light: Array) -> tuple[float, Relation, Array]:
        floor, shot, displacement = np.exp(at[2:5]).tolist()
        variances = floor + least, shot, displacement
        darkest, outliers = float(np.quantile(light, 0.001)), float(expit(at[5]))
        found = Relation(float(at[0]), float(at[1]), *variances, outliers, darkest, step)
        logs, scores = _scores(sample, found, light, here[0], floor)
        posterior = logs.sum() - np.log1p(((at - centres) / widths) ** 2).sum()
        return float(posterior), replace(found, evidence=float(logs.mean())), scores

    found = evaluated(here, shorter)[1]
    for tried in range(MOST_STEPS):
        # The shorter frame's noise would flatten the slope. So its light is taken from the longer
        # frame, or where that may be in a wrong period, from its neighbours.
        light = shorter + wrap(sample.frame - here[0] * shorter - here[1], 1) / here[0]
        if tried:
            light = np.where(found.deviation(sample.nearby) < FLAT / 3, light, sample.nearby)
        posterior, found, scores = evaluated(here, light)
        stiffness = 2 / (widths**2 + (here - centres) ** 2)
        gradient = scores.sum(axis=1) - stiffness * (here - centres)
        covariance = np.linalg.inv(scores @ scores.T + np.diag(stiffness))
        change = covariance @ gradient
        change[2:] = np.log1p(change[2:].clip(-0.75, 100))  # a variance grows in proportion
        trials = (here + change / 3**tries for tries in range(4))
        rising = (at for at in trials if at[0] > 0 and evaluated(at, light)[0] > posterior + 0.05)
        if (better := next(rising, None)) is None:
            break
        here = better
    here[:2] = centres[:2]
    as_stated = evaluated(here, light)
    # Without noise the likelihood has a flat top, and on it what was stated is exact.
    return replace(as_stated[1] if as_stated[0] > posterior - 2 else found, covariance=covariance)


def _scores(
    sample: Sample, relation: Relation, light: Array, near: float, floor: float
) -> tuple[Array, Array]:
    """Each value's log-likelihood, and its derivatives by the six parameters.

    A change of the ratio from `near` acts on `light`, which is an instrumental variable.
    """
    predicted = near * sample.shorter + (relation.ratio - near) * light + relation.intercept
    shot = relation.shot * np.maximum(light - relation.darkest, 0)
    moved = relation.displacement * near**2 * sample.slopes
    deviation = np.sqrt(relation.floor + shot + moved)
    gaps, share = wrap(sample.frame - predicted, 1), relation.outliers
    density, by_gap, by_deviation = wrapped_density(gaps, deviation, near * sample.step)
    by_variance = by_deviation / (2 * deviation)
    parts = [-by_gap * light, -by_gap, *(by_variance * part for part in (floor, shot, moved))]
    mixed = (1 - share) * density + share
    return np.log(mixed), np.array([*parts, share * (1 - density)]) * (1 - share) / mixed
