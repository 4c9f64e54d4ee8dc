"""Decoding a photograph, in two stages.

The first finds each readout's period and variance, and fits the sensor. It always uses a built-in
denoiser, so a user's choice cannot lose the unfolding. The second makes the picture from those
readouts, and knows nothing of folds or gains.
"""

from dataclasses import replace

import numpy as np

from modimg.arrays import rms
from modimg.compressive.calibration.levels import offset_in
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.problem import Answer, Problem, Report, Solver, reporting
from modimg.compressive.reconstruct.inputs import LinearProblem
from modimg.compressive.reconstruct.picture import reconstructed

LEAST_READOUTS = 2  # that were unfolded, for the second stage to have anything to fit


def in_two_stages(unfold: Solver, by_passing: bool = False) -> Solver:
    """With `by_passing`, the first stage is message passing, from which the second can go on."""

    def solve(problem: Problem, report: Report) -> Answer:
        assert problem.basis is not None and problem.held_out is not None
        first = unfold(problem, report)
        readouts, warm_start = first.unfolded, first.warm_start
        if readouts is None or np.sum(readouts.is_useful & ~problem.held_out) < LEAST_READOUTS:
            return replace(first, denoiser=problem.built_in)
        denoiser = problem.denoiser or problem.built_in
        linear = LinearProblem(
            problem.A,
            problem.basis,
            replace(problem.traits, mixing=by_passing),
            readouts,
            problem.held_out,
            denoiser,
            start=first.x,
            start_error=warm_start.typical_variance if warm_start else 0.0,
            warm_start=warm_start if by_passing and denoiser == problem.built_in else None,
            watch=reporting(problem, report),
            highlights=problem.highlights,
        )
        second = reconstructed(linear, may_change_denoiser=problem.denoiser is None)
        found = replace(second, fit=first.fit, warm_start=warm_start)
        return found if readouts.labels is None else _with_levels(problem, linear, found)

    return solve


def _with_levels(problem: Problem, linear: LinearProblem, found: Answer) -> Answer:
    """The second stage leaves the levels free, so they are fitted again to its picture."""
    assert linear.readouts.labels is not None and found.validation is not None
    fit, x, weights = found.fit or Calibration(problem.R), found.x, linear.readouts.is_useful
    steady = problem.steadied(fit.unsteadiness)
    refitted = steady.relevelled(fit, problem.A.forward(x), weights)
    if linear.readouts.labels.min() < 0:  # the offset was known
        return replace(found, fit=replace(refitted, offset=fit.offset))
    if fit.offset or not problem.sums_differ:
        return replace(found, fit=refitted)

    # The first stage could not tell an offset from brightness. If this sharper picture shows that
    # there is none, the common level gives the brightness far more closely than the sums do.
    sums, is_held = problem.A.forward(linear.basis.flat), linear.held_out & weights
    misfit = linear.misfit(problem.A.forward(found.validation), linear.shown)[is_held]
    error = abs(sums.mean()) * rms(misfit) / np.linalg.norm(sums - sums.mean())
    if misfit.size and offset_in(refitted.offset, error, fit.period, problem.unknown).is_pinned:
        x = x + linear.basis.flat * refitted.offset / sums.mean()
        refitted = replace(steady.relevelled(fit, problem.A.forward(x), weights), offset=0.0)
    return replace(found, x=x, fit=refitted)
