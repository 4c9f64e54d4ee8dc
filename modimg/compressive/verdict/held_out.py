"""Measuring a solver's error on readouts that it was not shown."""

import math
from dataclasses import replace

import numpy as np

from modimg.compressive.problem import Problem, Solver, wrapped_variance
from modimg.sensing.linear import Rows

FOLDS = 6  # a sixth is enough to measure with, and the rest still make much the same problem
ENOUGH = 60  # readouts; they give a variance to within a fifth


def held_out_error(solver: Solver, problem: Problem) -> tuple[float, int]:
    """The squared error, and the number of readouts that it was measured on."""
    m, misfits = problem.y.size, []
    for fold in range(min(math.ceil(ENOUGH * FOLDS / m), FOLDS)):
        kept = np.arange(m) % FOLDS != fold
        fewer = replace(problem, A=Rows(problem.A, kept), y=problem.y[kept])
        misfits.append(problem.misfit(solver(fewer, lambda predicted: None).x)[~kept])
    misfit = np.concatenate(misfits)
    return wrapped_variance(misfit, problem.R) - problem.noise_variance, misfit.size
