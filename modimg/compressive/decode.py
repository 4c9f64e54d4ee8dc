"""The one way from readouts to a verdict: prepare, solve and fit the sensor, judge."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modimg import checks
from modimg.arrays import Array, energy
from modimg.compressive.calibration.limits import SIGNIFICANT
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.gains.track import Track
from modimg.compressive.history import History
from modimg.compressive.methods import METHODS, PUBLISHED, Attempt, Tried, attempts
from modimg.compressive.own_method import Method, attempt_with, extras_of, name_of
from modimg.compressive.preparation import Posed, posed
from modimg.compressive.problem import Answer, Denoiser, Problem, Progress, Step
from modimg.compressive.setup import Setup
from modimg.compressive.verdict.advice import message_for
from modimg.compressive.verdict.judge import (
    STATUSES,
    Cause,
    Verdict,
    judge,
    with_rows_held_out,
)
from modimg.denoising.choice import NAMES, BuiltIn
from modimg.errors import InputError, notify
from modimg.sensing.sensor import Sensor
from modimg.threads import reproducible


@dataclass(frozen=True)
class Timing:
    """`Unsteadiness`, with the lamp's faults as shares of its mean light."""

    drift: float = 0.0
    flicker: float = 0.0
    flicker_period: float | None = None
    lag: float = 0.0


@dataclass(frozen=True, eq=False)
class Decoded:
    """The signal in its own units, with the verdict on its worst channel."""

    packed: list[tuple[Array | slice, Array]]  # each channel's terms, and where they go
    setup: Setup
    status: str
    message: str
    method: str
    denoiser: str | None  # the name of the one that made the answer, if any did
    terms: int  # that are not zero, in the channel with the most
    mean_squared_error: float | None  # of one value, as estimated; None after a failure
    relative_error: float | None  # the same, as a share of the signal's energy
    sensors: list[Sensor]  # for each channel, as fitted
    timing: list[Timing]  # likewise
    glitches: int
    history: tuple[tuple[float, ...], ...]
    brightness_known: bool
    repeating: float  # the seconds that went on measuring a user's method, and not on its answer
    tracks: list[Track | None]  # for each channel's next round
    deviation: float  # of the next prediction, in the worst channel; only if there are gains

    def channels(self) -> Iterator[Array]:
        """Each a picture, or without a basis a vector."""
        for places, values in self.packed:
            terms = np.zeros(self.setup.A.shape[1])
            terms[places] = values
            yield terms if self.setup.basis is None else self.setup.basis.synthesise(terms)

    @property
    def iterations(self) -> int:
        return max(map(len, self.history)) - 1


def check_method(method: Method | str) -> None:
    if callable(method):
        extras_of(method)
    else:
        checks.one_of("method", method, ["auto", *METHODS])


def check_decoder(method: Method | str, denoiser: Denoiser | str | None) -> None:
    check_method(method)
    if isinstance(denoiser, str):
        checks.one_of("denoiser", denoiser, NAMES)
    elif denoiser is not None and not callable(denoiser):
        raise InputError(f"denoiser must be {', '.join(NAMES)}, or a function of (image, sigma)")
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
    channels = []
    for index, y in enumerate(readouts):
        given = posed(setup, y, index, denoiser)
        watch = _watching(progress, given, index, len(readouts))
        channels.append(_decode_channel(setup, given, method, watch))
    worst = max(
        channels,
        key=lambda each: (STATUSES.index(each.status), not each.brightness_known, each.has_lost),
    )
    if denoiser not in (None, "auto") and not any(channel.denoiser for channel in channels):
        notify("the denoiser had no effect: the answer came from the prior for a sparse scene")
    errors = [channel.squared_error for channel in channels if channel.squared_error is not None]
    error, supported = math.fsum(errors), len(errors) == len(channels)
    return Decoded(
        packed=[channel.packed for channel in channels],
        setup=setup,
        status=worst.status,
        message=worst.message,
        method=worst.method,
        denoiser=worst.denoiser,
        terms=max(int(np.count_nonzero(channel.packed[1])) for channel in channels),
        sensors=[channel.sensor for channel in channels],
        timing=[channel.timing for channel in channels],
        glitches=sum(channel.glitches for channel in channels),
        mean_squared_error=error / (len(channels) * setup.A.shape[1]) if supported else None,
        relative_error=error / (sum(energy(c.packed[1]) for c in channels) or 1)
        if supported
        else None,
        history=tuple(channel.history for channel in channels),
        brightness_known=all(channel.brightness_known for channel in channels),
        repeating=sum(channel.repeating for channel in channels),
        tracks=[channel.track for channel in channels],
        deviation=max(channel.deviation for channel in channels),
    )


@dataclass(frozen=True, eq=False)
class _Channel:
    packed: tuple[Array | slice, Array]
    status: str
    message: str
    method: str
    denoiser: str | None
    squared_error: float | None
    sensor: Sensor
    timing: Timing
    glitches: int
    history: tuple[float, ...]
    brightness_known: bool
    repeating: float
    track: Track | None
    deviation: float
    has_lost: bool


