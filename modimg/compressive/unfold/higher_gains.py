"""Unfolding the higher gains of a large recording, under the stationary prior.

Each gain in turn is predicted from all those below it. No matrix is written out, so this is far
quicker than expectation propagation, but it needs gains that were chosen with some room to spare.
"""

import math

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.limits import SURE_BINS
from modimg.compressive.gaussian_process.prior import SmoothPrior, likeliest_picture
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.problem import Answer, Problem
from modimg.compressive.rounds import WarmStart
from modimg.compressive.unfold.one_detector import placed_by_prediction
from modimg.compressive.unfold.propagation import SearchedReadouts
from modimg.compressive.unfolded import UnfoldedReadouts
from modimg.sensing.linear import Rows, centred
from modimg.sensing.sensor import circular_mean, wrap
from modimg.sensing.wavelets import on_pixels

MOST_STEPS = 12  # gains, each of which needs a linear estimate
ROUGH = 0.1  # of the misfit, which that estimate may leave
NOISE = 0.01  # of a typical readout's variance, which keeps that estimate well conditioned


def with_higher_gains(problem: Problem, searched: SearchedReadouts) -> Answer | None:
    """Unfold each gain g in turn. Returns None if one is too high for this prior.

    With z the readouts that are unfolded so far, and B their patterns:

        x = K B' (B K B' + noise)^-1 z          by conjugate gradients
        z_g = A x + wrap(y_g - A x, R / g)

    Parameters
    ----------
    problem : Problem
        All the readouts, with their gains.
    searched : SearchedReadouts
        Those at the lowest gain, already unfolded.
    """
    basis, fit, held_out = problem.basis, searched.found.fit, problem.held_out
    assert basis is not None and fit is not None and held_out is not None
    gains = np.broadcast_to(problem.gains, held_out.shape)
    if (higher := np.unique(gains[~searched.rows])).size > MOST_STEPS:
        return None
    A, prior = on_pixels(problem.A, basis), SmoothPrior(basis.shape)
    readouts, x = searched.readouts(problem), basis.synthesise(searched.found.x).ravel()
    z, placed, labels = readouts.z, readouts.is_useful.copy(), problem.levels.labels
    y, spreads = problem.as_read - problem.shift(fit), prior.readout_variances(A)
    spreads += np.median(spreads)

    def predicted_from(z: Array, known: Array) -> Array:
        """Each goes on from the last, so only a rough correction is needed."""
        nonlocal x
        error = prior.of_error(int(known.sum()) // 4)  # the coarse terms are known best
        rows, gaps = Rows(A, known), (z - A.forward(x))[known]
        if not problem.traits.has_mean:
            x = x + likeliest_picture(rows, error, gaps, NOISE, ROUGH)
            return A.forward(x)
        x = x + likeliest_picture(centred(rows), error, gaps - gaps.mean(), NOISE, ROUGH)
        predicted = A.forward(x)
        return np.asarray(predicted + np.mean((z - predicted)[known]))

    predicted, variance = A.forward(x), 0.0
    for gain in higher:
        rows, period = (gains == gain) & ~searched.rows, fit.period / gain
        if gain > higher[0]:
            predicted = predicted_from(z, placed)
        has_level = labels[rows].any()
        level = circular_mean((y - predicted)[rows], period) if has_level else 0.0
        z[rows] = y[rows] - level
        variance = wrapped_variance(wrap(z - predicted, period)[rows], period)
        if variance > (SURE_BINS * period) ** 2:
            return None
        z, _ = placed_by_prediction(z, period, rows, placed, predicted, spreads, predicted_from)
        placed |= rows

    variances = np.where(
        placed, problem.likelihood.variances + searched.extra_noise(problem), np.inf
    )
    terms = searched.found.x
    warm_start = WarmStart(
        terms, terms, problem.times, np.zeros(z.size), variance, math.sqrt(variance)
    )
    readouts = UnfoldedReadouts(z, variances, problem.level_labels(searched.is_offset_known))
    return Answer(terms, searched.sensor(), terms, warm_start, readouts)
