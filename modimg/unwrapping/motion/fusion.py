"""Two opinions on one frame, made into one."""

import numpy as np

from modimg.unwrapping.answer import Known
from modimg.unwrapping.motion.doubts import box_means
from modimg.unwrapping.motion.flow import planar

NEAR = 2  # pixels around each, over which the surer opinion is chosen
SUREST = 0.9999
BRIGHTER = 0.2  # in confidence; one frame alone misses a wrap more often than it invents one


def fused(first: Known | None, second: Known | None, are_guesses: bool) -> Known | None:
    """All channels of a pixel come from the same one. Guesses rest on no short exposure."""
    if first is None or second is None:
        return first or second
    differs = np.abs(first.light - second.light) > 0.5
    a, b = (np.minimum(known.confidence, np.float32(SUREST)) for known in (first, second))
    favour = np.float32(BRIGHTER) * np.sign(first.light - second.light) if are_guesses else 0
    lead = planar((a - b + favour) * differs).sum(axis=0)
    is_first = box_means(lead, NEAR) >= 0
    is_first = is_first[..., None] if a.ndim == 3 else is_first
    chosen, other = np.where(is_first, a, b), np.where(is_first, b, a)
    confidence = np.where(differs, chosen * (1 - other) / (1 - chosen * other), np.maximum(a, b))
    return Known(np.where(is_first, first.light, second.light), confidence)
