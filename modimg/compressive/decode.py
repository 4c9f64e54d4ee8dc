"""The one way from readouts to a verdict, for a capture and for a user's own matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from modimg import defaults
from modimg.arrays import Array, energy, rms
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
from modimg.compressive.verdict.status import STATUSES
from modimg.errors import InputError
from modimg.sensing.sensor import wrap
from modimg.threads import reproducible

TWO_PERIOD_R = 4.0  # from here up, readouts of unit spread all but never leave two periods
# A spread that is estimated from folded readouts gives MoRAM the benefit of some doubt.
LIKELY_TWO_PERIODS = 3.5
MAX_TOLERANCE = 3e-5  # of the spread; a coarser fit is never exact, however y was stored


@dataclass(frozen=True, eq=False)
class Decoded:
    """The signal in its own units, with the verdict on its worst channel."""

    channels: list[Array]  # each a picture, or without a basis a vector
    status: str
    message: str
    method: str
    terms: int  # that are not zero, in the channel with the most
    mean_squared_error: float | None  # of one value, as estimated; None after a failure
    relative_error: float | None  # the same, as a share of the signal's energy
    history: tuple[tuple[float, ...], ...]

    @property
    def iterations(self) -> int:
        return max(map(len, self.history)) - 1


def check_decoder(method: str, denoiser: Denoiser | None) -> None:
    if check_method(method) not in ("auto", "amp") and denoiser is not None:
        raise InputError(f"a denoiser needs method 'amp', not {method!r}")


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
    outcomes, channels, errors, energies = [], [], [], []
    for channel, y in enumerate(readouts):
        problem, unit = _pose(setup, y, channel, denoiser)
        outcome = min(_attempts(method, setup, problem, progress, channel), key=_rank)
        found, scales = outcome.verdict.estimate, unit * setup.scales
        terms = found.x * scales
        channels.append(terms if setup.basis is None else setup.basis.synthesise(terms))
        errors.append(found.squared_error * float(np.mean(np.square(scales))))
        energies.append(energy(found.x) * float(np.mean(np.square(scales))))
        outcomes.append(outcome)

    worst = max(outcomes, key=lambda outcome: STATUSES.index(outcome.verdict.status))
    error, usable = math.fsum(errors), worst.verdict.status != "failed"
    return Decoded(
        channels=channels,
        status=worst.verdict.status,
        message=worst.verdict.message,
        method=worst.method,
        terms=max(int(np.count_nonzero(outcome.verdict.estimate.x)) for outcome in outcomes),
        mean_squared_error=error / (len(channels) * channels[0].size) if usable else None,
        relative_error=error / (math.fsum(energies) or 1) if usable else None,
        history=tuple(outcome.history for outcome in outcomes),
    )


def _pose(setup: Setup, y: Array, channel: int, denoiser: Denoiser | None) -> tuple[Problem, float]:
    """The problem at a spread of about 1, and the unit of its solution."""
    R, centred = setup.sensor.R, wrap(y, setup.sensor.R)
    if setup.gain is not None:
        spread, unit = 1.0, 1 / float(setup.gain[channel])
    else:
        spread = unit = max(rms(centred), R / defaults.MAX_R) if centred.any() else R
    if denoiser is not None:
        denoiser = in_image_units(denoiser, unit * float(setup.scales))
    problem = Problem(
        setup.A,
        centred / spread,
        R / spread,
        noise_variance=setup.sensor.noise_variance / spread**2,
        tolerance=max(float64_tolerance(R / spread), min(setup.rounding / spread, MAX_TOLERANCE)),
        unit_norm=setup.gain is not None,
        s=setup.s,
        basis=setup.basis,
        denoiser=denoiser,
    )
    return problem, unit


def _plans(method: str, setup: Setup, problem: Problem) -> list[tuple[str, Problem]]:
    """Where nothing says whether the signal is sparse, each likely model gets a turn."""
    if problem.denoiser is not None:
        return [("amp", problem)]
    photograph = replace(problem, denoiser=built_in_denoiser)
    if setup.sparse is False:
        return [("amp" if method == "auto" else method, photograph)]
    plans = [("amp" if method == "auto" else method, problem)]
    if method == "auto" and not problem.noise_variance:
        if setup.sparse:
            return [("moram", problem)] if problem.R >= TWO_PERIOD_R else plans
        spread = math.sqrt(wrapped_variance(problem.y, problem.R))
        plans.insert(0 if LIKELY_TWO_PERIODS * spread <= problem.R else 1, ("moram", problem))
    if method in ("auto", "amp") and problem.basis is not None and not setup.sparse:
        plans.append(("amp", photograph))
    return plans


def _attempts(
    method: str, setup: Setup, problem: Problem, progress: Progress | None, channel: int
) -> Iterator[Outcome]:
    for name, attempt in _plans(method, setup, problem):
        outcome = run_method(name, attempt, progress, channel)
        yield outcome
        if outcome.verdict.status == "exact":
            return
    # Message passing can diverge on a matrix far from Gaussian, which MoRAM does not mind.
    unknown = method == "auto" and setup.sparse is None
    if unknown and problem.noise_variance and outcome.verdict.status == "failed":
        yield run_method("moram", problem, progress, channel)


def _rank(outcome: Outcome) -> tuple[int, bool, float]:
    """Among failures amp's goes first, as its advice is not to try amp."""
    verdict = outcome.verdict
    failed_other = verdict.status == "failed" and outcome.method != "amp"
    return STATUSES.index(verdict.status), failed_other, verdict.estimate.squared_error
