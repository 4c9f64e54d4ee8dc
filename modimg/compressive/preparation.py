"""One channel's readouts, brought to the form that every method takes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg import defaults
from modimg.arrays import Array, rms
from modimg.compressive.calibration.levels import LEAST_READOUTS, has_company
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.measured.traits import traits_of
from modimg.compressive.measured.twins import twins_of
from modimg.compressive.problem import Denoiser, Problem, float64_tolerance
from modimg.compressive.rounds import FIRST_ROUND
from modimg.compressive.setup import Setup
from modimg.denoising import choice
from modimg.denoising.choice import WIENER, BuiltIn
from modimg.denoising.own import in_image_units
from modimg.errors import InputError, notify
from modimg.sensing.linear import Rows
from modimg.sensing.sensor import Sensor, wrap

DENOISER_CALLS = 30  # for a photograph, roughly
MAX_TOLERANCE = 3e-5  # of the spread; a coarser fit is never exact, however y was stored
WIDE = 1024  # times a saturating converter's range: a period in which nothing wraps
FINE_STEP = 1e-7  # of that range, in place of none
# Fitting these needs every readout in one period of one size.
WITH_ONE_GAIN = Unknown.PERIOD | Unknown.LIGHT_SOURCE | Unknown.LAG


@dataclass(frozen=True, eq=False)
class Posed:
    """One channel's problem, and the way between its units and the user's."""

    problem: Problem
    setup: Setup
    readout_unit: float  # 1 in the problem's readouts, in the user's units
    signal_unit: float  # likewise in its solution, before the columns' own scales
    spread: float | None  # of the problem's readouts before they fold, if the exposure is known
    lowest_gain: float  # which the problem calls 1

    @property
    def term_units(self) -> Array | float:
        return self.signal_unit * self.setup.scales

    def as_users(self, x: Array) -> Array:
        """The x that the user's own A acts on."""
        basis, terms = self.setup.basis, np.asarray(x * self.term_units)
        if basis is None or self.setup.order is None:
            return terms
        return basis.synthesise(terms).ravel(self.setup.order)

    def from_users(self, x: Array) -> Array:
        if self.setup.basis is not None and self.setup.order is not None:
            x = self.setup.basis.analyse(x.reshape(self.setup.basis.shape, order=self.setup.order))
        return np.asarray(x / self.term_units)


def posed(setup: Setup, y: Array, channel: int, denoiser: Denoiser | str | None) -> Posed:
    """The problem's scale comes from the folded readouts alone, and never from the exposure."""
    present = ~np.isnan(y)
    if not present.any():
        raise InputError(f"all of channel {channel} of y is masked or NaN")
    gains: Array | float = 1.0
    lowest, sensor = 1.0, setup.sensor
    if setup.readout_gains is not None:
        present = _usable(setup, present, setup.readout_gains[channel])
        gains, lowest = _relative(setup.readout_gains[channel][present])
    y = y[present]
    centred, R, step, clipped = _about_zero(sensor, y)
    widest = centred if np.ndim(gains) == 0 else centred[np.argsort(gains)[:FIRST_ROUND]]
    # Of the readouts after the lowest gain, and then of those before it.
    unit_after = max(rms(widest), sensor.R / defaults.MAX_R) if widest.any() else sensor.R
    unit = unit_after / lowest
    signal_unit = unit if setup.exposure is None else unit / float(setup.exposure[channel])
    brightness = None
    if setup.mean is not None:
        brightness = setup.mean[channel] * math.sqrt(setup.A.shape[1])
        brightness /= signal_unit * float(setup.scales)
    unknown = (
        setup.unknown & ~WITH_ONE_GAIN if np.ndim(gains) or sensor.saturates else setup.unknown
    )
    A, start = setup.operator_of(channel), setup.start[channel] if setup.start else None
    rounding = min(setup.rounding / unit_after, MAX_TOLERANCE)
    problem = Problem(
        A if present.all() else Rows(A, present),
        centred / (unit_after * gains),
        R / unit_after,
        noise=(sensor.noise / unit) ** 2,
        step=step / unit_after,
        gains=gains,
        clipped=clipped,
        tolerance=max(float64_tolerance(sensor.R / unit_after), rounding),
        traits=setup.traits,
        unknown=unknown,
        sparse=setup.sparse,
        s=setup.s,
        basis=setup.basis,
        built_in=_built_in(setup),
        denoiser=_asked_for(denoiser, setup, signal_unit),
        raw=y / unit_after if Unknown.PERIOD in unknown else None,
        scales=setup.scales,
        places=None if present.all() else np.flatnonzero(present),
        brightness=brightness,
        start=start and start.scaled(1 / (signal_unit * setup.scales), 1 / unit),
    )
    spread = None
    if setup.exposure is not None:  # a black channel is left at an exposure of exactly 1
        is_black = setup.exposure[channel] == 1 and rms(centred) <= 2 * sensor.noise_variance**0.5
        spread = 0.0 if is_black else 1 / unit
    return Posed(problem, setup, unit, signal_unit, spread, lowest)


