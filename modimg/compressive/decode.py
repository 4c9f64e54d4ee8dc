"""The one way from readouts to a verdict: prepare, solve and fit the sensor, judge."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from modimg import checks
from modimg.arrays import Array, decibels, energy
from modimg.compressive.calibration.limits import SIGNIFICANT
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.history import History
from modimg.compressive.own_method import attempt_with, check_own_method
from modimg.compressive.plan import METHODS, PUBLISHED, Attempt, Situation, Tried, attempts
from modimg.compressive.preparation import Posed, posed
from modimg.compressive.problem import Answer, Denoiser, Problem, Progress, Step
from modimg.compressive.rounds import WarmStart
from modimg.compressive.setup import Setup
from modimg.compressive.verdict import complements
from modimg.compressive.verdict.advice import message_for
from modimg.compressive.verdict.judge import STATUSES, Cause, judge, with_rows_held_out
from modimg.denoising.choice import BuiltIn
from modimg.denoising.highlights import without_highlights
from modimg.denoising.own import check_denoiser
from modimg.errors import InputError, notify
from modimg.own_functions import Method, name_of
from modimg.sensing.sensor import Sensor
from modimg.threads import reproducible


@dataclass(frozen=True)
class Timing:
    """`Unsteadiness`, with the light source's faults as shares of its mean light."""

    drift: float = 0.0
    flicker: float = 0.0
    flicker_period: float | None = None
    lag: float = 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """One channel's answer and its verdict, in the user's units."""

    places: Array | slice  # of its terms; a large sparse picture is kept without its zeros
    terms: Array
    rank: tuple[bool, int, float]  # among the attempts on this channel; the lowest is kept
    status: str
    message: str
    method: str
    denoiser: str | None  # the name of the one that made the answer, if any did
    squared_error: float | None  # as estimated; None after a failure
    sensor: Sensor  # as fitted
    timing: Timing
    glitches: int
    history: tuple[float, ...]  # Step.residual at the start and after each iteration
    brightness_known: bool
    repeating: float  # the seconds that went on measuring a user's method, and not on its answer
    warm_start: WarmStart | None  # for the next round
    deviation: float  # of the next prediction, if there are gains
    has_lost: bool  # readouts whose gain was too high

    @property
    def iterations(self) -> int:
        return len(self.history) - 1


@dataclass(frozen=True, eq=False)
class Decoded:
    """The outcome for each channel. The verdict on the whole is that on the worst."""

    setup: Setup
    outcomes: list[Outcome]

    def channels(self) -> Iterator[Array]:
        """Each a picture, or without a basis a vector."""
        for outcome in self.outcomes:
            terms = np.zeros(self.setup.A.shape[1])
            terms[outcome.places] = outcome.terms
            yield terms if self.setup.basis is None else self.setup.basis.synthesise(terms)

    @property
    def worst(self) -> Outcome:
        def badness(outcome: Outcome) -> tuple[int, bool, bool]:
            return STATUSES.index(outcome.status), not outcome.brightness_known, outcome.has_lost

        return max(self.outcomes, key=badness)

    @property
    def mean_squared_error(self) -> float | None:
        """Of one value, as estimated; None after a failure."""
        errors = [each.squared_error or 0 for each in self.outcomes]
        return None if self.worst.status == "failed" else fmean(errors) / self.setup.A.shape[1]

    @property
    def estimated_snr_db(self) -> float | None:
        if (error := self.mean_squared_error) is None:
            return None
        signal = fmean(energy(each.terms) for each in self.outcomes) or 1
        return decibels(signal, error * self.setup.A.shape[1])

    @property
    def iterations(self) -> int:
        return max(each.iterations for each in self.outcomes)

    @property
    def repeating(self) -> float:
        return sum(each.repeating for each in self.outcomes)


def check_method(method: Method | str) -> None:
    if callable(method):
        check_own_method(method)
    else:
        checks.one_of("method", method, ["auto", *METHODS])


def check_decoder(method: Method | str, denoiser: Denoiser | str | None) -> None:
    check_method(method)
    if denoiser is not None:
        check_denoiser(denoiser)
    if denoiser not in (None, "auto") and method not in ("auto", "amp", "smooth"):
        raise InputError(f"a denoiser needs method 'amp' or 'smooth', not {name_of(method)!r}")


@reproducible()
def decode(
    setup: Setup,
    readouts: Array | Sequence[Array],
    method: Method | str,
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
) -> Decoded:
    """`readouts` has a row for each channel. Nothing here has seen the scene."""
    check_decoder(method, denoiser)
    outcomes: list[Outcome] = []
    for index, y in enumerate(readouts):
        given = posed(setup, y, index, denoiser)
        if setup.others and outcomes:
            given = _beside_the_brightness(given, next(Decoded(setup, outcomes).channels()))
        watch = _watching(progress, given, index, len(readouts))
        outcomes.append(min(_outcomes(given, method, watch), key=lambda outcome: outcome.rank))
    if denoiser not in (None, "auto") and not any(outcome.denoiser for outcome in outcomes):
        notify("the denoiser had no effect: the answer came from the prior for a sparse scene")
    return Decoded(setup, outcomes)


