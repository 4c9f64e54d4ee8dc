"""The judge of every per-pixel answer, whatever the method and the number of frames."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import SECOND_EXPOSURE, Answer, together
from modimg.unwrapping.preparation import Prepared

# Shares of the values that are estimated to be right.
TRUSTED, SURE_ELSEWHERE, MOSTLY_WRONG = 0.995, 0.95, 0.5
DARK = 0.25  # of a period; a picture with lower values than this probably reaches black
SAMPLE = 100_000  # values, among which those are sought
NOTHING_DARK = "Nothing in it is dark, so if all of it has wrapped, give its ground as --black"


@dataclass(frozen=True, eq=False)
class Verdict:
    status: str
    trusted: bool
    message: str
    confidence: Array
    share_right: float | None  # as estimated


def judge(prepared: Prepared, answer: Answer) -> Verdict:
    request, narrower = prepared.request, prepared.narrower
    if not answer.is_ours:
        message = "your own method gives no confidence, so its result is not trusted"
        return Verdict("approximate", False, message, answer.confidence, None)
    is_alone = answer.motion is None
    if narrower is not None:
        subject = "the frame seems" if is_alone else "the frames seem"
        wraps_at = f"{subject} to wrap at {narrower}, not at R={request.R:g}: give --R {narrower}"
        objection = together(wraps_at, answer.objection)
        answer = replace(answer, confidence=answer.confidence / 2, objection=objection, cure=None)
    if request.doubt is not None:
        answer = replace(answer, objection=together(request.doubt, answer.objection), cure=None)
    valid = True if request.valid is None else np.squeeze(request.valid)
    share = float(answer.confidence.mean(dtype=np.float64, where=valid))
    trusted = not (answer.objection or answer.weak_spot or answer.glitches) and share >= TRUSTED
    if trusted:
        message = f"the result is right if {answer.proviso}"
        if not is_alone:
            message = f"the frames agree{' once aligned' if answer.motion else ''}, and {message}"
    else:
        subject = "the result" if share < MOSTLY_WRONG else "parts"
        message = f"{subject} cannot be trusted, as {_reason(answer, share)}"
        if (advice := _advice(prepared, answer, share)) is not None:
            message += f"; {advice}"
    if is_alone and share >= MOSTLY_WRONG and _may_all_have_wrapped(prepared, answer):
        message += f". {NOTHING_DARK}"
    status = "failed" if share < MOSTLY_WRONG else "approximate"
    return Verdict(status, trusted, message, answer.confidence, share)


def _is_only_glitches(answer: Answer, share: float) -> bool:
    return answer.objection is None and bool(answer.glitches) and share > SURE_ELSEWHERE


def _reason(answer: Answer, share: float) -> str:
    if answer.objection is not None:
        return answer.objection
    if _is_only_glitches(answer, share):
        count, first = len(answer.glitches), answer.glitches[0]
        return f"{count} samples are glitches, the first at index {first}"
    harm = "in the wrong period" if answer.whole else "out by over half of R"
    reason = f"about {1 - share:.1%} of the values are {harm}"
    if answer.weak_spot:
        reason = answer.weak_spot if share >= TRUSTED else f"{reason}, and {answer.weak_spot}"
    if answer.motion:
        reason = f"things moved by about {answer.motion:.1f} pixels between frames, and {reason}"
    return reason


def _advice(prepared: Prepared, answer: Answer, share: float) -> str | None:
    if _is_only_glitches(answer, share):
        return None
    has_no_exposure = prepared.shortest.is_phase or prepared.shortest.volume
    if answer.cure == SECOND_EXPOSURE and has_no_exposure:
        return "sample it more finely, or with less noise"
    return answer.cure


def _may_all_have_wrapped(prepared: Prepared, answer: Answer) -> bool:
    """One picture is put as low as it will go, which is only likely to be right if it has black."""
    request, frame = prepared.request, prepared.shortest
    is_picture = frame.values.ndim > 1 and not (frame.is_phase or frame.volume)
    is_declared = request.black is not None or prepared.narrower is not None
    if not is_picture or is_declared or request.converter != "folding" or prepared.longest_of_clip:
        return False
    rows = slice(None, None, 1 + frame.values.size // SAMPLE)
    return bool(np.quantile(frame.values[rows] + answer.wraps[rows], 0.001) > DARK)
