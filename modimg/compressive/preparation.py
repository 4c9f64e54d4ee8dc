"""One channel's readouts, brought to the form that every method takes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg import defaults
from modimg.arrays import Array, rms
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.measured.traits import traits_of
from modimg.compressive.measured.twins import twins_of
from modimg.compressive.priors.denoiser_prior import in_image_units
from modimg.compressive.problem import Denoiser, Problem, float64_tolerance
from modimg.compressive.setup import Setup
from modimg.denoising.choice import WIENER, BuiltIn, built_in
from modimg.errors import InputError
from modimg.sensing.linear import Rows
from modimg.sensing.sensor import wrap

DENOISER_CALLS = 30  # for a photograph, roughly
MAX_TOLERANCE = 3e-5  # of the spread; a coarser fit is never exact, however y was stored


@dataclass(frozen=True, eq=False)
class Posed:
    problem: Problem
    readout_unit: float  # 1 in the problem's readouts, in the user's units
    signal_unit: float  # likewise in its solution, before the columns' own scales
    spread: float | None  # of the problem's readouts before they fold, if the exposure is known


def posed(setup: Setup, y: Array, channel: int, denoiser: Denoiser | str | None) -> Posed:
    """The problem's scale comes from the folded readouts alone, and never from the gain."""
    present = ~np.isnan(y)
    if not present.any():
        raise InputError(f"all of channel {channel} of y is masked or NaN")
    R, y = setup.sensor.R, y[present]
    centred = wrap(y, R)
    unit = max(rms(centred), R / defaults.MAX_R) if centred.any() else R
    signal_unit = unit if setup.gain is None else unit / float(setup.gain[channel])
    A, own = setup.operator_of(channel), None
    if callable(denoiser):
        own = in_image_units(denoiser, signal_unit * float(setup.scales))
    brightness = None
    if setup.mean is not None:
        brightness = setup.mean[channel] * math.sqrt(setup.A.shape[1])
        brightness /= signal_unit * float(setup.scales)
    problem = Problem(
        A if present.all() else Rows(A, present),
        centred / unit,
        R / unit,
        noise_variance=setup.sensor.noise_variance / unit**2,
        tolerance=max(float64_tolerance(R / unit), min(setup.rounding / unit, MAX_TOLERANCE)),
        traits=setup.traits,
        unknown=setup.unknown,
        sparse=setup.sparse,
        s=setup.s,
        basis=setup.basis,
        denoiser=own,
        built_in=_built_in(setup, denoiser if isinstance(denoiser, str) else "auto"),
        raw=y / unit if setup.unknown else None,
        scales=setup.scales,
        places=None if present.all() else np.flatnonzero(present),
        brightness=brightness,
    )
    return Posed(problem, unit, signal_unit, None if setup.gain is None else 1 / unit)


def _built_in(setup: Setup, name: str) -> BuiltIn:
    """The network knows nothing of wavelets, and has nothing to supply to a complete set."""
    if name == "auto" and (setup.sparse or setup.A.shape[0] > setup.A.shape[1]):
        return WIENER
    return built_in(name, setup.A.shape[1], DENOISER_CALLS)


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
