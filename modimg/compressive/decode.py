"""The one way from readouts to a verdict: prepare, solve and fit the sensor, judge."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modimg import checks
from modimg.arrays import Array, energy
from modimg.compressive.calibration.limits import SIGNIFICANT
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.history import History
from modimg.compressive.methods import ATTEMPTS, Attempt, Situation, check_method
from modimg.compressive.preparation import Posed, posed
from modimg.compressive.problem import Denoiser, Estimate, Problem, Progress
from modimg.compressive.setup import Setup
from modimg.compressive.verdict.advice import message_for
from modimg.compressive.verdict.judge import (
    STATUSES,
    Cause,
    Verdict,
    is_unfolded,
    is_very_soft,
    judge,
)
from modimg.denoising.choice import NAMES, BuiltIn
from modimg.errors import InputError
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
    mean_squared_error: float | None  # of one value, as estimated; None if it has no support
    relative_error: float | None  # the same, as a share of the signal's energy
    sensors: list[Sensor]  # for each channel, as fitted
    timing: list[Timing]  # likewise
    glitches: int
    history: tuple[tuple[float, ...], ...]

    def channels(self) -> Iterator[Array]:
        """Each a picture, or without a basis a vector."""
        for places, values in self.packed:
            terms = np.zeros(self.setup.A.shape[1])
            terms[places] = values
            yield terms if self.setup.basis is None else self.setup.basis.synthesise(terms)

    @property
    def iterations(self) -> int:
        return max(map(len, self.history)) - 1


def check_decoder(method: str, denoiser: Denoiser | str | None) -> None:
    check_method(method)
    if isinstance(denoiser, str):
        checks.one_of("denoiser", denoiser, NAMES)
    elif denoiser is not None and not callable(denoiser):
        raise InputError(f"denoiser must be {', '.join(NAMES)}, or a function of (image, sigma)")
    if denoiser not in (None, "auto") and method not in ("auto", "amp", "smooth"):
        raise InputError(f"a denoiser needs method 'amp' or 'smooth', not {method!r}")


@reproducible()
def decode(
    setup: Setup,
    readouts: Array | Sequence[Array],
    method: str,
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
) -> Decoded:
    """`readouts` has a row for each channel. Nothing here has seen the scene."""
    check_decoder(method, denoiser)
    channels = []
    for index, y in enumerate(readouts):
        watch = _watching(progress, index, len(readouts))
        channels.append(_decode_channel(setup, posed(setup, y, index, denoiser), method, watch))
    worst = max(channels, key=lambda channel: STATUSES.index(channel.status))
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


@dataclass(frozen=True, eq=False)
class _Outcome:
    verdict: Verdict
    method: str
    denoiser: str | None
    history: tuple[float, ...]  # Step.residual at the start and after each iteration


def _decode_channel(setup: Setup, given: Posed, method: str, progress: Progress | None) -> _Channel:
    outcome = min(_outcomes(given, method, progress), key=lambda outcome: outcome.verdict.rank)
    verdict, found = outcome.verdict, outcome.verdict.estimate
    terms = found.x * (given.signal_unit * setup.scales)
    places = np.flatnonzero(terms) if 2 * np.count_nonzero(terms) < terms.size else slice(None)
    gain = energy(terms) / energy(found.x) if terms.any() else given.signal_unit**2
    fit = None if verdict.status == "failed" else found.fit
    return _Channel(
        packed=(places, terms[places]),
        status=verdict.status,
        message=message_for(
            verdict, given.problem, outcome.method, setup.simulated, given.readout_unit
        ),
        method=outcome.method,
        denoiser=outcome.denoiser,
        squared_error=None if verdict.squared_error is None else verdict.squared_error * gain,
        sensor=_sensor(setup, fit, given.readout_unit),
        timing=_timing(given.problem, found.x, fit),
        glitches=fit.glitches.size if fit else 0,
        history=outcome.history,
    )


def _outcomes(given: Posed, method: str, progress: Progress | None) -> Iterator[_Outcome]:
    """Of each attempt that the table calls for, until one settles the matter."""
    situation = Situation(given.problem, given.spread)
    for attempt in ATTEMPTS:
        if not attempt.is_due(method, situation):
            continue
        problem = attempt.posed(given.problem)
        history = History(problem, progress, attempt.steps)
        estimate = _solved(attempt, problem, history)
        if attempt.hurried and not problem.is_solved_by(estimate):
            if is_unfolded(problem, estimate):  # or its error says nothing of the scene
                situation = replace(situation, hurried_error=estimate.unexplained)
            continue
        verdict = judge(problem, estimate, attempt.solver, given.spread)
        yield _Outcome(verdict, attempt.method, _denoiser_name(problem), tuple(history.residuals))
        if verdict.status == "exact" or verdict.cause is Cause.RIVAL:
            return
        situation = replace(situation, suits_wiener=estimate.suits_wiener)
        if verdict.status != "failed":
            least = min(situation.least_error, estimate.unexplained)
            clear = situation.clear or not is_very_soft(problem, verdict.estimate)
            situation = replace(situation, usable=True, clear=clear, least_error=least)


def _denoiser_name(problem: Problem) -> str | None:
    if problem.denoiser is None:
        return None
    return problem.denoiser.name if isinstance(problem.denoiser, BuiltIn) else "custom"


def _solved(attempt: Attempt, problem: Problem, history: History) -> Estimate:
    if problem.y.any() or problem.noise_variance:
        return attempt.solver(problem, history)
    history(problem.y)  # darkness: the empty solution explains every readout
    return Estimate(np.zeros(problem.A.shape[1]), 0.0, largest_misfit=0.0)


def _watching(progress: Progress | None, channel: int, channels: int) -> Progress | None:
    """Turns the steps of one channel into steps of the whole."""
    return progress and (
        lambda step: progress(
            replace(
                step, channel=channel, channels=channels, share=(channel + step.share) / channels
            )
        )
    )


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
