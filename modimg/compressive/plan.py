"""The methods, and the order in which they are tried.

`PLAN` is read from the top. Each attempt runs if its condition holds, and the caller stops at the
first exact answer. No condition asks how the readouts were handed over.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from modimg.compressive.amp.method import amp
from modimg.compressive.calibration.solvers import calibrating, sparse_from_previous
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.moram.published import altmin_bp, altmin_cosamp, moram_paper
from modimg.compressive.moram.tuned import moram
from modimg.compressive.photograph import in_two_stages
from modimg.compressive.preparation import without_twins
from modimg.compressive.problem import Answer, Estimate, Problem, Report, Solver
from modimg.compressive.rounds import FIRST_ROUND
from modimg.denoising.choice import BuiltIn

PUBLISHED = {"moram-paper": moram_paper, "altmin-bp": altmin_bp, "altmin-cosamp": altmin_cosamp}
METHODS = ("moram", "amp", "smooth", *PUBLISHED)

TWO_PERIODS = 4.0  # spreads; from this R up, readouts all but never leave two periods
CLEARLY_SPARSE = 1.15  # in noise, the sparse prior may predict a photograph better by chance
LOOKS_SPARSE = 1.25  # times the denoiser's error; on a photograph the sparse prior leaves more


@dataclass(frozen=True)
class Attempt:
    method: str  # as it is reported
    solver: Solver
    photograph: bool = False  # it takes the picture not to be sparse
    stops_early: bool = False  # a quick look for a sparse scene
    only_if_exact: bool = False
    refines: bool = False  # the answer before it, and is reported as that one's method
    merges_twins: bool = False
    is_ours: bool = True


@dataclass(frozen=True, eq=False)
class Tried:
    """An attempt's answer, with the error that the judge measured."""

    estimate: Estimate
    is_accepted: bool
    is_unfolded: bool

    @property
    def is_settled(self) -> bool:
        """It was accepted, with no readouts left out for their gain."""
        return self.is_accepted and self.is_unfolded


@dataclass(frozen=True, eq=False)
class Situation:
    """What the plan's conditions may ask."""

    method: str  # that the user asked for
    problem: Problem
    spread: float | None  # of the readouts before they fold, if the exposure is known
    tried: dict[Attempt, Tried] = field(default_factory=dict)

    @property
    def last(self) -> Tried:
        return list(self.tried.values())[-1]

    @property
    def has_answer(self) -> bool:
        return any(each.is_accepted for each in self.tried.values())

    @property
    def is_settled(self) -> bool:
        return any(each.is_settled for each in self.tried.values())

    @property
    def is_picture(self) -> bool:
        return self.problem.basis is not None

    @property
    def suits_passing(self) -> bool:
        """Message passing needs a matrix like a random one. A vector is given it under any."""
        traits = self.problem.traits
        is_suited = self.method == "auto" and (traits.mixing or not self.is_picture)
        return (is_suited or self.method == "amp") and not traits.banded

    @property
    def is_sparse(self) -> bool | None:
        """None where nothing says. A user's own function is a prior for a photograph."""
        denoiser = self.problem.denoiser
        if denoiser is not None and not isinstance(denoiser, BuiltIn):
            return False
        return self.problem.sparse if self.is_picture else True

    def posed_for(self, attempt: Attempt) -> Problem:
        problem = without_twins(self.problem) if attempt.merges_twins else self.problem
        return replace(
            problem,
            is_photograph=attempt.photograph,
            stops_early=attempt.stops_early,
            previous=self.last.estimate if attempt.refines else None,
        )

    def handicap_of(self, attempt: Attempt) -> float:
        """Its misfit is multiplied by this, when the attempts are compared."""
        return CLEARLY_SPARSE if attempt is SPARSE and BY_PASSING in self.tried else 1.0

    def name_of(self, attempt: Attempt) -> str:
        """Of its method, as it is reported."""
        is_banded = attempt.refines and BY_PROCESS not in self.tried
        return BY_BANDS.method if is_banded else attempt.method


def _at_one_period(solver: Solver) -> Solver:
    """For a method that knows nothing of gains."""

    def solve(problem: Problem, report: Report) -> Answer:
        if problem.has_one_gain:
            return solver(problem, report)
        return solver(problem.after_the_gain(), lambda p, x: report(p / problem.gains, x))

    return solve


def _by_bands(problem: Problem, report: Report) -> Answer:
    from modimg.compressive.unfold.by_bands import by_bands  # SciPy's FFT is slow to import

    return by_bands(problem, report)


def _by_process(problem: Problem, report: Report) -> Answer:
    from modimg.compressive.unfold.by_process import by_process  # likewise

    return by_process(problem, report)


