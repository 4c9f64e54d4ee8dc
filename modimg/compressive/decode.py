"""The one way from readouts to a verdict, for a capture and for a user's own matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from modimg import defaults
from modimg.arrays import Array, energy, rms
from modimg.compressive.calibration.limits import SIGNIFICANT
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.methods import Outcome, check_method, run_method
from modimg.compressive.priors.denoiser_prior import built_in_denoiser, in_image_units
from modimg.compressive.problem import (
    Denoiser,
    Problem,
    Progress,
    float64_tolerance,
    wrapped_variance,
)
from modimg.compressive.setup import Setup
from modimg.compressive.verdict.judge import STATUSES
from modimg.errors import InputError
from modimg.sensing.linear import Rows
from modimg.sensing.sensor import Sensor, wrap
from modimg.threads import reproducible

TWO_PERIOD_R = 4.0  # from here up, readouts of unit spread all but never leave two periods
# A spread that is estimated from folded readouts gives MoRAM the benefit of some doubt.
LIKELY_TWO_PERIODS = 3.5
MAX_TOLERANCE = 3e-5  # of the spread; a coarser fit is never exact, however y was stored


@dataclass(frozen=True, eq=False)
class Decoded:
    """The signal in its own units, with the verdict on its worst channel."""

    packed: list[tuple[Array | slice, Array]]  # each channel's terms, and where they go
    setup: Setup
    status: str
    message: str
    method: str
    terms: int  # that are not zero, in the channel with the most
    mean_squared_error: float | None  # of one value, as estimated; None if it cannot be backed
    relative_error: float | None  # the same, as a share of the signal's energy
    sensors: list[Sensor]  # for each channel, as fitted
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


def check_decoder(method: str, denoiser: Denoiser | None) -> None:
    if check_method(method) not in ("auto", "amp", "smooth") and denoiser is not None:
        raise InputError(f"a denoiser needs method 'amp' or 'smooth', not {method!r}")


@reproducible()
def decode(
    setup: Setup,
    readouts: Array,
    method: str,
    denoiser: Denoiser | None = None,
    progress: Progress | None = None,
) -> Decoded:
    """`readouts` has a row for each channel. Nothing here has seen the scene."""
    check_decoder(method, denoiser)
    channels = []
    for index, y in enumerate(readouts):
        watch = _watching(progress, index, len(readouts))
        channels.append(_decode_channel(setup, y, index, method, denoiser, watch))
    worst = max(channels, key=lambda channel: STATUSES.index(channel.status))
    errors = [channel.squared_error for channel in channels if channel.squared_error is not None]
    error, backed = math.fsum(errors), len(errors) == len(channels)
    return Decoded(
        packed=[channel.packed for channel in channels],
        setup=setup,
        status=worst.status,
        message=worst.message,
        method=worst.method,
        terms=max(int(np.count_nonzero(channel.packed[1])) for channel in channels),
        sensors=[channel.sensor for channel in channels],
        glitches=sum(channel.glitches for channel in channels),
        mean_squared_error=error / (len(channels) * setup.A.shape[1]) if backed else None,
        relative_error=error / (sum(energy(c.packed[1]) for c in channels) or 1)
        if backed
        else None,
        history=tuple(channel.history for channel in channels),
    )


@dataclass(frozen=True, eq=False)
class _Channel:
    packed: tuple[Array | slice, Array]
    status: str
    message: str
    method: str
    squared_error: float | None
    sensor: Sensor
    glitches: int
    history: tuple[float, ...]


def _decode_channel(
    setup: Setup,
    y: Array,
    index: int,
    method: str,
    denoiser: Denoiser | None,
    progress: Progress | None,
) -> _Channel:
    problem, spread, unit = _pose(setup, y, index, denoiser)
    outcome = min(_attempts(method, setup, problem, progress), key=_rank)
    verdict, found = outcome.verdict, outcome.verdict.estimate
    terms = found.x * (unit * setup.scales)
    places = np.flatnonzero(terms) if 2 * np.count_nonzero(terms) < terms.size else slice(None)
    error = found.squared_error * (energy(terms) / energy(found.x) if terms.any() else unit**2)
    backed = found.backed and (setup.even or found.exact or outcome.method == "amp")
    fit = None if verdict.status == "failed" else found.fit
    return _Channel(
        packed=(places, terms[places]),
        status=verdict.status,
        message=verdict.message,
        method=outcome.method,
        squared_error=error if backed and verdict.status != "failed" else None,
        sensor=_sensor(setup, fit, spread),
        glitches=fit.glitches.size if fit else 0,
        history=outcome.history,
    )


def _watching(progress: Progress | None, channel: int, channels: int) -> Progress | None:
    """Turns the steps of one channel into steps of the whole."""
    return progress and (
        lambda step: progress(
            replace(
                step, channel=channel, channels=channels, share=(channel + step.share) / channels
            )
        )
    )


def _pose(
    setup: Setup, y: Array, channel: int, denoiser: Denoiser | None
) -> tuple[Problem, float, float]:
    """The problem at a spread of about 1, the unit of its readouts and that of its solution."""
    present = ~np.isnan(y)
    if not present.any():
        raise InputError(f"all of channel {channel} of y is masked or NaN")
    R, y = setup.sensor.R, y[present]
    centred = wrap(y, R)
    if setup.gain is not None:
        spread, unit = 1.0, 1 / float(setup.gain[channel])
    else:
        spread = unit = max(rms(centred), R / defaults.MAX_R) if centred.any() else R
    if denoiser is not None:
        denoiser = in_image_units(denoiser, unit * float(setup.scales))
    problem = Problem(
        setup.A if present.all() else Rows(setup.A, present),
        centred / spread,
        R / spread,
        noise_variance=setup.sensor.noise_variance / spread**2,
        tolerance=max(float64_tolerance(R / spread), min(setup.rounding / spread, MAX_TOLERANCE)),
        unit_norm=setup.gain is not None and setup.even,
        s=setup.s,
        basis=setup.basis,
        denoiser=denoiser,
        traits=setup.traits,
        raw=None if setup.traits is None else y / spread,
        scales=setup.scales,
    )
    return problem, spread, unit


def _plans(method: str, setup: Setup, problem: Problem) -> list[tuple[str, Problem]]:
    """Where nothing says whether the signal is sparse, each likely model gets a turn."""
    if not setup.even and method in ("auto", "amp"):
        return [("amp", problem)]
    photograph = replace(problem, denoiser=problem.denoiser or built_in_denoiser)
    if method not in ("auto", "amp"):
        return [(method, problem)]
    if method == "auto" and problem.basis and problem.traits and not problem.traits.mixing:
        return [("smooth", problem)]
    if setup.sparse is False or problem.denoiser:
        return [("amp", photograph)]
    plans = [("amp", problem)]
    if method == "auto" and not problem.noise_variance:
        if setup.sparse:
            return [("moram", problem)] if problem.R >= TWO_PERIOD_R else plans
        spread = math.sqrt(wrapped_variance(problem.y, problem.R))
        plans.insert(0 if LIKELY_TWO_PERIODS * spread <= problem.R else 1, ("moram", problem))
    if problem.basis is not None and not setup.sparse:
        plans.append(("amp", photograph))
    return plans


def _attempts(
    method: str, setup: Setup, problem: Problem, progress: Progress | None
) -> Iterator[Outcome]:
    usable = False
    for name, attempt in _plans(method, setup, problem):
        outcome = run_method(name, attempt, progress)
        yield outcome
        if outcome.verdict.status == "exact" or outcome.verdict.ambiguous:
            return
        usable |= outcome.verdict.status != "failed"
    if usable or method != "auto" or problem.traits is None:
        return
    # Message passing can diverge on a matrix far from Gaussian, which the others do not mind.
    if problem.basis is not None and problem.traits.mixing:
        yield run_method("smooth", problem, progress)
    elif problem.basis is None and problem.noise_variance:
        yield run_method("moram", problem, progress)


def _rank(outcome: Outcome) -> tuple[bool, int, float]:
    """Once one method has found a rival, that casts doubt on what any other found."""
    verdict, fit = outcome.verdict, outcome.verdict.estimate.fit
    unexplained = verdict.estimate.squared_error + (fit.noise_variance if fit else 0)
    return not verdict.ambiguous, STATUSES.index(verdict.status), unexplained


def _sensor(setup: Setup, fit: Calibration | None, spread: float) -> Sensor:
    """In the user's units, and as declared unless the readouts show otherwise."""
    if fit is None:
        return setup.sensor
    declared, period = setup.sensor, fit.period * spread
    return replace(
        declared,
        R=declared.R if math.isclose(period, declared.R, rel_tol=1e-12) else period,
        offset=fit.offset * spread if abs(fit.offset) > SIGNIFICANT * fit.offset_doubt else 0.0,
        noise=math.sqrt(declared.noise**2 + fit.noise_variance * spread**2),
    )
