"""The one judge: it measures a method's answer, and calls it exact, approximate or failed."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from modimg.arrays import Array, energy, rms
from modimg.compressive.calibration.limits import GLITCH_SHARE, most_glitches
from modimg.compressive.calibration.model import Calibration, Unsteadiness
from modimg.compressive.chance import error_bound
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.measured.twins import twins_of
from modimg.compressive.plan import Attempt
from modimg.compressive.polishing import SPARE_READOUTS
from modimg.compressive.problem import Answer, Estimate, Problem, Report, detail_of
from modimg.compressive.verdict import ambiguity, by_bands, held_out, highlights
from modimg.compressive.verdict.brightness import with_brightness
from modimg.compressive.verdict.held_out import Measured

STATUSES = ("exact", "approximate", "failed")  # best first

# An estimate is usable if its error is under this share of the detail that it shows,
USABLE_DETAIL = 0.2
# or, for a picture with hardly any detail, under this share of the energy it was exposed for.
USABLE_TOTAL = 0.01
# A bench's level is mostly plain light, and a pale scene's whole detail is under that share of it.
PALE = 0.1
# A photograph is never exact, and a soft one is still a picture. Its error need only be under the
# detail that it shows, and under this share of the detail in the readouts.
SOFT = 0.55
SLACK = 10  # tolerances; fitting the sensor again rounds the misfit again
SAME_SPREAD = 5e-6


class Cause(Enum):
    """Why an answer failed."""

    WRAPS = auto()
    NOISE = auto()
    READOUTS = auto()
    CONVERTER = auto()
    RIVAL = auto()


@dataclass(frozen=True, eq=False)
class Verdict:
    estimate: Estimate  # with the error that the judge measured
    status: str
    cause: Cause | None = None
    rival: str | None = None  # in words
    brightness_known: bool = True
    measured: Measured = field(default_factory=lambda: Measured(0, True))

    @property
    def rank(self) -> tuple[bool, int, float]:
        """The lower the better. Once one method has found a rival, no other's answer is safe."""
        # An error that only may be there would count against the one method that owns up to it.
        unseen, measured = self.measured.unseen, self.measured.squared_error
        possible = unseen - measured if unseen > measured else 0
        unexplained = self.estimate.unexplained - possible
        return self.cause is not Cause.RIVAL, STATUSES.index(self.status), unexplained


def with_rows_held_out(problem: Problem, attempt: Attempt) -> Problem:
    """The problem as its method is to be given it."""
    if attempt.refines:
        return problem
    if _is_by_bands(problem, attempt):
        return replace(problem, held_out=by_bands.rows_to_hold_out(problem))
    if _needs_a_prior(problem, attempt):
        from modimg.compressive.verdict.by_prior import rows_to_hold_out  # slow to import

        return replace(problem, held_out=rows_to_hold_out(problem))
    # The rest end in least squares on all the readouts, which the judge can measure as it is.
    is_noisy_picture = held_out.may_be_dense(problem) and problem.noise_variance > 0
    validates = problem.is_photograph or problem.stops_early or attempt.method == "smooth"
    validates |= is_noisy_picture and attempt.method == "amp"
    if validates or not problem.has_equal_variances:
        return replace(problem, held_out=held_out.rows_to_hold_out(problem))
    return problem


def _is_by_bands(problem: Problem, attempt: Attempt) -> bool:
    return problem.traits.banded and attempt.method != "smooth"


def _needs_a_prior(problem: Problem, attempt: Attempt) -> bool:
    return problem.basis is not None and (attempt.method == "smooth" or not problem.traits.mixing)


def judge(problem: Problem, answer: Answer, attempt: Attempt, spread: float | None) -> Verdict:
    """`spread` is that of the unfolded readouts, if it is known. No solver was told it."""
    problem = problem.steadied(answer.fit.unsteadiness if answer.fit else Unsteadiness())
    answer = replace(answer, fit=answer.fit and _credible(problem, answer.x, answer.fit))
    estimate, measured = _if_exact(problem, answer, spread), Measured(0, True, deviation=0)
    if estimate is None:
        if attempt.is_ours or not problem.traits.has_mean:
            measured = _measured(problem, answer, attempt, spread)
        else:
            measured = _measured_levelled(problem, answer, attempt, spread)
        if problem.denoiser is not None and answer.denoiser is not None:
            measured = _as_first_unfolded(problem, answer, attempt, measured)
        error = _with_unseen(problem, answer, measured, spread)
        measured = replace(measured, squared_error=error)
        estimate = Estimate(answer.x, answer.fit, squared_error=max(error, measured.unseen))
        if spread is None and problem.basis is not None:
            estimate = highlights.with_highlights_above_black(problem, estimate)
    # From here on, only the readouts' values count, and no longer their gains.
    unfolded = problem.at_one_gain(answer.x, answer.fit)
    return replace(_decided(unfolded, estimate, measured, attempt, spread), measured=measured)


