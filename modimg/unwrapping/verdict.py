"""From an answer to its status, with the reason."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.per_pixel import bits_spanned
from modimg.unwrapping.answer import Answer
from modimg.unwrapping.wrap_lines import steep_steps

TRUSTED, SURE_ELSEWHERE, MOSTLY_WRONG = (
    0.995,
    0.95,
    0.5,
)  # shares of the values that are estimated to be right


def doubting_the_period(answer: Answer, counts: Array, R: float, mosaic: str | None) -> Answer:
    """Sensors of 10 or 12 bits mostly save their frames in files of 16."""
    low, high = float(counts.min()), float(counts.max())
    narrower = 2 ** bits_spanned(high - min(low, 0))
    if narrower >= R or high - low < 0.9 * narrower or narrower < 16:
        return answer
    if not steep_steps(counts.astype(np.float32) / narrower, mosaic).like_wraps:
        return answer
    doubt = f"the frame seems to wrap at {narrower}, not at R={R:g}: give --R {narrower}"
    return replace(answer, confidence=answer.confidence / 2, doubt=doubt, cure=None)


def verdict(answer: Answer, share: float, several: bool) -> tuple[str, bool, str]:
    glitches = (
        f"{len(answer.glitches)} samples are glitches, the first at index {answer.glitches[0]}"
        if answer.glitches
        else None
    )
    if answer.doubt is None and glitches is None and share >= TRUSTED:
        lead = "the frames agree; " if several else ""
        cure = "" if not answer.cure else f"; if in doubt, {answer.cure}"
        return "approximate", True, f"{lead}right if {answer.proviso}{cure}"
    doubt = (
        answer.doubt
        or (share > SURE_ELSEWHERE and glitches)
        or f"about {1 - share:.1%} of the values are in the wrong period"
    )
    cure = "" if not answer.cure else f"; {answer.cure}"
    cure = "" if doubt == glitches else cure
    if share < MOSTLY_WRONG:
        return "failed", False, f"the result cannot be trusted, as {doubt}{cure}"
    return "approximate", False, f"parts cannot be trusted, as {doubt}{cure}"
