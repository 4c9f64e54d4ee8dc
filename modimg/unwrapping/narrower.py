"""Frames that wrap at less than R. Sensors of 10 or 12 bits mostly save theirs in files of 16."""

import numpy as np

from modimg.arrays import Array
from modimg.sensing.scene_counts import bits_spanned
from modimg.unwrapping.answer import Frame
from modimg.unwrapping.request import Request
from modimg.unwrapping.stacks.calibration import fits_better_at
from modimg.unwrapping.wrap_lines import steep_steps

FILLED = 0.9  # of its period: a frame that wrapped has values near both ends
LEAST_PERIOD = 16  # counts; no sensor has fewer


def narrower_period(
    stack: list[Array], shortest: Frame, longer: list[Array], request: Request
) -> int | None:
    """The period that the frames show, if it is another. One frame cannot overrule the user."""
    if not shortest.step or not (longer or request.R_is_assumed):
        return None
    span = max(float(frame.max()) - float(frame.min()) for frame in stack)
    period = 2 ** bits_spanned(span)
    if longer and not FILLED * period < span < period < request.R:
        period = int(span) + 1
    if not LEAST_PERIOD <= period < 0.99 * request.R or span < FILLED * period:
        return None
    if longer:
        pair = shortest, longer[-1], request.times[-1] / request.times[0]
        return period if fits_better_at(period / request.R, *pair) else None
    steps = steep_steps(stack[0].astype(np.float32) / period, request.mosaic)
    return period if steps.like_wraps else None
