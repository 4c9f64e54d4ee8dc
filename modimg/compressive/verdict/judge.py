"""From an estimate to `exact`, `approximate` or `failed`, with the reason."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.problem import Estimate, Problem, Solver, wrapped_variance
from modimg.compressive.sparse_fit import MAX_SUPPORT
from modimg.compressive.verdict.advice import advice, advice_for_stored
from modimg.compressive.verdict.ambiguity import without_rivals
from modimg.compressive.verdict.chance import error_bound
from modimg.compressive.verdict.held_out import held_out_error

STATUSES = ("exact", "approximate", "failed")  # best first

# An estimate is usable if its error is under this share of the detail that it shows,
USABLE_DETAIL = 0.25
# or, for a picture with hardly any detail, under this share of the energy it was exposed for.
USABLE_TOTAL = 0.01
LEAST_CONCENTRATION = 0.3  # of the held-out misfit; at this, one bin in 20 is wrong

# A fit to few readouts flatters itself, so it is checked on some that it never saw.
VALIDATED_READOUTS = (10, 1000)
ROUGH = 0.01  # of the detail
RELIABLE_READOUTS = 200  # with as many, message passing cannot mistake a rough fit for a close one
STANDARD_ERRORS = 2.5  # by which a measured error may be too low


@dataclass(frozen=True, eq=False)
class Verdict:
    estimate: Estimate
    status: str
    message: str
    ambiguous: bool = False


def judge(problem: Problem, estimate: Estimate, method: str, solver: Solver) -> Verdict:
    fault, error = None, estimate.squared_error
    if not estimate.exact:
        sound = problem.calibrated(estimate.fit)
        fault = _fault(sound, estimate, error)
        if fault is None and _may_be_overfitted(sound, estimate):
            measured, count = math.inf, 1
            if problem.y.size >= VALIDATED_READOUTS[0]:
                measured, count = held_out_error(solver, problem, estimate.fit)
            estimate = replace(estimate, squared_error=max(error, measured))
            error = max(error, measured * math.exp(STANDARD_ERRORS * math.sqrt(2 / count)))
            fault = _fault(sound, estimate, error)

    if problem.traits is not None and fault != "wraps":
        sparse = estimate.exact or int(np.count_nonzero(estimate.x)) <= MAX_SUPPORT * problem.y.size
        estimate, doubt = without_rivals(problem, estimate, sparse)
        if doubt is not None and (fault is None or (sparse and problem.basis is None)):
            return Verdict(replace(estimate, exact=False), "failed", doubt, ambiguous=True)
        if not (estimate.exact or estimate.validated or problem.traits.even):
            estimate = replace(estimate, backed=False)
    if fault is not None:
        advise = advice if problem.traits is None else advice_for_stored
        return Verdict(estimate, "failed", advise(fault, method, problem, error))
    if estimate.exact:
        sound_ones = " that was kept" if estimate.fit and estimate.fit.glitches.size else ""
        message = f"a sparse solution explains every readout{sound_ones} to rounding"
        return Verdict(estimate, "exact", message)
    message = "a usable estimate; no sparse solution explains the readouts exactly"
    return Verdict(estimate, "approximate", message)


def _detail(problem: Problem, x: Array) -> float:
    """The energy of x, less that of a picture's mean."""
    return energy(x) - (0 if problem.basis is None else float(x @ problem.basis.flat) ** 2)


def _fault(problem: Problem, estimate: Estimate, error: float) -> str | None:
    concentration = math.exp(-2 * math.pi**2 * (error + problem.noise_variance) / problem.R**2)
    # Where readouts do not see all errors alike, the error says nothing of their bins.
    folded = estimate.backed and not concentration > LEAST_CONCENTRATION + 2 / problem.y.size**0.5
    if folded or not estimate.unfolded:
        return "wraps"
    full_scale = 1.0 if problem.unit_norm else energy(estimate.x)
    if error <= max(USABLE_DETAIL * _detail(problem, estimate.x), USABLE_TOTAL * full_scale):
        return None
    return "noise" if problem.noise_variance > error else "readouts"


def _may_be_overfitted(problem: Problem, estimate: Estimate) -> bool:
    (m, n), x = problem.A.shape, estimate.x
    if m > VALIDATED_READOUTS[1] or estimate.validated:
        return False
    if estimate.squared_error > ROUGH * _detail(problem, x):
        return True
    if m >= RELIABLE_READOUTS:
        return False
    terms = int(np.count_nonzero(x))
    variance = wrapped_variance(problem.misfit(x), problem.R) * m / max(m - terms, 1)
    return _fault(problem, estimate, error_bound(variance, n, terms, m - terms)) is not None
