"""What one bright pixel does under patterns of two levels, which no held-out readout can show.

It splits the readouts into two clusters. All of a cluster then fold, round or clip alike.
"""

import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy, rms, robust_deviation
from modimg.compressive.calibration.levels import LEAST_READOUTS
from modimg.compressive.problem import Answer, Estimate, Problem
from modimg.compressive.verdict.ambiguity import SPANNED, with_offset_mended
from modimg.compressive.verdict.lattice import grid_of
from modimg.sensing.coherence import coherence
from modimg.sensing.sensor import wrap
from modimg.sensing.wavelets import WaveletBasis

MOST_HIGHLIGHTS = 4  # with more, none is as bright as half a period
STANDS_OUT = 10.0  # deviations of the other pixels
CLEARLY_LIKELIER = 12.0  # a difference of log-likelihoods
SCANNED_READOUTS, SCANNED_GAIN = 32, 512  # at most: of each gain, and the gain itself
TRIALS_IN_A_PERIOD = 16


def _highlights(basis: WaveletBasis, x: Array, sign: int) -> list[tuple[float, Array]]:
    """The height and the terms of each pixel that stands far above the rest, or with -1 below."""
    picture = basis.synthesise(x).ravel()
    heights = sign * (picture - np.median(picture))
    pixels = np.flatnonzero(
        heights > max(STANDS_OUT * robust_deviation(heights), heights.max() / 4)
    )
    units = ((np.arange(x.size) == pixel).reshape(basis.shape) * 1.0 for pixel in pixels)
    if pixels.size > MOST_HIGHLIGHTS:
        return []
    return [(heights[at], basis.analyse(unit)) for at, unit in zip(pixels, units, strict=True)]


def with_highlights_above_black(problem: Problem, estimate: Estimate) -> Estimate:
    """A highlight that is a period out lies far below black. It is raised by that period."""
    assert problem.basis is not None
    x, sound = estimate.x, problem.calibrated(estimate.fit)
    for depth, highlight in _highlights(problem.basis, x, -1):
        response = sound.A.forward(highlight)
        response -= response[0] * bool(estimate.fit)  # a fitted offset takes what is common
        if (grid := grid_of(response)) and x @ highlight < 0:
            step = sound.R / grid
            is_unseen = rms(sound.likelihood.wrapped(step * response)) < SPANNED * sound.R
            x = x + step * highlight * (is_unseen and STANDS_OUT * depth > step)
    return with_offset_mended(problem, estimate, replace(estimate, x=x))


def error_in_highlights(problem: Problem, x: Array) -> float:
    """From the converter. It is infinite if every readout that a highlight moves is clipped."""
    assert problem.basis is not None
    gain, error = float(np.max(problem.gains)), 0.0
    finest, period, step = problem.gains == gain, problem.R / gain, problem.step / gain
    for _, highlight in _highlights(problem.basis, x, 1) if step else ():
        response = problem.A.forward(highlight)
        response -= response.mean()
        if problem.clipped is not None:
            inside = response[problem.clipped == 0]
            if problem.traits.has_mean:  # a level takes what is common
                inside = inside - inside.sum() / max(inside.size, 1)
            if energy(inside) < response.var() / 2:
                return math.inf
        # A cluster that hardly varies may be half a step from its codes, however many it has.
        for cluster in (problem.y[finest & (response >= 0)], problem.y[finest & (response < 0)]):
            if cluster.size and rms(wrap(cluster - np.median(cluster), period)) < 0.7 * step:
                error += (step / 4) ** 2 / (float(response.var()) or 1) / 2
    return error


def error_of_wrong_periods(problem: Problem, answer: Answer) -> float:
    """The squared distance to other heights of the highlights, where those fit clearly better.

    A height that is a period out at one gain may be near whole periods at most of the others. It
    then predicts well, and only a few gains show two clusters of misfits where there should be one.
    """
    assert problem.basis is not None
    if problem.has_one_gain or problem.clipped is not None or not problem.step:
        return 0.0
    gains = np.asarray(problem.gains)
    groups = [np.flatnonzero(gains == gain) for gain in np.unique(gains[gains <= SCANNED_GAIN])]
    groups = [rows[:SCANNED_READOUTS] for rows in groups if rows.size >= LEAST_READOUTS]
    if len(groups) < 2 or not (highlights := _highlights(problem.basis, answer.x, 1)):
        return 0.0
    rows, counts = np.concatenate(groups), np.array([group.size for group in groups])
    period = answer.fit.period if answer.fit else problem.R
    gaps = (problem.gap(problem.A.forward(answer.x), answer.fit) * gains / period)[rows]
    reach = int(gains[rows].max() * TRIALS_IN_A_PERIOD / 2)
    trials = np.arange(-reach, reach + 1)
    # Each cluster may round alike, so misfits of half a step say nothing.
    least_variance = (math.pi * problem.step / period) ** 2

    error = 0.0
    for _, highlight in highlights:
        response = problem.A.forward(highlight)
        between_clusters = 2 * float(response.std()) or 1
        shifts = trials * period / (2 * reach * between_clusters)
        turns = (response * gains / period)[rows]
        shares = np.abs(coherence(gaps, turns, shifts, np.cumsum(counts) - counts))
        # Each gain has its own level and its own variance, which is about 1 - coherence^2.
        variances = np.maximum(1 - (shares * rows.size / counts) ** 2, 0) + least_variance
        costs = np.log(variances) @ counts / 2
        if costs[np.abs(trials) < TRIALS_IN_A_PERIOD / 2].min() > costs.min() + CLEARLY_LIKELIER:
            error += float(shifts[costs.argmin()]) ** 2
    return error
