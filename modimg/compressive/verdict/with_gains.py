"""Measuring an answer's error where each readout has a range of its own."""

import math

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.calibration.limits import LOST_BINS
from modimg.compressive.likelihood import WIDE
from modimg.compressive.problem import Answer, Problem, Solver, unreported
from modimg.compressive.verdict.held_out import FOLDS, Measured, count_to_hold_out
from modimg.sensing.linear import centred

STRAYS = 0.02  # of the readouts; so few may go unfolded at the end of any run
CLIPPING = 3  # times as many are held out, as a clipped readout says little of an error
PROBES = 4


def rows_to_hold_out(m: int, saturates: bool = False) -> Array:
    """Those among the first readouts were also held out when there were no more than those."""
    count = count_to_hold_out(m)
    count = min(CLIPPING * count, m // FOLDS) if saturates else count
    return np.random.default_rng(0).random(m) < count / m


def with_gains(problem: Problem, answer: Answer, solver: Solver) -> Measured:
    ranges, hidden, (m, n) = problem.ranges, problem.held_out, problem.A.shape
    assert ranges is not None and hidden is not None
    if not hidden.any():
        return Measured(math.inf, False)
    rehearsal = answer.rehearsal
    if rehearsal is None:
        rehearsal = solver(problem.rows(~hidden), unreported).x
    misfit = ranges.levelled(problem.y - problem.A.forward(rehearsal), ~hidden * 1.0)
    held = ranges.at(hidden).variance_of(misfit[hidden])
    fitted = ranges.variance_of(ranges.levelled(problem.y - problem.A.forward(answer.x)))
    if math.isinf(held.most):
        return Measured(problem.R**2, False)

    if ranges.clipped is not None and held.likeliest > (problem.R / WIDE) ** 2:  # beyond its range
        return Measured(math.inf, True)

    # Where rounding hides the error, the readouts only bound it.
    v = max(held.likeliest, held.most / 2.2, fitted.least)
    v = max(v, max(math.sqrt(energy(rehearsal - answer.x)) - math.sqrt(held.most), 0) ** 2)
    deviation = math.sqrt(max(held.least, fitted.least) + ranges.noise_variance)
    is_lost = deviation > LOST_BINS * ranges.periods
    error, read = v * _unseen_share(problem), 0.0
    if problem.traits.orthogonal or problem.A.padded():  # the error lies mostly in rows not read
        read = float(np.sum(~is_lost * v / (v + ranges.variances))) / n
    response = problem.A.forward(problem.basis.flat) if problem.basis else np.zeros(m)
    seen = energy((response - response.mean()) * ~is_lost * v / (v + ranges.variances))
    return Measured(
        max(error * (1 - read), fitted.least),
        True,
        brightness_error=math.sqrt(v / seen) if seen and problem.traits.has_mean else 0.0,
        lost=is_lost if is_lost.mean() > STRAYS else None,
        deviation=math.sqrt(held.most + ranges.noise_variance),
    )


def _unseen_share(problem: Problem) -> float:
    """A picture's squared error, for each unit of variance that it gives a readout."""
    if problem.basis is None or problem.traits.mixing:
        return 1.0
    from modimg.compressive.gaussian_process.prior import SmoothPrior  # slow to import

    # m readouts leave an error that is about white, up to where the prior itself falls below it.
    prior, random, m = SmoothPrior(problem.basis.shape), np.random.default_rng(0), problem.y.size
    ceiling = np.quantile(prior.variances, max(1 - m / prior.variances.size, 0))
    prior.variances = np.minimum(prior.variances, ceiling)
    A, shape = centred(problem.A), problem.basis.shape
    errors = [problem.basis.analyse(prior.sample(random).reshape(shape)) for _ in range(PROBES)]
    seen = sum(energy(A.forward(error)) for error in errors) / m
    return sum(map(energy, errors)) / (seen or 1e-30)
