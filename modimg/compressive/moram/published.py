"""Algorithms 1 and 2 of Shah and Hegde (arXiv 1812.00557), and the paper's two baselines.

Two misprints are mended: the corrected readout is y - R p, and the matrix of Justice Pursuit
is [A / sqrt(m), I].
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from modimg.arrays import Array, keep_largest, rms
from modimg.compressive.moram.cosamp import cosamp
from modimg.compressive.moram.justice_pursuit import justice_pursuit
from modimg.compressive.problem import Answer, Problem, Report
from modimg.sensing.linear import Operator
from modimg.sensing.sensor import modulo, wrap

# The paper leaves the number of rounds open. Here they go on while the misfit falls.
MAX_ROUNDS = 15
TOLERANCE = 0.95  # it stops once an iteration leaves more of the misfit than this
SOLVED = 1.5e-4  # spgl1's default tolerance is 1e-4, so another round could do no better
SPGL1_ITERATIONS = 1000  # its default of 10 m takes far too long on what it cannot solve


def moram_paper(problem: Problem, report: Report) -> Answer:
    """MoRAM as published, for readouts that lie within one period of zero.

    From the first estimate of Algorithm 1, it repeats

        p = [A x < 0]                           1 where a readout is taken to have wrapped
        x = JusticePursuit(A, y - R p)

    until the misfit stops falling.

    Parameters
    ----------
    problem : Problem
        A, y and R. Its `s` is the sparsity of the first estimate, by default 2 m / 15.
    report : callable
        Told the predicted readouts and x after each iteration.

    References
    ----------
    Shah and Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.
    """
    return _alternate(problem, report, lambda b, s: pursued(problem.A, b))


def altmin_bp(problem: Problem, report: Report) -> Answer:
    """The same loop with plain basis pursuit, which takes every bin on trust."""
    options: dict[str, Any] = {"suspects": np.arange(0), "iter_lim": SPGL1_ITERATIONS}
    return _alternate(problem, report, lambda b, s: justice_pursuit(problem.A, b, **options)[0])


def altmin_cosamp(problem: Problem, report: Report) -> Answer:
    """The same loop with CoSaMP, which needs the sparsity s."""
    return _alternate(problem, report, lambda b, s: cosamp(problem.A, b, s))


def first_estimate(A: Operator, y: Array, R: float, s: int) -> Array:
    """Algorithm 1, for y in [0, R) and entries of unit variance."""
    return keep_largest(A.apply_adjoint(y - R * (y >= R / 2)) / y.size, s)


def pursued(A: Operator, b: Array) -> Array:
    """The step of Algorithm 2: Justice Pursuit over all terms and all readouts."""
    return justice_pursuit(A, b, iter_lim=SPGL1_ITERATIONS).x


def _alternate(problem: Problem, report: Report, pursue: Callable[[Array, int], Array]) -> Answer:
    """Algorithm 2."""
    A, R = problem.A, problem.R
    y, m = modulo(problem.y, R), problem.y.size
    s = problem.s or max(1, 2 * m // 15)

    x = first_estimate(A, y, R, s)
    predicted = A.forward(x)
    report(predicted, x.copy)
    misfit = math.inf
    for _ in range(MAX_ROUNDS):
        p = predicted < 0
        x = pursue(y - R * p, s)
        predicted = A.forward(x)
        report(predicted, x.copy)
        last_misfit, misfit = misfit, rms(wrap(y - predicted, R))
        if misfit < SOLVED or misfit > TOLERANCE * last_misfit:
            break
    return Answer(x)
