"""The table of methods, and running one to a verdict."""

from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array, rms
from modimg.compressive.amp.iteration import amp
from modimg.compressive.moram.published import altmin_bp, altmin_cosamp, moram_paper
from modimg.compressive.moram.tuned import moram
from modimg.compressive.problem import Estimate, Problem, Progress, Solver, Step
from modimg.compressive.verdict.status import Verdict, judge
from modimg.sensing.sensor import modulo, wrap

METHODS: dict[str, Solver] = {
    "moram": moram,
    "amp": amp,
    "moram-paper": moram_paper,
    "altmin-bp": altmin_bp,
    "altmin-cosamp": altmin_cosamp,
}


@dataclass(frozen=True, eq=False)
class Outcome:
    verdict: Verdict
    method: str
    history: tuple[float, ...]  # Step.residual at the start and after each iteration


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
    else:  # darkness: the empty solution explains every readout
        report(problem.y)
        estimate = Estimate(np.zeros(problem.A.shape[1]), 0.0, exact=True)
    return Outcome(judge(problem, estimate, method, METHODS[method]), method, tuple(history))
