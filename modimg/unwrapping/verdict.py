"""The judge of every per-pixel answer, whatever the method and the number of frames."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.per_pixel import bits_spanned
from modimg.unwrapping.answer import Answer
from modimg.unwrapping.request import Request
from modimg.unwrapping.wrap_lines import steep_steps

# Shares of the values that are estimated to be right.
TRUSTED, SURE_ELSEWHERE, MOSTLY_WRONG = 0.995, 0.95, 0.5
FILLED = 0.9  # of its period: a frame that wrapped has values near both ends
SAMPLE = 2**20  # values
LEAST_PERIOD = 16  # counts; no sensor has fewer
GROUND = ". The darkest part is taken to lie in the first period; give a brighter ground as --black"


@dataclass(frozen=True, eq=False)
class Verdict:
    status: str
    trusted: bool
    message: str
    confidence: Array
    share_right: float  # as estimated


def narrower_period(stack: list[Array], times: list[float], request: Request) -> int | None:
    """The period that the frames show, if R was only assumed and is wider.

    Sensors of 10 or 12 bits mostly save their frames in files of 16.
    """
    if not request.R_is_assumed:
        return None
    ranges = [(float(frame.min()), float(frame.max())) for frame in stack]
    period = int(2 ** bits_spanned(max(high - min(low, 0) for low, high in ranges)))
    if not LEAST_PERIOD <= period < request.R:
        return None
    if max(high - low for low, high in ranges) < FILLED * period:
        return None
    if steep_steps(stack[-1].astype(np.float32) / period, request.mosaic).like_wraps:
        return period
    pairs = zip(stack, stack[1:], np.divide(times[1:], times[:-1]), strict=False)
    return period if any(_differ_by_periods(*pair, period) for pair in pairs) else None


def _differ_by_periods(short: Array, long: Array, ratio: float, period: int) -> bool:
    """Whether the longer frame, where it is far from what the shorter predicts, is periods away."""
    stride = 1 + short.size // SAMPLE
    gaps = (long.ravel()[::stride] - ratio * short.ravel()[::stride].astype(float)) / period
    gaps -= np.quantile(gaps, 0.5, method="nearest")  # a black level adds the same to all
    far = gaps[np.abs(gaps) > 0.5]
    return bool(np.cos(2 * np.pi * far).sum() > far.size / 2 + far.size**0.5)


def judge(answer: Answer, request: Request, narrower: int | None) -> Verdict:
    is_alone = answer.motion is None
    if narrower is not None:
        subject = "the frame seems" if is_alone else "the frames seem"
        objection = f"{subject} to wrap at {narrower}, not at R={request.R:g}: give --R {narrower}"
        answer = replace(answer, confidence=answer.confidence / 2, objection=objection, cure=None)
    if request.doubt is not None:
        answer = replace(answer, objection=request.doubt, cure=None)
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
    if is_alone and answer.wraps.ndim > 1 and narrower is None:
        message += GROUND
    status = "failed" if share < MOSTLY_WRONG else "approximate"
    return Verdict(status, trusted, message, answer.confidence, share)


def _reason(answer: Answer, share: float) -> str:
    glitches = answer.glitches
    if answer.objection is None and glitches and share > SURE_ELSEWHERE:
        return f"{len(glitches)} samples are glitches, the first at index {glitches[0]}"
    wrong = f"about {1 - share:.1%} of the values are in the wrong period"
    reason = answer.objection or wrong
    if answer.objection is None and answer.weak_spot:
        reason = answer.weak_spot if share >= TRUSTED else f"{wrong}, and {answer.weak_spot}"
    if answer.motion and answer.objection is None:
        reason = f"things moved by about {answer.motion:.1f} pixels between frames, and {reason}"
    return f"{reason}; {answer.cure}" if answer.cure else reason