MORAM = Attempt("moram", _at_one_period(calibrating(moram)), merges_twins=True)
SPARSE = Attempt("amp", calibrating(amp), merges_twins=True)
QUICK_LOOK = replace(SPARSE, stops_early=True, only_if_exact=True)
BY_PASSING = replace(SPARSE, solver=in_two_stages(SPARSE.solver, by_passing=True), photograph=True)
BY_BANDS = Attempt("amp", in_two_stages(_by_bands), photograph=True)
BY_PROCESS = Attempt("smooth", in_two_stages(_by_process), photograph=True)
VECTOR_BY_PROCESS = Attempt("smooth", _by_process)
SPARSE_NEARBY = Attempt("smooth", sparse_from_previous, only_if_exact=True, refines=True)


def _is_as_in_the_paper(now: Situation) -> bool:
    """A sparse scene, no noise, and readouts within two periods."""
    problem = now.problem
    if now.method != "auto" or not (now.suits_passing and now.is_sparse) or problem.noise_variance:
        return False
    widest = problem.y[problem.of_lowest_gains(FIRST_ROUND)]
    spread = now.spread or math.sqrt(wrapped_variance(widest, problem.R))
    return bool(TWO_PERIODS * spread <= np.min(problem.periods) * (1 + 1e-9))


def _may_be_either(now: Situation) -> bool:
    return now.suits_passing and now.is_sparse is None


def _may_be_a_photograph(now: Situation) -> bool:
    return now.suits_passing and not now.is_sparse


def _has_bands(now: Situation) -> bool:
    return now.problem.traits.banded and now.method in ("auto", "amp")


def _may_be_sparse(now: Situation) -> bool:
    if not now.suits_passing:
        return False
    if now.is_sparse is False:  # naming a denoiser must not lose what only this prior recovers
        return now.problem.sparse is not False and not now.is_settled
    if now.is_sparse:
        return not (now.is_picture and now.has_answer)
    as_sparse, as_photograph = now.tried[QUICK_LOOK], now.tried[BY_PASSING]
    if now.problem.denoiser is not None and as_photograph.is_settled:
        return False
    looks_sparse = (
        as_sparse.estimate.unexplained < LOOKS_SPARSE * as_photograph.estimate.unexplained
    )
    return looks_sparse or not (as_photograph.is_accepted and as_sparse.is_unfolded)


def _is_an_unsolved_vector(now: Situation) -> bool:
    """Message passing can diverge on a matrix far from Gaussian, which the others do not mind."""
    return now.method == "auto" and not now.is_picture and not now.last.is_accepted


def _is_left_to_moram(now: Situation) -> bool:
    return _is_an_unsolved_vector(now) and MORAM not in now.tried


def _has_periods_beyond_moram(now: Situation) -> bool:
    is_beyond = not now.problem.likelihood.is_alike and not now.problem.traits.mixing
    if not (_is_an_unsolved_vector(now) and is_beyond) or now.has_answer:
        return False
    return _is_affordable(now.problem)


def _is_affordable(problem: Problem) -> bool:
    from modimg.compressive.gaussian_process.reweighted import is_affordable  # slow to import

    return is_affordable(problem.A)


def _needs_the_process(now: Situation) -> bool:
    """For patterns that suit nothing else, or for a sensor that may be far from as declared."""
    problem = now.problem
    if now.method != "auto" or not now.is_picture:
        return now.method == "smooth"
    if not now.tried:
        return True
    if problem.traits.banded:
        return bool(problem.unknown) and problem.likelihood.is_alike and not now.last.is_unfolded
    if now.is_settled or not problem.unknown:
        return False
    return problem.likelihood.is_alike or _is_affordable(problem)


def _may_be_sparse_nearby(now: Situation) -> bool:
    """With its readouts unfolded, a sparse scene can be found exactly on most matrices."""
    problem, last = now.problem, list(now.tried)[-1]
    may_be_sparse = last is BY_PROCESS and problem.sparse is not False
    if not (may_be_sparse or (last is BY_BANDS and problem.sparse)):
        return False
    fit = now.last.estimate.fit
    return now.last.is_unfolded and not (fit and fit.unsteadiness) and not problem.noise_variance


PLAN: list[tuple[Attempt, Callable[[Situation], bool]]] = [
    (MORAM, _is_as_in_the_paper),
    (QUICK_LOOK, _may_be_either),
    (BY_PASSING, _may_be_a_photograph),
    (BY_BANDS, _has_bands),
    (SPARSE, _may_be_sparse),
    (MORAM, _is_left_to_moram),
    (VECTOR_BY_PROCESS, _has_periods_beyond_moram),
    (BY_PROCESS, _needs_the_process),
    (SPARSE_NEARBY, _may_be_sparse_nearby),
]


def attempts(now: Situation) -> Iterator[Attempt]:
    """The caller adds each one's result to `now.tried` before it asks for the next."""
    if now.method in PUBLISHED:
        yield Attempt(now.method, _at_one_period(PUBLISHED[now.method]))
    elif now.method == "moram":
        yield MORAM
    else:
        yield from (attempt for attempt, condition in PLAN if condition(now))
