"""Measuring a solver's error on readouts that it was not shown."""

import math

import numpy as np

from modimg.compressive.calibration.model import Calibration
from modimg.compressive.problem import Problem, Solver, wrapped_variance
from modimg.sensing.sensor import wrap

FOLDS = 6  # a sixth is enough to measure with, and the rest still make much the same problem
ENOUGH = 60  # readouts; they give a variance to within a fifth


def held_out_error(solver: Solver, problem: Problem, fit: Calibration | None) -> tuple[float, int]:
    """The squared error, and the number of readouts that it was measured on."""
    m, misfits = problem.y.size, []
    declared = Calibration(problem.R)
    sound = (fit or declared).kept(m)
    for fold in range(min(math.ceil(ENOUGH * FOLDS / m), FOLDS)):
        shown = np.arange(m) % FOLDS != fold
        found = solver(problem.rows(shown), lambda predicted: None)
        sensor = found.fit or declared
        misfit = wrap(problem.as_read - sensor.offset - problem.A.forward(found.x), sensor.period)
        misfits.append(misfit[sound & ~shown])
    misfit = np.concatenate(misfits)
    noise = problem.noise_variance + (fit or declared).noise_variance
    return wrapped_variance(misfit, problem.R) - noise, misfit.size
