"""A verdict in words, with advice that fits the caller."""

import numpy as np

from modimg.compressive.calibration.period import PeriodRange
from modimg.compressive.preparation import Posed
from modimg.compressive.problem import Estimate, Problem
from modimg.compressive.verdict.brightness import GIVE_MEAN
from modimg.compressive.verdict.judge import Cause, Verdict

LOPSIDED = 4  # its peak over its lowest value; a difference of colours goes both ways


def message_for(verdict: Verdict, given: Posed, method: str) -> str:
    remarks = [_outcome(verdict, given, method)]
    if (lost := verdict.measured.lost) is not None and verdict.cause in (None, Cause.READOUTS):
        remarks.append(
            f"the gain was too high for {lost.sum()} of the {lost.size} readouts, "
            "so this is the answer from the others"
        )
    if verdict.measured.misses_fine_detail and given.setup.simulated:
        remarks.append(
            "multiscale patterns miss much of this scene's fine detail: try --sensing dct"
        )
    return "; ".join(remarks)


def _outcome(verdict: Verdict, given: Posed, method: str) -> str:
    problem, simulated = given.problem, given.setup.simulated
    if verdict.cause is None and not verdict.brightness_known:
        return f"the detail is recovered, but the mean brightness is a guess: {GIVE_MEAN}"
    if verdict.cause is Cause.CONVERTER:
        cure = (
            "lower --R, or raise --bits" if simulated else "check the detector, and raise the gain"
        )
        return f"the readouts are nearly all the same, so they say nothing of the scene: {cure}"
    if verdict.status == "exact":
        fit = verdict.estimate.fit
        sound_ones = " that was kept" if fit and fit.glitches.size else ""
        return f"a sparse solution explains every readout{sound_ones} to rounding"
    if verdict.cause is None:
        if verdict.measured.deviation == 0:
            return "a sparse solution explains the readouts, but it is only as accurate as R is"
        if _drowns_the_shadows(problem, verdict.estimate):
            return "the highlights are recovered, but most of the scene is darker than the error"
        return "a usable estimate; no sparse solution explains the readouts exactly"
    if verdict.rival is not None:
        return verdict.rival
    has_gains = not problem.has_one_gain or given.lowest_gain != 1
    if has_gains and verdict.cause is Cause.WRAPS and not simulated:
        return (
            "the wraps could not be undone, so the lowest gain may be too high or have too few "
            "readouts. First check that the gains and the patterns belong to the readouts"
        )
    if simulated:
        return _for_a_simulation(verdict, problem, method)
    return _for_stored_readouts(verdict.cause, problem, given.readout_unit * given.lowest_gain)


def _drowns_the_shadows(problem: Problem, estimate: Estimate) -> bool:
    """A highlight holds most of a scene's energy, so a small error in it may hide the rest."""
    if problem.basis is None or problem.sparse:
        return False
    picture = problem.basis.synthesise(estimate.x)
    is_light = picture.max() > -LOPSIDED * picture.min()
    return bool(is_light and np.median(picture) ** 2 < estimate.squared_error / picture.size)


def _for_a_simulation(verdict: Verdict, problem: Problem, method: str) -> str:
    try_amp = "" if method == "amp" else "try --method amp, or "
    if problem.traits.banded and not verdict.measured.misses_fine_detail:
        try_amp = "try --sensing dct, or "
    if verdict.cause is Cause.WRAPS:
        is_noisy = problem.noise_variance > verdict.estimate.squared_error
        quieter = ", or lower --noise" if is_noisy else ""
        return f"the wraps could not be undone: {try_amp}raise --R or --m{quieter}"
    if verdict.cause is Cause.NOISE:
        return f"noise hides the signal: {try_amp}lower --noise, or raise --bits or --m"
    sparser = ", or lower --s" if problem.sparse else ""
    return f"too few readouts for this signal: {try_amp}raise --m or --R{sparser}"


def _for_stored_readouts(cause: Cause, problem: Problem, unit: float) -> str:
    words, remedy = {
        Cause.WRAPS: ("the wraps could not be undone", "a larger R or more patterns"),
        Cause.NOISE: ("noise hides the signal", "more light or more patterns"),
        Cause.READOUTS: ("the readouts are too few for this signal", "more patterns"),
    }[cause]
    if problem.likelihood.is_alike and (period := PeriodRange(problem.as_read, problem.R).other):
        return (
            f"{words}. The range of the readouts suggests --R {period * unit:.4g}; "
            "if R was right, check that they are in step with their patterns"
        )
    if problem.basis is None:
        check = "give --shape if x is a picture"
    else:
        check = "that R, --shape and --order are right"
    return (
        f"{words}, so a new recording may need {remedy}. "
        f"First check that the readouts are in step with their patterns, and {check}"
    )