def _as_first_unfolded(
    problem: Problem, answer: Answer, attempt: Attempt, measured: Measured
) -> Measured:
    """A weak denoiser may predict the readouts too roughly to show that they were unfolded.

    The first stage's own picture is then put to the same test.
    """
    if answer.warm_start is None or (measured.is_unfolded and measured.lost is None):
        return measured
    x = answer.warm_start.estimate.astype(np.float64)
    first = held_out.by_holding_out(problem, Answer(x, answer.fit, validation=x), attempt.solver)
    if measured.is_unfolded:
        return replace(measured, lost=first.lost)
    if _needs_a_prior(problem, attempt) or not first.is_unfolded:
        return measured
    return replace(first, squared_error=first.squared_error + energy(answer.x - x))


def _with_unseen(
    problem: Problem, answer: Answer, measured: Measured, spread: float | None
) -> float:
    """The error, with what would leave the readouts that were held out as they are."""
    x, error = answer.x, measured.squared_error
    if spread == 0:  # the exposure meter saw darkness, so all of x is error
        return energy(x)
    if problem.basis is not None:
        error += highlights.error_in_highlights(problem, x)
        error += highlights.error_of_wrong_periods(problem, answer)
    if spread is None or not problem.traits.even or problem.traits.shares_exposure:
        return error
    return max(error, _spread_error(problem, x, spread) ** 2)


def _decided(
    problem: Problem,
    estimate: Estimate,
    measured: Measured,
    attempt: Attempt,
    spread: float | None,
) -> Verdict:
    cause, may_be_soft = None, attempt.photograph or not attempt.is_ours
    if not problem.is_solved_by(estimate):
        cause = _cause(problem, estimate, measured, spread, may_be_soft)
    if spread is not None:  # a rival would have another spread
        return _verdict(problem, estimate, cause)

    rival, is_known, was_sparse = None, True, ambiguity.is_sparse(problem, estimate)
    if problem.basis is not None:  # even a best guess should not be negative
        free_offset = cause is not Cause.WRAPS and ambiguity.has_free_offset(estimate)
        sound, error = problem.calibrated(estimate.fit), measured.brightness_error
        lit, rival, is_known = with_brightness(sound, estimate, free_offset, error)
        estimate = ambiguity.with_offset_mended(problem, estimate, lit)
    if rival is None and cause not in (Cause.WRAPS, Cause.CONVERTER):
        estimate, rival = ambiguity.without_rivals(problem, estimate)
    if rival is not None and (cause is None or (was_sparse and problem.basis is None)):
        return Verdict(estimate, "failed", Cause.RIVAL, rival, is_known)
    return replace(_verdict(problem, estimate, cause), brightness_known=is_known)


def _credible(problem: Problem, x: Array, fit: Calibration) -> Calibration:
    """The sensor as a method fitted it, less the faults that would only excuse its own errors."""
    m = problem.y.size
    # Readouts that x leaves at zero are no evidence for it, and those set aside may be the signal.
    explained = int(np.sum(np.abs(problem.A.forward(x)[fit.kept(m)]) > problem.tolerance))
    if fit.glitches.size > min(max(most_glitches(m), GLITCH_SHARE * m), explained):
        fit = replace(fit, glitches=fit.glitches[:0])
    # What passes for noise may as well be the texture of a photograph.
    most = USABLE_DETAIL * detail_of(problem, x) * problem.is_photograph
    if problem.basis is not None and not problem.sparse and fit.noise_variance > most:
        fit = replace(fit, noise_variance=0.0)
    return fit


def _verdict(problem: Problem, estimate: Estimate, cause: Cause | None) -> Verdict:
    accepted = "exact" if problem.is_solved_by(estimate) else "approximate"
    return Verdict(estimate, "failed" if cause else accepted, cause)


def _is_blind(problem: Problem, spread: float | None) -> bool:
    """Whether the readouts are nearly all one code, so that black fits them whatever the scene."""
    if spread == 0:  # the exposure meter saw darkness too
        return False
    if problem.step > 4 * np.std(problem.y * problem.gains) and problem.noise_variance:
        return True
    return problem.y.size > 1 and not np.ptp(problem.y)


def _if_exact(problem: Problem, answer: Answer, spread: float | None) -> Estimate | None:
    sound, x = problem.calibrated(answer.fit), answer.x
    m, n = sound.A.shape
    m -= 0 if sound.clipped is None else int(np.count_nonzero(sound.clipped))
    terms = int(np.count_nonzero(np.abs(x) > problem.tolerance / SLACK / problem.y.size))
    if terms and m - terms < SPARE_READOUTS:
        return None
    misfit = sound.misfit(x)
    if np.abs(misfit).max() > SLACK * problem.tolerance or _is_blind(problem, spread):
        return None
    if terms and problem.basis is not None and _distinct_patterns(sound) - terms < SPARE_READOUTS:
        return None
    by_chance = error_bound(energy(misfit) / (m - terms), n, terms, m - terms) if terms else 0
    if by_chance > USABLE_TOTAL * energy(x):
        return None
    if spread is not None and terms:
        is_exposed_so = _spread_error(problem, x, spread) < SAME_SPREAD * spread
        is_exposed_so |= problem.traits.shares_exposure
        if not is_exposed_so or ambiguity.has_twin(problem.A, x):
            return None
    return Estimate(x, answer.fit, squared_error=energy(misfit) / m, largest_misfit=0.0)