def _beside_the_brightness(given: Posed, brightness: Array) -> Posed:
    """A colour difference has its highlights where the brightness has them."""
    _, highlights = without_highlights(brightness / given.signal_unit, 0.0)
    if not isinstance(highlights, np.ndarray):
        return given
    return replace(given, problem=replace(given.problem, highlights=highlights))


def _outcomes(given: Posed, method: Method | str, progress: Progress | None) -> Iterator[Outcome]:
    """The outcome of each attempt in turn, until one settles the matter."""
    now = Situation(name_of(method), given.problem, given.spread)
    is_out_of_step = complements.is_out_of_step(given.problem)  # an attempt may merge the pairs
    for attempt in [attempt_with(method, given)] if callable(method) else attempts(now):
        problem, name = with_rows_held_out(now.posed_for(attempt), attempt), now.name_of(attempt)
        history = History(problem, progress, 36 if name == "smooth" else 13)
        answer, started = _solved(attempt, problem, history), time.perf_counter()
        verdict = judge(problem, answer, attempt, given.spread)
        if is_out_of_step:
            rival = complements.OUT_OF_STEP
            verdict = replace(verdict, status="failed", cause=Cause.RIVAL, rival=rival)
        judging = time.perf_counter() - started
        found, has_lost = verdict.estimate, verdict.measured.lost is not None
        is_unfolded = verdict.cause is not Cause.WRAPS and not has_lost
        now.tried[attempt] = Tried(found, not verdict.cause, is_unfolded)
        if attempt.only_if_exact and not problem.is_solved_by(found):
            continue
        if attempt.only_if_exact and verdict.cause and not attempt.stops_early:
            continue
        # A warm start may have locked on to wrong periods, which it would never leave.
        warm_start = answer.warm_start if is_unfolded else None
        can_predict = warm_start is not None and math.isfinite(warm_start.deviation)
        terms, unit = found.x * given.term_units, given.readout_unit
        places = np.flatnonzero(terms) if 2 * np.count_nonzero(terms) < terms.size else slice(None)
        energy_unit = energy(terms) / energy(found.x) if energy(found.x) else given.signal_unit**2
        fit = None if verdict.cause else found.fit
        misfit = verdict.rank[2] + given.problem.noise_variance
        yield Outcome(
            places=places,
            terms=terms[places],
            rank=(*verdict.rank[:2], misfit * now.handicap_of(attempt)),
            status=verdict.status,
            message=message_for(verdict, given, name),
            method=name,
            denoiser=_name_of_denoiser(answer.denoiser),
            squared_error=None if verdict.cause else found.squared_error * energy_unit,
            sensor=_sensor(given, fit),
            timing=_timing(given.problem, found.x, fit),
            glitches=fit.glitches.size if fit else 0,
            history=tuple(history.residuals),
            brightness_known=verdict.brightness_known,
            repeating=judging * (not attempt.is_ours or attempt.method in PUBLISHED),
            warm_start=warm_start and warm_start.scaled(given.term_units, unit),
            deviation=(warm_start if warm_start and can_predict else verdict.measured).deviation
            * unit,
            has_lost=has_lost,
        )
        if verdict.status == "exact" or (verdict.cause is Cause.RIVAL and verdict.brightness_known):
            return


def _name_of_denoiser(denoiser: Denoiser | None) -> str | None:
    if denoiser is None:
        return None
    return denoiser.name if isinstance(denoiser, BuiltIn) else "custom"


def _solved(attempt: Attempt, problem: Problem, history: History) -> Answer:
    if problem.y.any() or not attempt.is_ours:
        found = attempt.solver(problem, history)
        # Without a method's own figure for its error, which the judge must not see.
        return Answer(
            found.x, found.fit, found.validation, found.warm_start, denoiser=found.denoiser
        )
    darkness = np.zeros(problem.A.shape[1])
    history(problem.y, darkness.copy)
    return Answer(darkness, validation=darkness)


def _watching(
    progress: Progress | None, given: Posed, channel: int, channels: int
) -> Progress | None:
    """Turns the steps of one channel into steps of the whole, in the user's units."""

    def watch(step: Step) -> None:
        assert progress is not None
        share = (channel + step.share) / channels
        where = step.iteration, step.residual, step.bins, channel, channels, share
        progress(Step(*where, lambda: given.as_users(step.x.astype(np.float64))))

    return progress and watch


def _sensor(given: Posed, fit: Calibration | None) -> Sensor:
    """In the user's units, and as declared unless the readouts show otherwise."""
    declared, unit = given.setup.sensor, given.readout_unit
    if fit is None:
        return declared
    after_gain = unit * given.lowest_gain
    period = declared.R if declared.saturates else fit.period * after_gain
    is_offset = abs(fit.offset) > SIGNIFICANT * fit.offset_error
    return replace(
        declared,
        R=declared.R if math.isclose(period, declared.R, rel_tol=1e-12) else period,
        offset=fit.offset * after_gain if is_offset else 0.0,
        noise=math.sqrt(declared.noise**2 + fit.noise_variance * unit**2),
    )


def _timing(problem: Problem, x: Array, fit: Calibration | None) -> Timing:
    if fit is None or not (faults := fit.unsteadiness):
        return Timing()
    light = abs(float(problem.A.forward(x).mean())) or math.inf
    return Timing(faults.drift / light, faults.flicker / light, faults.flicker_period, faults.lag)
