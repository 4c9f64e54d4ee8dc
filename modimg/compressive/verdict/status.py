"""From an estimate to `exact`, `approximate` or `failed`, with the reason."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.problem import Estimate, Problem, Solver, wrapped_variance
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
CHANCE = 1e-4  # that a wrong support passes for a right one


@dataclass(frozen=True, eq=False)
class Verdict:
    estimate: Estimate
    status: str
    message: str


def judge(problem: Problem, estimate: Estimate, method: str, solver: Solver) -> Verdict:
    if estimate.exact:
        return Verdict(estimate, "exact", "a sparse solution explains every readout to rounding")
    error = estimate.squared_error
    if _fault(problem, estimate.x, error) is None and _may_be_overfitted(problem, estimate):
        measured, count = math.inf, 1
        if problem.y.size >= VALIDATED_READOUTS[0]:
            measured, count = held_out_error(solver, problem)
        estimate = replace(estimate, squared_error=max(error, measured))
        error = max(error, measured * math.exp(STANDARD_ERRORS * math.sqrt(2 / count)))
    fault = _fault(problem, estimate.x, error)
    if fault is None:
        message = "a usable estimate; no sparse solution explains the readouts exactly"
        return Verdict(estimate, "approximate", message)
    return Verdict(estimate, "failed", _advice(fault, method, problem, error))


def _detail(problem: Problem, x: Array) -> float:
    """The energy of x, less that of a picture's mean."""
    return energy(x) - (0 if problem.basis is None else float(x @ problem.basis.flat) ** 2)


def _fault(problem: Problem, x: Array, error: float) -> str | None:
    concentration = math.exp(-2 * math.pi**2 * (error + problem.noise_variance) / problem.R**2)
    if not concentration > LEAST_CONCENTRATION + 2 / math.sqrt(problem.y.size):
        return "wraps"
    full_scale = 1.0 if problem.unit_norm else energy(x)
    if error <= max(USABLE_DETAIL * _detail(problem, x), USABLE_TOTAL * full_scale):
        return None
    return "noise" if problem.noise_variance > error else "readouts"


def _may_be_overfitted(problem: Problem, estimate: Estimate) -> bool:
    m, x = problem.y.size, estimate.x
    if m > VALIDATED_READOUTS[1]:
        return False
    if estimate.squared_error > ROUGH * _detail(problem, x):
        return True
    return m < RELIABLE_READOUTS and _fault(problem, x, _error_bound(problem, x)) is not None


def _error_bound(problem: Problem, x: Array) -> float:
    """The largest error at which one of the many supports could fit this well by chance.

    A wrong support of k terms leaves m - k misfits as large as its error. All of them are
    smaller by a factor f with a chance near f^(m - k), and there are (n choose k) supports.
    """
    (m, n), k = problem.A.shape, int(np.count_nonzero(x))
    if k >= m:
        return math.inf
    supports = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    variance = wrapped_variance(problem.misfit(x), problem.R) * m / (m - k)
    return variance * math.exp(min(2 * (supports - math.log(CHANCE)) / (m - k), 100))


def _advice(fault: str, method: str, problem: Problem, error: float) -> str:
    try_amp = "" if method == "amp" else "try --method amp, or "
    if fault == "wraps":
        quieter = ", or lower --noise" if problem.noise_variance > error else ""
        return f"the wraps could not be undone: {try_amp}raise --R or --m{quieter}"
    if fault == "noise":
        return f"noise hides the signal: {try_amp}lower --noise, or raise --bits or --m"
    sparser = "" if problem.denoiser else ", or lower --s"
    return f"too few readouts for this signal: {try_amp}raise --m or --R{sparser}"