def _distinct_patterns(problem: Problem) -> int:
    """An answer that fits a readout fits its repeat or its complement too, and proves no more."""
    twins = None if problem.traits.mixing else twins_of(problem.A)
    return problem.y.size if twins is None else int(twins.kept.sum())


def _spread_error(problem: Problem, x: Array, spread: float) -> float:
    """Where A is even, the exposure is set by the norm of x, which the spread tends to."""
    found = math.sqrt(energy(x)) if problem.traits.even else rms(problem.A.forward(x))
    return abs(spread - found)


def _measured_levelled(
    problem: Problem, answer: Answer, attempt: Attempt, spread: float | None
) -> Measured:
    """Patterns with a mean magnify one direction of the error, so that one is counted apart."""

    def solver(rows: Problem, report: Report) -> Answer:
        return Answer(held_out.levelled(rows, attempt.solver(rows, report).x))

    x = held_out.levelled(problem, answer.x)
    measured = _measured(problem, Answer(x), replace(attempt, solver=solver), spread)
    return replace(measured, squared_error=measured.squared_error + energy(x - answer.x))


def _measured(problem: Problem, answer: Answer, attempt: Attempt, spread: float | None) -> Measured:
    # The readouts at the lowest gain must fit, whatever has become of the others.
    sound = problem.calibrated(answer.fit)
    misfit = sound.misfit(answer.x)[sound.of_lowest_gains(0)]
    fitted = wrapped_variance(misfit, sound.R)
    least = fitted - float(np.max(sound.likelihood.variances))
    if not held_out.are_bins_safe(sound.R, misfit.size, fitted):
        return Measured(max(least, fitted), False)
    if _is_blind(problem, spread) or (attempt.only_if_exact and answer.validation is None):
        return Measured(max(least, energy(answer.x)), True)
    if _is_by_bands(problem, attempt):
        measured = by_bands.by_bands(problem, answer, attempt.solver)
    elif _needs_a_prior(problem, attempt):
        from modimg.compressive.verdict.by_prior import by_prior  # slow to import

        measured = by_prior(problem, answer, attempt.solver)
    else:
        measured = _under_mixing_patterns(problem, answer, attempt)
        if problem.is_photograph and answer.fit:  # half of what passes for noise may be texture
            unseen = measured.squared_error + answer.fit.noise_variance / 2
            measured = replace(measured, unseen=unseen)
    return measured


def _under_mixing_patterns(problem: Problem, answer: Answer, attempt: Attempt) -> Measured:
    may_be_sparse = not (attempt.photograph if attempt.is_ours else held_out.may_be_dense(problem))
    is_sparse_fit = may_be_sparse and problem.has_equal_variances
    close = held_out.by_sparse_fit(problem, answer) if is_sparse_fit else None
    if close and attempt.is_ours:
        return close
    # A user's method near its limit can be right with all the readouts, and fail with fewer.
    measured = held_out.by_holding_out(problem, answer, attempt.solver)
    return close if close and close.squared_error < measured.squared_error else measured


def _cause(
    problem: Problem,
    estimate: Estimate,
    measured: Measured,
    spread: float | None,
    may_be_soft: bool,
) -> Cause | None:
    if _is_blind(problem, spread):
        return Cause.CONVERTER
    if not measured.is_unfolded:
        return Cause.WRAPS
    sound, error = problem.calibrated(estimate.fit), max(measured.squared_error, measured.bound)
    # A brightness that was fitted can be any size, so it excuses only an error well within R.
    full_scale = min(energy(estimate.x), (problem.R / 2) ** 2) if spread is None else spread**2
    if spread is None and problem.basis is not None and not problem.sparse:
        full_scale *= PALE
    usable = max(_usable_error(sound, estimate.x, may_be_soft), USABLE_TOTAL * full_scale)
    if spread == 0 or error <= usable:
        return None
    return Cause.NOISE if sound.noise_variance > error else Cause.READOUTS


def _usable_error(problem: Problem, x: Array, may_be_soft: bool) -> float:
    detail = detail_of(problem, x)
    if problem.basis is None or problem.sparse or not may_be_soft:
        return USABLE_DETAIL * detail
    # Noise that was fitted passes for detail in x, but the readouts hold only so much.
    without_mean = x - float(x @ problem.basis.flat) * problem.basis.flat
    read = float(np.var(problem.A.forward(without_mean) + problem.misfit(x)))
    return max(USABLE_DETAIL * detail, min(detail, SOFT * (read - problem.noise_variance)))
