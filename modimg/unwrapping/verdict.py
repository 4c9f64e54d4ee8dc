"""The judge of every per-pixel answer, whatever the method and the number of frames."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.unwrapping.answer import Answer, together
from modimg.unwrapping.preparation import Prepared

# Shares of the values that are estimated to be right.
TRUSTED, SURE_ELSEWHERE, MOSTLY_WRONG = 0.995, 0.95, 0.5
GROUND = ". The darkest part is taken to lie in the first period; give a brighter ground as --black"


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
        lead = "" if is_alone else f"the frames agree{' once aligned' if answer.motion else ''}; "
        cure = f"; if in doubt, {answer.cure}" if answer.cure else ""
        message = f"{lead}right if {answer.proviso}{cure}"
    else:
        subject = "the result" if share < MOSTLY_WRONG else "parts"
        message = f"{subject} cannot be trusted, as {_reason(answer, share)}"
    if is_alone and answer.wraps.ndim > 1 and narrower is None and request.converter == "folding":
        message += GROUND
    status = "failed" if share < MOSTLY_WRONG else "approximate"
    return Verdict(status, trusted, message, answer.confidence, share)


def _reason(answer: Answer, share: float) -> str:
    glitches = answer.glitches
    if answer.objection is None and glitches and share > SURE_ELSEWHERE:
        return f"{len(glitches)} samples are glitches, the first at index {glitches[0]}"
    harm = "in the wrong period" if answer.whole else "out by over half of R"
    wrong = f"about {1 - share:.1%} of the values are {harm}"
    reason = answer.objection or wrong
    if answer.objection is None and answer.weak_spot:
        reason = answer.weak_spot if share >= TRUSTED else f"{wrong}, and {answer.weak_spot}"
    if answer.motion and answer.objection is None:
        reason = f"things moved by about {answer.motion:.1f} pixels between frames, and {reason}"
    return f"{reason}; {answer.cure}" if answer.cure else reason