def _relative(gains: Array) -> tuple[Array | float, float]:
    """The gains over the lowest, which is the number 1 if they are all the same; and the lowest."""
    lowest = float(gains.min())
    return gains / lowest if np.ptp(gains) else 1.0, lowest


def _about_zero(sensor: Sensor, y: Array) -> tuple[Array, float, float, Array | None]:
    """The readouts, their period and step, and which are clipped."""
    R, step, clipped = sensor.R, sensor.step, None
    if not sensor.saturates:
        return wrap(y, R), R, step, None
    if step:
        y = (np.floor(y / step + 1e-6) + 0.5) * step  # from a code's middle or its lower end
        clipped = (y > R - step).astype(np.int8) - (y < step)
    elif y.min() <= 0 or y.max() >= R:
        step, clipped = FINE_STEP * R, (y >= R).astype(np.int8) - (y <= 0)
    return y - R / 2, WIDE * R, step, clipped


def _usable(setup: Setup, present: Array, gains: Array) -> Array:
    """Patterns with a mean add a level to the readouts, which a new gain must first measure."""
    if not setup.traits.has_mean:
        return present
    usable = present & has_company(np.where(present, gains, 0))
    if not usable.any():
        return present
    if strays := int(np.count_nonzero(present & ~usable)):
        notify(
            f"{strays} readouts are of no use yet: "
            f"patterns with a mean need at least {LEAST_READOUTS} readouts at each gain"
        )
    return usable


def _built_in(setup: Setup) -> BuiltIn:
    """The network knows nothing of wavelets, and has nothing to supply to a complete set."""
    if setup.sparse or setup.A.shape[0] > setup.A.shape[1]:
        return WIENER
    pixels = setup.A.shape[1] if setup.basis is None else math.prod(setup.basis.shape[:2])
    return choice.built_in("auto", pixels, DENOISER_CALLS)


def _asked_for(denoiser: Denoiser | str | None, setup: Setup, unit: float) -> Denoiser | None:
    if callable(denoiser):
        return in_image_units(denoiser, unit * float(setup.scales))
    return None if denoiser is None or denoiser == "auto" else BuiltIn(denoiser)


def without_twins(problem: Problem) -> Problem:
    """For a method that takes its readouts to be independent."""
    may_have_twins = problem.unknown and problem.has_equal_variances and problem.has_one_gain
    if problem.traits.mixing or not may_have_twins or (twins := twins_of(problem.A)) is None:
        return problem
    share = float(np.mean(1 / twins.counts))  # of a readout's variance, in the mean of its twins
    raw, fewer = twins.merged(problem.as_read, problem.R), problem.rows(twins.kept)
    return replace(
        fewer,
        y=wrap(raw, problem.R),
        raw=raw,
        noise=problem.noise * share,
        step=problem.step * math.sqrt(share),
        traits=traits_of(fewer.A, problem.basis),
        unknown=problem.unknown & ~(Unknown.LIGHT_SOURCE | Unknown.LAG),
    )
