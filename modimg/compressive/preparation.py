"""One channel's readouts, brought to the form that every method takes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg import defaults
from modimg.arrays import Array, rms
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.likelihood import LEAST_GROUP, before_the_gain, groups_of
from modimg.compressive.measured.traits import traits_of
from modimg.compressive.measured.twins import twins_of
from modimg.compressive.priors.denoiser_prior import in_image_units
from modimg.compressive.problem import Denoiser, Problem, float64_tolerance
from modimg.compressive.setup import Setup
from modimg.denoising import choice
from modimg.denoising.choice import WIENER, BuiltIn
from modimg.errors import InputError, notify
from modimg.sensing.linear import Rows
from modimg.sensing.sensor import wrap

DENOISER_CALLS = 30  # for a photograph, roughly
MAX_TOLERANCE = 3e-5  # of the spread; a coarser fit is never exact, however y was stored


@dataclass(frozen=True, eq=False)
class Posed:
    """One channel's problem, and the way between its units and the user's."""

    problem: Problem
    setup: Setup
    readout_unit: float  # 1 in the problem's readouts, in the user's units
    signal_unit: float  # likewise in its solution, before the columns' own scales
    spread: float | None  # of the problem's readouts before they fold, if the exposure is known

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
    """The problem's scale comes from the folded readouts alone, and never from the gain."""
    present = ~np.isnan(y)
    if not present.any():
        raise InputError(f"all of channel {channel} of y is masked or NaN")
    sensor = setup.sensor
    if setup.readout_gains is not None:
        present = _usable(setup, present, setup.readout_gains[channel])
        sensor = replace(sensor, gains=setup.readout_gains[channel][present])
    R, y = sensor.R, y[present]
    centred, ranges = wrap(y, R), None
    unit = max(rms(centred), R / defaults.MAX_R) if centred.any() else R
    if sensor.gains is not None:  # a simulation keeps one unit through all its rounds
        unit = R / defaults.R / (float(sensor.gains.min()) if setup.unknown else 1)
        centred, ranges = before_the_gain(sensor, y, unit, Unknown.OFFSET in setup.unknown)
    signal_unit = unit if setup.gain is None else unit / float(setup.gain[channel])
    A, own = setup.operator_of(channel), None
    if callable(denoiser):
        own = in_image_units(denoiser, signal_unit * float(setup.scales))
    brightness = None
    if setup.mean is not None:
        brightness = setup.mean[channel] * math.sqrt(setup.A.shape[1])
        brightness /= signal_unit * float(setup.scales)
    built_in = _built_in(setup, denoiser if isinstance(denoiser, str) else "auto")
    problem = Problem(
        A if present.all() else Rows(A, present),
        centred / unit,
        R / unit,
        noise_variance=setup.sensor.noise_variance / unit**2,
        step=setup.sensor.step / unit,
        tolerance=max(float64_tolerance(R / unit), min(setup.rounding / unit, MAX_TOLERANCE)),
        traits=setup.traits,
        unknown=setup.unknown,
        sparse=setup.sparse,
        s=setup.s,
        basis=setup.basis,
        denoiser=own,
        built_in=built_in,
        may_take_wiener=denoiser in (None, "auto") and built_in != WIENER,
        raw=y / unit if setup.unknown else None,
        scales=setup.scales,
        places=None if present.all() else np.flatnonzero(present),
        brightness=brightness,
    )
    if ranges is not None:
        start = setup.start[channel] if setup.start else None
        start = start and start.scaled(1 / (signal_unit * setup.scales), 1 / unit)
        problem = replace(problem.with_ranges(ranges), raw=None, start=start)
    spread = None
    if setup.gain is not None:  # a black channel is left at a gain of exactly 1
        is_black = setup.gain[channel] == 1 and rms(centred) <= 2 * setup.sensor.noise_variance**0.5
        spread = 0.0 if is_black else 1 / unit
    return Posed(problem, setup, unit, signal_unit, spread)


def _usable(setup: Setup, present: Array, gains: Array) -> Array:
    """Patterns with a mean add a level to the readouts, which a new gain must first measure."""
    if not setup.traits.has_mean:
        return present
    usable = groups_of(np.where(present, gains, 0)) * present > 0
    if strays := int(np.count_nonzero(present & ~usable)):
        notify(
            f"{strays} readouts are of no use yet: "
            f"patterns with a mean need at least {LEAST_GROUP} readouts at each gain"
        )
    return usable if usable.any() else present


def _built_in(setup: Setup, name: str) -> BuiltIn:
    """The network knows nothing of wavelets, and has nothing to supply to a complete set."""
    if name == "auto" and (setup.sparse or setup.A.shape[0] > setup.A.shape[1]):
        return WIENER
    return choice.built_in(name, setup.A.shape[1], DENOISER_CALLS)


def without_twins(problem: Problem) -> Problem:
    """For a method that takes its readouts to be independent."""
    if problem.traits.mixing or not problem.unknown or (twins := twins_of(problem.A)) is None:
        return problem
    raw, fewer = twins.merged(problem.as_read, problem.R), problem.rows(twins.kept)
    return replace(
        fewer,
        y=wrap(raw, problem.R),
        raw=raw,
        noise_variance=problem.noise_variance * float(np.mean(1 / twins.counts)),
        traits=traits_of(fewer.A, problem.basis),
        unknown=problem.unknown & ~(Unknown.LAMP | Unknown.LAG),
    )