@dataclass(frozen=True, eq=False)
class _Outcome:
    verdict: Verdict
    method: str
    denoiser: str | None
    history: tuple[float, ...]  # Step.residual at the start and after each iteration
    repeating: float
    track: Track | None


def _decode_channel(
    setup: Setup, given: Posed, method: Method | str, progress: Progress | None
) -> _Channel:
    outcome = min(_outcomes(given, method, progress), key=lambda outcome: outcome.verdict.rank)
    verdict, found, track = outcome.verdict, outcome.verdict.estimate, outcome.track
    if verdict.measured.lost is not None or verdict.cause is Cause.WRAPS:
        track = None  # it may have locked on to wrong periods, which it would never leave
    terms = found.x * given.term_units
    places = np.flatnonzero(terms) if 2 * np.count_nonzero(terms) < terms.size else slice(None)
    gain = energy(terms) / energy(found.x) if energy(found.x) else given.signal_unit**2
    fit = None if verdict.status == "failed" else found.fit
    return _Channel(
        packed=(places, terms[places]),
        status=verdict.status,
        message=message_for(
            verdict, given.problem, outcome.method, setup.simulated, given.readout_unit
        ),
        method=outcome.method,
        denoiser=outcome.denoiser,
        squared_error=None if verdict.cause else found.squared_error * gain,
        sensor=_sensor(setup, fit, given.readout_unit),
        timing=_timing(given.problem, found.x, fit),
        glitches=fit.glitches.size if fit else 0,
        history=outcome.history,
        brightness_known=verdict.brightness_known,
        repeating=outcome.repeating,
        track=track and track.scaled(given.term_units, given.readout_unit),
        deviation=(track or verdict.measured).deviation * given.readout_unit,
        has_lost=verdict.measured.lost is not None,
    )


def _outcomes(given: Posed, method: Method | str, progress: Progress | None) -> Iterator[_Outcome]:
    """The outcome of each attempt in turn, until one settles the matter."""
    tried: list[Tried] = []
    if callable(method):
        plan: Iterable[Attempt] = [attempt_with(method, given)]
    else:
        plan = attempts(method, given.problem, given.spread, lambda: tried[-1])
    for attempt in plan:
        problem = with_rows_held_out(attempt.posed(given.problem), attempt)
        history = History(problem, progress, 36 if attempt.method == "smooth" else 13)
        answer, started = _solved(attempt, problem, history), time.perf_counter()
        verdict = judge(problem, answer, attempt, given.spread)
        is_compared = (
            not attempt.is_ours or attempt.method in PUBLISHED
        )  # timed by its answer alone
        repeating = is_compared * (time.perf_counter() - started)
        is_unfolded = verdict.cause is not Cause.WRAPS and verdict.measured.lost is None
        tried.append(Tried(verdict.estimate, not verdict.cause, is_unfolded))
        if attempt.only_if_exact and not problem.is_solved_by(verdict.estimate):
            continue
        if attempt.only_if_exact and verdict.cause and not attempt.hurried:
            continue
        residuals = tuple(history.residuals)
        yield _Outcome(
            verdict, attempt.method, _denoiser_name(problem), residuals, repeating, answer.track
        )
        if verdict.status == "exact" or (verdict.cause is Cause.RIVAL and verdict.brightness_known):
            return


def _denoiser_name(problem: Problem) -> str | None:
    if problem.denoiser is None:
        return None
    return problem.denoiser.name if isinstance(problem.denoiser, BuiltIn) else "custom"


def _solved(attempt: Attempt, problem: Problem, history: History) -> Answer:
    if problem.y.any() or not attempt.is_ours:
        answer = attempt.solver(problem, history)
        return Answer(answer.x, answer.fit, answer.rehearsal, answer.track)  # and not its error
    darkness = np.zeros(problem.A.shape[1])
    history(problem.y, darkness.copy)
    return Answer(darkness, rehearsal=darkness)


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


def _sensor(setup: Setup, fit: Calibration | None, unit: float) -> Sensor:
    """In the user's units, and as declared unless the readouts show otherwise."""
    if fit is None:
        return setup.sensor
    declared, period = setup.sensor, fit.period * unit
    return replace(
        declared,
        R=declared.R if math.isclose(period, declared.R, rel_tol=1e-12) else period,
        offset=fit.offset * unit if abs(fit.offset) > SIGNIFICANT * fit.offset_error else 0.0,
        noise=math.sqrt(declared.noise**2 + fit.noise_variance * unit**2),
    )


def _timing(problem: Problem, x: Array, fit: Calibration | None) -> Timing:
    if fit is None or not (faults := fit.unsteadiness):
        return Timing()
    light = abs(float(problem.A.forward(x).mean())) or math.inf
    return Timing(faults.drift / light, faults.flicker / light, faults.flicker_period, faults.lag)
