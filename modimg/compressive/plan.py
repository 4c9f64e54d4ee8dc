"""The methods, and the order in which `auto` tries them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from modimg.compressive.amp.method import amp
from modimg.compressive.calibration.solvers import calibrating, sparse_from
from modimg.compressive.moram.published import altmin_bp, altmin_cosamp, moram_paper
from modimg.compressive.moram.tuned import moram
from modimg.compressive.preparation import without_twins
from modimg.compressive.problem import (
    Answer,
    Estimate,
    Problem,
    Report,
    Solver,
    wrapped_variance,
)
from modimg.denoising.choice import WIENER, BuiltIn, is_of_flat_shapes

PUBLISHED = {"moram-paper": moram_paper, "altmin-bp": altmin_bp, "altmin-cosamp": altmin_cosamp}
METHODS = ("moram", "amp", "smooth", *PUBLISHED)

TWO_PERIODS = 4.0  # spreads; from this R up, readouts all but never leave two periods
CLEARLY_BETTER = 1.25  # a ratio of two errors that 60 held-out readouts seldom give by chance
LOOKS_SPARSE = 1.25  # times the denoiser's error; on a photograph the sparse prior leaves more


@dataclass(frozen=True)
class Attempt:
    method: str
    solver: Solver
    photograph: bool = False  # its prior is a denoiser
    hurried: bool = False  # a quick look for a sparse scene
    only_if_exact: bool = False
    merges_twins: bool = False
    is_ours: bool = True
    built_in: BuiltIn | None = None  # in place of the problem's
    handicap: float = 1.0  # its error is multiplied by this, when it is compared with the others'

    def posed(self, problem: Problem) -> Problem:
        problem = without_twins(problem) if self.merges_twins else problem
        denoiser = problem.denoiser or self.built_in or problem.built_in
        return replace(
            problem, denoiser=denoiser if self.photograph else None, hurried=self.hurried
        )


@dataclass(frozen=True, eq=False)
class Tried:
    """An attempt's answer, with the error that the judge measured."""

    estimate: Estimate
    is_accepted: bool
    is_unfolded: bool


def _by_bands(problem: Problem, report: Report) -> Answer:
    from modimg.compressive.amp.bands import by_bands  # SciPy's FFT is slow to import

    return by_bands(problem, report)


def _smooth(problem: Problem, report: Report) -> Answer:
    from modimg.compressive.unfold.by_process import smooth  # SciPy's FFT is slow to import

    return smooth(problem, report)


def _kriging(problem: Problem, report: Report) -> Answer:
    from modimg.compressive.unfold.propagation import kriging  # likewise

    return kriging(problem, report)


_MORAM = Attempt("moram", calibrating(moram), merges_twins=True)
_SPARSE_AMP = Attempt("amp", calibrating(amp), merges_twins=True)


def attempts(
    method: str, problem: Problem, spread: float | None, last: Callable[[], Tried]
) -> Iterator[Attempt]:
    """The caller stops at the first exact answer. `last` tells how the one before came out."""
    for attempt in _by_method(method, problem, spread, last):
        yield attempt
        if attempt.photograph and attempt.method == "amp" and problem.may_take_wiener:
            assert problem.basis is not None
            if is_of_flat_shapes(problem.basis.synthesise(last().estimate.x)):
                yield replace(attempt, built_in=WIENER, handicap=CLEARLY_BETTER)


