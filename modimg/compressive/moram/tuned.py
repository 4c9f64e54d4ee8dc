"""MoRAM, tuned: Justice Pursuit on a working set, with a least-squares finish."""

import math

import numpy as np

from modimg.arrays import Array, largest, rms
from modimg.compressive import polishing, sparse_fit
from modimg.compressive.moram.justice_pursuit import justice_pursuit
from modimg.compressive.problem import Estimate, Problem, Report, spread_is_visible
from modimg.sensing.sensor import wrap

MAX_ROUNDS = 40  # 3 to 6 are usual; near the least m it takes up to 30
SUSPECT = 0.25  # of R: a readout nearer its prediction than this has the right bin
STALLED = 0.9  # a round that leaves this share of the error has made no progress
MAX_STALLS = 3  # thorough rounds in a row without progress, before giving up
COLLAPSED = 0.2  # a round that leaves only this share has probably found every term
NEAR, FALLING = 0.03, 0.5  # with this error, and falling so fast, only faint terms are missing
FLOAT32_FLOOR = 1e-5  # below this, float32 rounds can no longer see progress
NOISE_MARGIN = 1.05  # an error within this factor of the noise is the noise

# Most rounds need only a few loose spgl1 steps on what is still unexplained. After a stall
# the whole problem is solved afresh, tightly and on more columns. `columns` is a share of m,
# `sigma` a share of the present misfit, and a large `dec_tol` makes spgl1 raise tau sooner.
# Its first step is `step_max` long, and each halving of that costs a product.
QUICK = {"columns": 1 / 6, "sigma": 0.4, "iter_lim": 3, "dec_tol": 0.3, "step_max": 1}
THOROUGH = {"columns": 1 / 2, "sigma": 0.1, "iter_lim": 120, "dec_tol": 0.01, "step_max": 1e5}


def moram(problem: Problem, report: Report) -> Estimate:
    """Recover a sparse x from y = mod(A x, R), where A x spans about two periods.

    From x = 0, each round moves every readout to the period nearest its prediction, and then has
    spgl1 solve Justice Pursuit, in which a sparse d takes up the bins that are still wrong:

        b = A x + wrap(y - A x)
        x = argmin |x|_1 + |d|_1  subject to  |(A x - b) / sqrt(m) + d|_2 <= sigma

    Only the terms in use and the columns that correlate best with the misfit take part. The terms
    are then refitted by least squares, and the insignificant ones are dropped.

    Parameters
    ----------
    problem : Problem
        A, y, R and the noise. The sparsity is not needed.
    report : callable
        Told the predicted readouts and x after each iteration.

    References
    ----------
    Shah and Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.
    """
    m, n = problem.A.shape
    report(np.zeros(m), np.zeros(n).copy)  # predicting zero is thresholding the bins at R/2
    return moram_from(problem, np.zeros(n), report)


def moram_from(problem: Problem, x: Array, report: Report, persistent: bool = True) -> Estimate:
    """Rounds from x. A stall is met with thorough rounds, if `persistent`."""
    m, best, stalls = problem.y.size, x, 0
    misfit = problem.misfit(x.astype(np.float32)) if x.any() else problem.y
    error = best_error = rms(misfit)
    # Readouts folded so often that they look uniform give thorough rounds nothing to work on.
    patience = MAX_STALLS if persistent and spread_is_visible(misfit, problem.R) else 0
    for _ in range(MAX_ROUNDS):
        x = sparse_fit.refit(problem, *_pursue(problem, x, misfit, thorough=stalls > 0))
        predicted = problem.A.forward(x.astype(np.float32))
        misfit = wrap(problem.y - predicted, problem.R)
        last_error, error = error, rms(misfit) * m / max(m - int(np.count_nonzero(x)), 1)
        finished = None
        if error <= FLOAT32_FLOOR:
            finished = polishing.complete(problem, x) or sparse_fit.settle(problem, x)
        elif error <= NEAR and error <= FALLING * last_error:
            finished = polishing.complete(problem, x)
        elif error <= COLLAPSED * last_error:
            finished = polishing.polish(problem, x)
        if finished is not None:
            report(problem.A.forward(finished.x.astype(np.float32)), finished.x.copy)
            return finished
        report(predicted, x.copy)

        stalls = stalls + 1 if error >= STALLED * best_error else 0
        if error < best_error:
            best, best_error = x, error
        if stalls > patience or error < NOISE_MARGIN * math.sqrt(problem.noise_variance):
            break
    return polishing.polish(problem, best) or sparse_fit.settle(problem, best)


def _pursue(problem: Problem, x: Array, misfit: Array, *, thorough: bool) -> tuple[Array, Array]:
    """One Justice Pursuit step on the terms in use and those most like the misfit.

    Returns the new terms and their misfit.
    """
    effort, m = THOROUGH if thorough else QUICK, misfit.size
    correlations = problem.A.apply_adjoint(misfit.astype(np.float32))
    chosen = x != 0
    chosen[largest(np.where(chosen, 0, correlations), math.ceil(effort["columns"] * m))] = True
    columns = np.flatnonzero(chosen)
    A = problem.A.select(columns)

    held = np.zeros(columns.size) if thorough else x[columns]
    b = A.forward(x[columns]) + misfit if thorough else misfit
    found = justice_pursuit(
        A,
        b,
        sigma=max(effort["sigma"] * rms(misfit), math.sqrt(problem.noise_variance)),
        suspects=np.flatnonzero(np.abs(misfit) > SUSPECT * problem.R),
        correlations=None if thorough else correlations[columns],
        iter_lim=effort["iter_lim"],
        dec_tol=effort["dec_tol"],
        step_max=effort["step_max"],
    )
    x = np.zeros(x.size)
    x[columns] = held + found.x
    if np.count_nonzero(x) <= sparse_fit.MAX_SUPPORT * m:
        return x, wrap(found.misfit, problem.R)
    x = sparse_fit.prune(x, 0, m)
    return x, problem.misfit(x.astype(np.float32))
