"""What the network of `photo` is given and what it answers. Training uses this file too."""

import numpy as np

from modimg.arrays import Array

WRAP_CLASSES = 7  # a value wrapped 0 to 5 times, or more
SLIP = 3  # a step to the next pixel is its wrapped difference plus -3 to 3 periods
STEP_CLASSES = 2 * SLIP + 1
OUTPUTS = WRAP_CLASSES + 2 * STEP_CLASSES  # for each channel: wraps, step down, step right
INPUTS = 32
FAINT = 0.02  # of a period; logarithms flatten out below this


def features(frame: Array, dip: float) -> Array:
    """(INPUTS, H, W) for a (3, H, W) frame in periods, whose values lie in [-dip, 1 - dip).

    `dip` is how far below zero noise may take a dark pixel.
    """
    frame = frame.astype(np.float32, copy=False)
    planes = np.zeros((INPUTS, *frame.shape[1:]), np.float32)
    value, sine, cosine, logarithm, *by_axis = planes[:30].reshape(10, *frame.shape)
    value[:] = 2 * frame - 1
    angle = 2 * np.pi * frame
    np.sin(angle, out=sine)
    np.cos(angle, out=cosine)
    logarithm[:] = np.log(np.maximum(frame, 0) + (FAINT + dip / 3)) / 2 + 1
    for axis, (small, seen, faint) in zip((1, 2), (by_axis[:3], by_axis[3:]), strict=True):
        step = np.diff(frame, axis=axis, append=np.take(frame, [-1], axis))
        np.rint(step, out=seen)
        step -= seen
        np.multiply(step, 4, out=small)
        faint[:] = 2 * step / (np.abs(step) + 3 * FAINT)
    planes[30], planes[31] = 4 * dip, np.arcsinh(dip / FAINT) / 2
    return planes
