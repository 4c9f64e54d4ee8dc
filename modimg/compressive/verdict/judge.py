"""The one judge: from an estimate and its diagnostics to `exact`, `approximate` or `failed`."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from modimg.arrays import Array, energy, rms
from modimg.compressive.calibration.limits import GLITCH_SHARE, LOG_CHANCE
from modimg.compressive.calibration.model import Unsteadiness
from modimg.compressive.polishing import SPARE_READOUTS
from modimg.compressive.problem import Estimate, Evidence, Problem, Solver, wrapped_variance
from modimg.compressive.verdict.ambiguity import has_twin, is_sparse, without_rivals
from modimg.compressive.verdict.brightness import with_brightness
from modimg.compressive.verdict.chance import error_bound
from modimg.compressive.verdict.held_out import held_out_error

STATUSES = ("exact", "approximate", "failed")  # best first

# An estimate is usable if its error is under this share of the detail that it shows,
USABLE_DETAIL = 0.2
# or, for a picture with hardly any detail, under this share of the energy it was exposed for.
USABLE_TOTAL = 0.01
# A photograph is never exact, and a soft one is still a picture. Its error need only be under this
# share of the detail that it shows, and under this share of the detail in the readouts.
SOFT_SHOWN, SOFT_READ = 1.0, 0.55
VERY_SOFT = 0.5  # of the detail shown; with a larger error, another method may well do better
LEAST_CONCENTRATION = 0.3  # of the held-out misfit; at this, one bin in 20 is wrong
SURE_BINS = 1 / 6.5  # of R: with this error in a prediction, one bin in 900 is wrong
SPOILING_BINS = 0.2  # expected wrong bins, of the kind of which one spoils a picture
SLACK = 10  # tolerances; fitting the sensor again rounds the misfit again
SAME_SPREAD = 5e-6

# A fit to few readouts flatters itself, so it is checked on some that it never saw.
VALIDATED_READOUTS = (10, 1000)
ROUGH = 0.01  # of the detail
RELIABLE_READOUTS = 200  # with as many, message passing cannot mistake a rough fit for a close one
STANDARD_ERRORS = 2.5  # by which a measured error may be too low


class Cause(Enum):
    """Of a failure."""

    WRAPS = auto()
    NOISE = auto()
    READOUTS = auto()
    RIVAL = auto()


@dataclass(frozen=True, eq=False)
class Verdict:
    estimate: Estimate
    status: str
    cause: Cause | None = None
    rival: str | None = None  # in words
    squared_error: float | None = None  # if the evidence supports a figure

    @property
    def rank(self) -> tuple[bool, int, float]:
        """The lower the better. Once one method has found a rival, no other's answer is safe."""
        return self.cause is not Cause.RIVAL, STATUSES.index(self.status), self.estimate.unexplained


def judge(problem: Problem, estimate: Estimate, solver: Solver, spread: float | None) -> Verdict:
    """`spread` is that of the unfolded readouts, if it is known. No solver was told it."""
    problem = problem.steadied(estimate.fit.unsteadiness if estimate.fit else Unsteadiness())
    exact, cause = _is_exact(problem, estimate, spread), None
    if not exact:
        estimate, cause = _checked(problem, _inexact(problem, estimate, spread), solver, spread)

    # A rival would have another spread, so it matters only where that is unknown.
    if spread is None and cause is not Cause.WRAPS:
        sparse = is_sparse(problem, estimate)
        estimate, rival = without_rivals(problem, estimate)
        if rival is not None and (cause is None or (sparse and problem.basis is None)):
            return Verdict(estimate, "failed", Cause.RIVAL, rival)
        exact &= problem.is_solved_by(estimate)
    elif spread is None and problem.basis is not None:  # even a best guess should not be negative
        estimate = with_brightness(problem.calibrated(estimate.fit), estimate, False)[0]
    if cause is not None:
        return Verdict(estimate, "failed", cause)
    error = estimate.squared_error if exact or _is_supported(problem, estimate) else None
    return Verdict(estimate, "exact" if exact else "approximate", squared_error=error)


def is_unfolded(problem: Problem, estimate: Estimate, error: float | None = None) -> bool:
    """Whether the readouts are predicted well enough for their bins to be right."""
    if estimate.log_chance > LOG_CHANCE or estimate.spoiling_bins > SPOILING_BINS:
        return False
    if estimate.prediction_variance is not None:  # then no other readout would mend a wrong bin
        return estimate.prediction_variance < (SURE_BINS * problem.R) ** 2
    if estimate.log_chance > -math.inf or estimate.evidence is Evidence.PRIOR:
        return True  # the bins were searched for, and are judged above
    variance = (estimate.squared_error if error is None else error) + problem.noise_variance
    concentration = math.exp(-2 * math.pi**2 * variance / problem.R**2)
    return concentration > LEAST_CONCENTRATION + 2 / math.sqrt(problem.y.size)


def is_very_soft(problem: Problem, estimate: Estimate) -> bool:
    return estimate.squared_error > VERY_SOFT * _detail(problem, estimate.x)


