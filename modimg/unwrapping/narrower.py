"""Frames that wrap at less than R. Sensors of 10 or 12 bits mostly save theirs in files of 16."""

import numpy as np

from modimg.arrays import Array
from modimg.sensing.scene_counts import bits_spanned
from modimg.unwrapping.preparation import Prepared
from modimg.unwrapping.request import Request
from modimg.unwrapping.stacks.calibration import fits_better_at
from modimg.unwrapping.wrap_lines import steep_steps

FILLED = 0.9  # of its period: a frame that wrapped has values near both ends
LEAST_PERIOD = 16  # counts; no sensor has fewer


def narrower_period(
    stack: list[Array], frames: Prepared, times: list[float], request: Request
) -> int | None:
    """The period that the frames show, if it is another. One frame cannot overrule the user."""
    if not frames.shortest.step or not (frames.longer or request.R_is_assumed):
        return None
    span = max(float(frame.max()) - float(frame.min()) for frame in stack)
    period = 2 ** bits_spanned(span)
    if frames.longer and not FILLED * period < span < period < request.R:
        period = int(span) + 1
    if not LEAST_PERIOD <= period < 0.99 * request.R or span < FILLED * period:
        return None
    if frames.longer:
        pair = frames.shortest, frames.longer[-1], times[-1] / times[0]
        return period if fits_better_at(period / request.R, *pair) else None
    steps = steep_steps(stack[0].astype(np.float32) / period, request.mosaic)
    return period if steps.like_wraps else None
