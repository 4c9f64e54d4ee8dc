"""Where to start: the coarsest view of the picture, which is most of its energy.

Once that is taken out, what is left of each readout wraps far less often.
"""

import math
from collections.abc import Iterator

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.flat import flat_brightnesses
from modimg.compressive.problem import Problem
from modimg.compressive.rounds import FIRST_ROUND
from modimg.sensing.wavelets import WaveletBasis

SAMPLE = 20_000  # readouts; more would not sharpen the peak enough to matter
FARTHEST_PERIODS = 32  # how far to look, in R, for the mean brightness
BY_CHANCE = 7.6  # nats; the best of the thousand brightnesses that are tried may gain so much

RANDOM_STARTS = 768
# Terms climbed at once, and the concentration that the readouts are taken to have without
# the finer ones. The result hardly depends on the latter.
STAGES = ((16, 0.06), (64, 0.12))
SURVIVORS = 0.125  # of the starts, after each stage
ASCENT_STEPS = 40
MOMENTUM = 0.5
CONTRASTS = (0.04, 0.45)  # the range of the share of a photograph's energy that is not its mean
# The range of the norm of that share, in R. With less, the flat picture's peak shows; with more,
# not even this search finds one.
DETAIL = (0.3, 0.65)
BRIGHTNESS_ERROR = 0.15  # as far as a start may have to go from the brightness that it drew
LEVEL_SHARE = 1 / 6  # of that, in each coarse level
DISTINCT = 0.2  # of R: starts nearer than this would end alike
RESTARTS = 3


def starts(problem: Problem) -> Iterator[Array]:
    """Starting points, the likeliest first. Later ones are only computed if asked for."""
    if problem.start is not None:
        yield problem.start.x.astype(np.float32)
    elif problem.basis is None or problem.clipped is not None:
        yield np.zeros(problem.A.shape[1], np.float32)
    else:
        widest = problem.rows(problem.of_lowest_gains(FIRST_ROUND)).after_the_gain()
        yield _flat_or_dark(widest, problem.basis)
        yield from _best_coarse_images(widest, problem.basis)


def _flat_or_dark(problem: Problem, basis: WaveletBasis) -> Array:
    """Among so many brightnesses, one may fit a few readouts by chance."""
    flat, has_offset = basis.flat.astype(np.float32), Unknown.OFFSET in problem.unknown
    y, response = problem.as_read[:SAMPLE], problem.A.forward(flat)[:SAMPLE].astype(np.float64)

    def evidence(brightness: float) -> float:
        """The log-likelihood ratio of the misfit, against a uniform one."""
        moment = np.exp(2j * np.pi / problem.R * (y - brightness * response)).mean()
        concentration = min(abs(moment) if has_offset else max(moment.real, 0), 1 - 1e-12)
        return -y.size * math.log(1 - concentration**2)

    reach = -FARTHEST_PERIODS, FARTHEST_PERIODS
    best = float(flat_brightnesses(y, problem.R, response, reach, segments=int(has_offset))[0])
    return flat * (best if evidence(best) > evidence(0) + BY_CHANCE else 0)


def _best_coarse_images(problem: Problem, basis: WaveletBasis) -> Iterator[Array]:
    """The same score over the coarsest terms, climbed from many random pictures of any norm.

    For a picture of high contrast, the mean alone leaves too much for any peak to show.
    """
    count, radians = min(STAGES[-1][0], basis.size), 2 * math.pi / problem.R
    coarse = problem.A.select(np.arange(count))
    columns = np.stack([coarse.forward(e)[:SAMPLE] for e in radians * np.eye(count, dtype="f4")])
    y = (radians * problem.y[:SAMPLE]).astype(np.float32)
    mean, variance, terms = _random_pictures(basis, count, problem.R)

    for width, concentration in STAGES:
        climbing, responses = terms[:, :width], columns[:width]
        centre, precision = mean[:, :width], 1 / variance[:, :width]
        curvature = y.size * (2 * concentration * radians) ** 2 + precision
        velocity = np.zeros_like(climbing)
        for _ in range(ASCENT_STEPS):
            phases = _phases(problem, y, climbing @ responses)
            gradient = 2 * concentration * np.sin(phases) @ responses.T
            velocity = (
                MOMENTUM * velocity + (gradient - precision * (climbing - centre)) / curvature
            )
            climbing += velocity
        fit = 2 * concentration * np.cos(_phases(problem, y, climbing @ responses)).sum(axis=1)
        cost = precision * (climbing - centre) ** 2 + np.log(curvature / precision)
        best = np.argsort(cost.sum(axis=1) / 2 - fit, kind="stable")[: int(len(fit) * SURVIVORS)]
        terms, mean, variance = terms[best], mean[best], variance[best]

    tried: list[Array] = []
    for start in terms:
        is_new = all(np.linalg.norm(start - other) > DISTINCT * problem.R for other in tried)
        if is_new and len(tried) < RESTARTS:
            tried.append(start)
            yield np.pad(start, (0, basis.size - count))


def _phases(problem: Problem, y: Array, predicted: Array) -> Array:
    """Of each start's misfit. Patterns with a mean add a level, which is taken out."""
    phases = np.subtract(y, predicted, out=predicted)
    if problem.traits.has_mean:
        phases -= np.arctan2(np.sin(phases).sum(axis=1), np.cos(phases).sum(axis=1))[:, None]
    return phases


def _random_pictures(basis: WaveletBasis, count: int, R: float) -> tuple[Array, Array, Array]:
    """For each start, the mean and variance of a prior on the coarsest terms, and a draw."""
    random = np.random.default_rng(0)
    contrast, detail = (
        low * (high / low) ** random.random((RANDOM_STARTS, 1)) for low, high in (CONTRASTS, DETAIL)
    )
    detail *= R
    mean = np.zeros((RANDOM_STARTS, count), np.float32)
    mean[:, :1] = detail * np.sqrt(1 / contrast - 1)
    variance = np.repeat((BRIGHTNESS_ERROR * mean[:, :1]) ** 2, count, axis=1)
    for part in basis.parts:
        variance[:, part] = detail**2 * LEVEL_SHARE / (part.stop - part.start)
    terms = mean + np.sqrt(variance) * random.standard_normal(mean.shape, "f4")
    terms[:, 0], terms[:, STAGES[0][0] :] = mean[:, 0], 0
    return mean, variance, terms