def _by_method(
    method: str, problem: Problem, spread: float | None, last: Callable[[], Tried]
) -> Iterator[Attempt]:
    is_clean = not problem.noise_variance
    if problem.ranges is not None and not (problem.traits.banded and method in ("auto", "amp")):
        yield from _with_gains(method, problem, last)
    elif method in PUBLISHED:
        yield Attempt(method, PUBLISHED[method])
    elif method == "moram":
        yield _MORAM
    elif method == "smooth":
        yield from _then_sparse(Attempt("smooth", _smooth, photograph=True), problem, last)
    elif problem.traits.banded:
        yield from _then_sparse(Attempt("amp", _by_bands, photograph=True), problem, last)
        may_be_off = problem.unknown and problem.ranges is None and not last().is_unfolded
        if method == "auto" and may_be_off:  # the sensor, which `smooth` fits
            yield Attempt("smooth", _smooth, photograph=True)
    elif problem.basis is None:
        suits_moram = method == "auto" and is_clean
        spread = spread or math.sqrt(wrapped_variance(problem.y, problem.R))
        is_first = suits_moram and TWO_PERIODS * spread <= problem.R
        yield from [_MORAM, _SPARSE_AMP] if is_first else [_SPARSE_AMP]
        # Message passing can diverge on a matrix far from Gaussian, which MoRAM does not mind.
        if method == "auto" and not is_first and not last().is_accepted:
            yield _MORAM
    else:
        yield from _for_a_picture(method, problem, spread, last)


def _with_gains(method: str, problem: Problem, last: Callable[[], Tried]) -> Iterator[Attempt]:
    if method == "moram" or method in PUBLISHED:
        solver = PUBLISHED.get(method, moram)
        yield Attempt(
            method, lambda rows, report: solver(rows.at_one_gain(), _unscaled(rows, report))
        )
    elif method == "smooth" or (method == "auto" and not problem.traits.mixing):
        yield Attempt("smooth", _kriging, photograph=problem.basis is not None)
    elif problem.basis is None or (problem.sparse and not problem.denoiser):
        yield Attempt("amp", amp)
    else:
        yield Attempt("amp", amp, photograph=True)
        may_be_sparse = problem.sparse is None and not problem.denoiser
        if may_be_sparse and not (last().is_unfolded and problem.noise_variance):
            yield Attempt("amp", amp)


def _unscaled(problem: Problem, report: Report) -> Report:
    return lambda predicted, x: report(predicted * problem.periods / problem.R, x)


def _for_a_picture(
    method: str, problem: Problem, spread: float | None, last: Callable[[], Tried]
) -> Iterator[Attempt]:
    is_auto = method == "auto"
    if not is_auto or problem.traits.mixing:
        if problem.sparse and not problem.denoiser:
            spread = spread or math.sqrt(wrapped_variance(problem.y, problem.R))
            has_two_periods = TWO_PERIODS * spread <= problem.R * (1 + 1e-9)
            if is_auto and has_two_periods and not problem.noise_variance:
                yield _MORAM
                if last().is_accepted:
                    return
            yield _SPARSE_AMP
            best = last()
        elif problem.sparse is False or problem.denoiser:
            yield replace(_SPARSE_AMP, photograph=True)
            best = last()
        else:  # nothing says which it is
            yield replace(_SPARSE_AMP, hurried=True, only_if_exact=True)
            as_sparse = last()
            yield replace(_SPARSE_AMP, photograph=True)
            best = last()
            gain = as_sparse.estimate.unexplained / (best.estimate.unexplained or 1e-30)
            if gain < LOOKS_SPARSE or not (best.is_accepted and as_sparse.is_unfolded):
                yield _SPARSE_AMP
                best = last() if last().is_accepted else best
        if not is_auto or not problem.unknown or best.is_accepted:
            return
    yield from _then_sparse(Attempt("smooth", _smooth, photograph=True), problem, last)


def _then_sparse(first: Attempt, problem: Problem, last: Callable[[], Tried]) -> Iterator[Attempt]:
    """A method for photographs, and then a look for a sparse scene near its picture."""
    yield first
    start = last()
    may_be_sparse = problem.sparse or (problem.sparse is None and first.method == "smooth")
    is_steady = not (start.estimate.fit and start.estimate.fit.unsteadiness)
    if may_be_sparse and start.is_unfolded and is_steady and not problem.noise_variance:
        yield Attempt(first.method, partial(sparse_from, start.estimate), only_if_exact=True)
