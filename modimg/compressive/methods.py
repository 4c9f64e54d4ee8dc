"""The table of methods, and running one to a verdict."""

import math
from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array, energy, rms
from modimg.compressive.amp.iteration import amp
from modimg.compressive.moram.published import altmin_bp, altmin_cosamp, moram_paper
from modimg.compressive.moram.tuned import moram
from modimg.compressive.problem import Estimate, Problem, Progress, Solver, Step
from modimg.compressive.verdict.held_out import held_out_error
from modimg.sensing.sensor import modulo, wrap

METHODS: dict[str, Solver] = {
    "moram": moram,
    "amp": amp,
    "moram-paper": moram_paper,
    "altmin-bp": altmin_bp,
    "altmin-cosamp": altmin_cosamp,
}
STATUSES = ("exact", "approximate", "failed")  # best first

TWO_PERIOD_R = 4.0  # from here up, readouts of unit spread all but never leave two periods
# An estimate is usable if its error is under this share of the detail that it shows,
USABLE_DETAIL = 0.25
# or, for a picture with hardly any detail, under this share of the energy it was exposed for.
USABLE_TOTAL = 0.01
# A rough fit to this few readouts flatters itself, so it is checked on some that it never saw.
VALIDATED_READOUTS = (10, 1000)
ROUGH = 0.01  # of the detail
LEAST_CONCENTRATION = 0.3  # of the held-out misfit; at this, one bin in 20 is wrong


@dataclass(frozen=True, eq=False)
class Outcome:
    estimate: Estimate
    method: str
    status: str
    message: str
    history: tuple[float, ...]  # Step.residual at the start and after each iteration

    @property
    def iterations(self) -> int:
        return len(self.history) - 1


def check_method(method: str) -> str:
    return checks.one_of("method", method, ["auto", *METHODS])


def run_method(
    method: str, problem: Problem, progress: Progress | None = None, channel: int = 0
) -> Outcome:
    history: list[float] = []

    def report(predicted: Array) -> None:
        residual = rms(wrap(problem.y - predicted, problem.R)) / problem.R
        if progress is not None:
            bins = np.rint((modulo(problem.y, problem.R) - predicted) / problem.R)
            progress(Step(len(history), residual, bins, channel))
        history.append(residual)

    if problem.y.any() or problem.noise_variance:
        estimate = METHODS[method](problem, report)
        if _may_be_overfitted(problem, estimate):
            error = max(estimate.squared_error, held_out_error(METHODS[method], problem))
            estimate = Estimate(estimate.x, error)
    else:  # darkness: the empty solution explains every readout
        report(problem.y)
        estimate = Estimate(np.zeros(problem.A.shape[1]), 0.0, exact=True)
    return Outcome(estimate, method, *_verdict(method, problem, estimate), tuple(history))


def _detail(problem: Problem, x: Array) -> float:
    """The energy of x, less that of a picture's mean."""
    return energy(x) - (0 if problem.basis is None else float(x @ problem.basis.flat) ** 2)


def _may_be_overfitted(problem: Problem, estimate: Estimate) -> bool:
    if estimate.exact or not VALIDATED_READOUTS[0] <= problem.y.size <= VALIDATED_READOUTS[1]:
        return False
    rough = estimate.squared_error > ROUGH * _detail(problem, estimate.x)
    return rough and _verdict("", problem, estimate)[0] == "approximate"


def _verdict(method: str, problem: Problem, estimate: Estimate) -> tuple[str, str]:
    """The status and its reason, from the readouts alone."""
    if estimate.exact:
        return "exact", "a sparse solution explains every readout to rounding"
    try_amp = "" if method == "amp" else "try --method amp, or "
    error, x = estimate.squared_error, estimate.x
    concentration = math.exp(-2 * math.pi**2 * (error + problem.noise_variance) / problem.R**2)
    if not concentration > LEAST_CONCENTRATION + 2 / math.sqrt(problem.y.size):
        quieter = ", or lower --noise" if problem.noise_variance > error else ""
        return "failed", f"the wraps could not be undone: {try_amp}raise --R or --m{quieter}"

    full_scale = 1.0 if problem.unit_norm else energy(x)
    if error <= max(USABLE_DETAIL * _detail(problem, x), USABLE_TOTAL * full_scale):
        return "approximate", "a usable estimate; no sparse solution explains the readouts exactly"
    if problem.noise_variance > error:
        return "failed", f"noise hides the signal: {try_amp}lower --noise, or raise --bits or --m"
    sparser = "" if problem.denoiser else ", or lower --s"
    return "failed", f"too few readouts for this signal: {try_amp}raise --m or --R{sparser}"
