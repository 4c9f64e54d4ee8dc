"""The one table of methods: which are tried on a problem, and in what order."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from modimg import checks
from modimg.compressive.amp.method import amp
from modimg.compressive.calibration.solvers import calibrating, sparse_if_exact
from modimg.compressive.moram.published import altmin_bp, altmin_cosamp, moram_paper
from modimg.compressive.moram.tuned import moram
from modimg.compressive.preparation import without_twins
from modimg.compressive.problem import Estimate, Problem, Report, Solver, wrapped_variance
from modimg.denoising.choice import WIENER, BuiltIn

TWO_PERIODS = 4.0  # spreads; from this R up, readouts all but never leave two periods
LOOKS_SPARSE = 1.25  # times the denoiser's error; on a photograph the sparse prior leaves more
BENEFIT = 3.5 / 4  # of some doubt, for MoRAM, if the spread is estimated from folded readouts


@dataclass(frozen=True, eq=False)
class Situation:
    """What the choice of the next attempt may depend on."""

    problem: Problem
    spread: float | None  # of the readouts before they fold, if the exposure is known
    usable: bool = False  # an earlier attempt was accepted
    clear: bool = False  # and it was not very soft
    least_error: float = math.inf  # of those attempts
    hurried_error: float = 0.0  # of the quick look for a sparse answer
    suits_wiener: bool = False  # as flat shapes with sharp corners do, more than the network

    @property
    def may_be_sparse(self) -> bool:
        problem = self.problem
        return problem.sparse is not False and not problem.denoiser and not problem.traits.banded

    @property
    def may_be_photograph(self) -> bool:
        problem = self.problem
        allowed = bool(problem.denoiser) or not problem.sparse
        return problem.basis is not None and allowed and not problem.traits.banded

    @property
    def looks_sparse(self) -> bool:
        return self.may_be_sparse and self.hurried_error <= LOOKS_SPARSE * self.least_error

    @property
    def suits_messages(self) -> bool:
        """A vector has no other method, so there any matrix has to do."""
        return self.problem.traits.mixing or self.problem.basis is None

    @property
    def suits_moram(self) -> bool:
        return self.suits_messages and not self.problem.noise_variance

    @property
    def two_periods(self) -> bool:
        y, R = self.problem.y, self.problem.R
        spread = self.spread or BENEFIT * math.sqrt(wrapped_variance(y, R))
        return TWO_PERIODS * spread <= R * (1 + 1e-9)


@dataclass(frozen=True)
class Attempt:
    method: str
    solver: Solver
    automatic: Callable[[Situation], bool] = lambda _: False  # whether `auto` makes it
    named: Callable[[Situation], bool] = lambda _: True  # whether its method's name does
    photograph: bool = False  # its prior is a denoiser
    denoiser: BuiltIn | None = None  # that one, whichever was asked for
    hurried: bool = False  # a quick look, which counts only if it is exact
    merges_twins: bool = True
    steps: int = 13  # that it usually takes on a photograph

    def is_due(self, method: str, situation: Situation) -> bool:
        if method == "auto":
            return self.automatic(situation)
        return method == self.method and self.named(situation)

    def posed(self, problem: Problem) -> Problem:
        problem = without_twins(problem) if self.merges_twins else problem
        denoiser = (
            self.denoiser or problem.denoiser or (problem.built_in if self.photograph else None)
        )
        return replace(problem, denoiser=denoiser, hurried=self.hurried)


def _by_bands(problem: Problem, report: Report) -> Estimate:
    from modimg.compressive.amp.bands import by_bands  # SciPy's FFT is slow to import

    return by_bands(problem, report)


def _smooth(problem: Problem, report: Report) -> Estimate:
    from modimg.compressive.smooth.method import smooth  # SciPy's FFT is slow to import

    return sparse_if_exact(problem, smooth(problem, report), report)


def _is_banded(at: Situation) -> bool:
    return at.problem.traits.banded


def _either_kind(at: Situation) -> bool:
    return at.may_be_sparse and at.may_be_photograph


def _moram_first(at: Situation) -> bool:
    return at.may_be_sparse and not at.may_be_photograph and at.suits_moram and at.two_periods


def _sparse_messages(at: Situation) -> bool:
    already_solved = at.problem.sparse and at.usable
    return at.looks_sparse and at.suits_messages and not already_solved


def _moram_later(at: Situation) -> bool:
    """Message passing can diverge on a matrix far from Gaussian, which MoRAM does not mind."""
    if not at.looks_sparse or at.problem.sparse or _moram_first(at):
        return False
    if at.problem.basis is None:
        return at.suits_moram or not at.usable
    return at.suits_moram and at.two_periods


def _smooth_otherwise(at: Situation) -> bool:
    """It fits more of a sensor than the others, and asks nothing of the matrix."""
    return at.problem.basis is not None and bool(at.problem.unknown) and not at.clear


def _messages_if(condition: Callable[[Situation], bool]) -> Callable[[Situation], bool]:
    return lambda at: condition(at) and at.suits_messages


def _photograph(at: Situation) -> bool:
    return at.may_be_photograph


def _wiener_if(condition: Callable[[Situation], bool]) -> Callable[[Situation], bool]:
    return lambda at: at.suits_wiener and condition(at)


_MORAM, _AMP = calibrating(moram), calibrating(amp)
ATTEMPTS = (
    Attempt("moram", _MORAM, _moram_first),
    Attempt("amp", _by_bands, _is_banded, _is_banded, photograph=True),
    Attempt("amp", _by_bands, _wiener_if(_is_banded), _wiener_if(_is_banded), denoiser=WIENER),
    Attempt("amp", _AMP, _messages_if(_either_kind), _either_kind, hurried=True),
    Attempt("amp", _AMP, _messages_if(_photograph), _photograph, photograph=True),
    Attempt("amp", _AMP, _wiener_if(_photograph), _wiener_if(_photograph), denoiser=WIENER),
    Attempt("amp", _AMP, _sparse_messages, lambda at: at.looks_sparse),
    Attempt("moram", _MORAM, _moram_later, lambda _: False),
    Attempt("smooth", _smooth, _smooth_otherwise, photograph=True, merges_twins=False, steps=36),
    Attempt("moram-paper", moram_paper, merges_twins=False),
    Attempt("altmin-bp", altmin_bp, merges_twins=False),
    Attempt("altmin-cosamp", altmin_cosamp, merges_twins=False),
)
METHODS = tuple(dict.fromkeys(attempt.method for attempt in ATTEMPTS))


def check_method(method: str) -> str:
    return checks.one_of("method", method, ["auto", *METHODS])