def _is_exact(problem: Problem, estimate: Estimate, spread: float | None) -> bool:
    """Measured again, whatever the method found."""
    if not problem.is_solved_by(estimate):
        return False
    sound, x = problem.calibrated(estimate.fit), estimate.x
    m, terms = sound.y.size, int(np.count_nonzero(x))
    if m < (1 - 2 * GLITCH_SHARE) * problem.y.size or (terms and m - terms < SPARE_READOUTS):
        return False
    if np.abs(sound.misfit(x)).max() > SLACK * problem.tolerance:
        return False
    if spread is None or not terms:
        return True
    is_exposed_so = _spread_error(problem, x, spread) < SAME_SPREAD * spread
    return (is_exposed_so or problem.traits.shares_exposure) and not has_twin(problem.A, x)


def _spread_error(problem: Problem, x: Array, spread: float) -> float:
    """Where A is even, the exposure is set by the norm of x, which the spread tends to."""
    return abs(
        spread - (math.sqrt(energy(x)) if problem.traits.even else rms(problem.A.forward(x)))
    )


def _inexact(problem: Problem, estimate: Estimate, spread: float | None) -> Estimate:
    """With the errors that a method cannot see."""
    if problem.is_solved_by(estimate):  # a perfect fit that is not exact could be anything
        error = max(energy(estimate.x), (spread or 0) ** 2)
        return replace(estimate, squared_error=error, largest_misfit=math.inf)
    if problem.basis is not None and not problem.sparse and not problem.denoiser:
        # What a sparse model takes for noise may as well be the texture of a photograph.
        fit = estimate.fit and replace(estimate.fit, noise_variance=0.0)
        return replace(estimate, squared_error=estimate.unexplained, fit=fit)
    return estimate


def _checked(
    problem: Problem, estimate: Estimate, solver: Solver, spread: float | None
) -> tuple[Estimate, Cause | None]:
    """With its error measured on held-out readouts, wherever the method's own may flatter it."""
    sound, error = problem.calibrated(estimate.fit), estimate.squared_error
    cause = _cause(sound, estimate, error, spread)
    if cause is not None or not _may_be_overfitted(sound, estimate, spread):
        return estimate, cause
    measured, count = math.inf, 1
    if problem.y.size >= VALIDATED_READOUTS[0]:
        measured, count = held_out_error(solver, problem, estimate.fit)
    bound = max(error, measured * math.exp(STANDARD_ERRORS * math.sqrt(2 / count)))
    estimate = replace(estimate, squared_error=max(error, measured), evidence=Evidence.MISFIT)
    return estimate, _cause(sound, estimate, bound, spread)


def _detail(problem: Problem, x: Array) -> float:
    """The energy of x, less that of a picture's mean."""
    return energy(x) - (0 if problem.basis is None else float(x @ problem.basis.flat) ** 2)


def _usable_error(problem: Problem, x: Array) -> float:
    detail = _detail(problem, x)
    if problem.basis is None or problem.sparse or not (problem.denoiser or problem.traits.banded):
        return USABLE_DETAIL * detail
    # Noise that was fitted passes for detail in x, but the readouts hold only so much.
    without_mean = x - float(x @ problem.basis.flat) * problem.basis.flat
    read = float(np.var(problem.A.forward(without_mean) + problem.misfit(x)))
    read -= problem.noise_variance
    return max(USABLE_DETAIL * detail, min(SOFT_SHOWN * detail, SOFT_READ * read))


def _cause(
    problem: Problem, estimate: Estimate, error: float, spread: float | None
) -> Cause | None:
    if not is_unfolded(problem, estimate, error):
        return Cause.WRAPS
    # A brightness that was fitted can be any size, so it excuses only an error well within R.
    full_scale = min(energy(estimate.x), (problem.R / 2) ** 2) if spread is None else spread**2
    if error <= max(_usable_error(problem, estimate.x), USABLE_TOTAL * full_scale):
        return None
    return Cause.NOISE if problem.noise_variance > error else Cause.READOUTS


def _may_be_overfitted(problem: Problem, estimate: Estimate, spread: float | None) -> bool:
    (m, n), x = problem.A.shape, estimate.x
    if m > VALIDATED_READOUTS[1] or estimate.evidence in (Evidence.HELD_OUT, Evidence.PRIOR):
        return False
    if estimate.evidence is Evidence.POSTERIOR and estimate.squared_error < ROUGH * energy(x):
        return False
    if estimate.squared_error > ROUGH * _detail(problem, x):
        return True
    if m >= RELIABLE_READOUTS:
        return False
    terms = int(np.count_nonzero(x))
    variance = wrapped_variance(problem.misfit(x), problem.R) * m / max(m - terms, 1)
    bound = error_bound(variance, n, terms, m - terms)
    return _cause(problem, estimate, bound, spread) is not None


def _is_supported(problem: Problem, estimate: Estimate) -> bool:
    """A misfit measures the error only if the matrix sees all errors alike."""
    if estimate.evidence is Evidence.MISFIT:
        return problem.traits.even
    return estimate.evidence is not Evidence.PRIOR
