"""A verdict in words, with advice that fits the caller."""

from modimg.compressive.calibration.period import PeriodRange
from modimg.compressive.problem import Problem
from modimg.compressive.verdict.judge import Cause, Verdict


def message_for(
    verdict: Verdict, problem: Problem, method: str, simulated: bool, unit: float
) -> str:
    """`unit` is 1 in the problem's readouts, in the user's units."""
    if verdict.status == "exact":
        fit = verdict.estimate.fit
        sound_ones = " that was kept" if fit and fit.glitches.size else ""
        return f"a sparse solution explains every readout{sound_ones} to rounding"
    if verdict.cause is None:
        return "a usable estimate; no sparse solution explains the readouts exactly"
    if verdict.rival is not None:
        return verdict.rival
    if simulated:
        return _for_a_simulation(verdict, problem, method)
    return _for_stored_readouts(verdict.cause, problem, unit)


def _for_a_simulation(verdict: Verdict, problem: Problem, method: str) -> str:
    try_amp = "" if method == "amp" else "try --method amp, or "
    if verdict.cause is Cause.WRAPS:
        is_noisy = problem.noise_variance > verdict.estimate.squared_error
        quieter = ", or lower --noise" if is_noisy else ""
        return f"the wraps could not be undone: {try_amp}raise --R or --m{quieter}"
    if verdict.cause is Cause.NOISE:
        return f"noise hides the signal: {try_amp}lower --noise, or raise --bits or --m"
    sparser = ", or lower --s" if problem.sparse else ""
    return f"too few readouts for this signal: {try_amp}raise --m or --R{sparser}"


def _for_stored_readouts(cause: Cause, problem: Problem, unit: float) -> str:
    if problem.basis is None:
        check = "that A and R belong to them, and give --shape if x is a picture"
    else:
        check = "that A, R, --shape and --order belong to them"
    check = f"check that the readouts are in step with their patterns (none extra or lost), {check}"
    if (period := PeriodRange(problem.as_read, problem.R).other) is not None:
        check = f"the range of the readouts suggests --R {period * unit:.4g}; if not, {check}"
    words, remedy = {
        Cause.WRAPS: ("the wraps could not be undone", "a larger R or more patterns"),
        Cause.NOISE: ("noise hides the signal", "more light or more patterns"),
        Cause.READOUTS: ("the readouts are too few for this signal", "more patterns"),
    }[cause]
    return f"{words}: {check}; if all is right, a new recording needs {remedy}"
