"""The table of methods, and running one to a verdict."""

import math
from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array, keep_largest, rms
from modimg.compressive.amp.iteration import amp
from modimg.compressive.calibration.solvers import calibrating, sparse_if_exact
from modimg.compressive.moram.published import altmin_bp, altmin_cosamp, moram_paper
from modimg.compressive.moram.tuned import descend, moram
from modimg.compressive.problem import Estimate, Problem, Progress, Report, Solver, Step
from modimg.compressive.verdict.judge import Verdict, judge
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.sensor import modulo, wrap


def _amp(problem: Problem, report: Report) -> Estimate:
    patterns = getattr(problem.A, "on_pixels", None)
    if not isinstance(patterns, MultiscaleOperator):
        return amp(problem, report)
    from modimg.compressive.amp.bands import by_bands  # SciPy's FFT is slow to import

    found = by_bands(problem, patterns, report)
    if problem.s is None or problem.noise_variance or not found.unfolded:
        return found
    sparse = descend(problem, keep_largest(found.x, problem.y.size // 6), report)
    return sparse if sparse.exact else found


def _smooth(problem: Problem, report: Report) -> Estimate:
    from modimg.compressive.smooth.method import smooth  # SciPy's FFT is slow to import

    found = smooth(problem, report)
    return found if problem.traits is None else sparse_if_exact(problem, found, report)


METHODS: dict[str, Solver] = {
    "moram": moram,
    "amp": _amp,
    "smooth": _smooth,
    "moram-paper": moram_paper,
    "altmin-bp": altmin_bp,
    "altmin-cosamp": altmin_cosamp,
}
# On a user's camera these fit the sensor too. `smooth` does so itself; the rest are as published.
CALIBRATED = ("moram", "amp")
FINISHED, PHOTOGRAPH_STEPS = 1e-7, 13  # the residual and the steps at which a run usually ends


@dataclass(frozen=True, eq=False)
class Outcome:
    verdict: Verdict
    method: str
    history: tuple[float, ...]  # Step.residual at the start and after each iteration


def check_method(method: str) -> str:
    return checks.one_of("method", method, ["auto", *METHODS])


def _share(problem: Problem, history: list[float]) -> float:
    """A guess at how much is done: by the digits gained, or where none are, by the steps taken."""
    steps = len(history) - 1
    digits = math.log(max(history[0], FINISHED) / max(min(history), FINISHED)) / -math.log(FINISHED)
    by_steps = steps / PHOTOGRAPH_STEPS if problem.denoiser else steps / (steps + 8)
    return min(max(digits, by_steps), 0.98)


def run_method(method: str, problem: Problem, progress: Progress | None = None) -> Outcome:
    history: list[float] = []

    def report(predicted: Array) -> None:
        residual = rms(wrap(problem.y - predicted, problem.R)) / problem.R
        if progress is not None:
            bins = np.rint((modulo(problem.y, problem.R) - predicted) / problem.R)
            progress(
                Step(len(history), residual, bins, share=_share(problem, [*history, residual]))
            )
        history.append(residual)

    solver = METHODS[method]
    if problem.traits is not None and method in CALIBRATED:
        solver = calibrating(solver)
    if problem.y.any() or problem.noise_variance:
        estimate = solver(problem, report)
    else:  # darkness: the empty solution explains every readout
        report(problem.y)
        estimate = Estimate(np.zeros(problem.A.shape[1]), 0.0, exact=True)
    return Outcome(judge(problem, estimate, method, solver), method, tuple(history))
