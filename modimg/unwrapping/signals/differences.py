"""Unlimited sampling (Bhandari, Krahmer and Raskar, 2017), for 1-D signals."""

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import wrap
from modimg.unwrapping.answer import MAX_ORDER

CLEAR = 0.25  # of a period: differences all under this have surely not wrapped
NEAR_HALF = 0.45


def unlimited_sampling(frame: Array, order: int | None) -> Array:
    """Recover an oversampled signal x from y = mod(x, 1), up to whole periods.

    Let D take the difference of order N. If D x stays under half a period, then D x = wrap(D y).
    So the bins k = x - y satisfy D k = wrap(D y) - D y, which is summed back N times.

    Parameters
    ----------
    frame : ndarray
        y, in periods.
    order : int or None
        N. By default it is the lowest that suffices.

    References
    ----------
    Bhandari, Krahmer and Raskar (2017).
    """
    order = order or lowest_sufficient_order(frame)
    difference = np.diff(frame, order)
    wraps = np.rint(wrap(difference, 1) - difference)  # the N-th difference of the wrap counts
    for level in range(order - 1, -1, -1):
        wraps = np.concatenate([[0], np.cumsum(wraps)])
        if level:
            # A bounded signal's differences average near zero, which fixes the constant.
            wraps -= np.rint(np.mean(wraps + np.diff(frame, level)))
    return np.asarray(frame + wraps)


def lowest_sufficient_order(frame: Array) -> int:
    """The first order whose wrapped differences are clearly small, or else the smallest."""
    orders = range(1, min(MAX_ORDER, max(frame.size // 4, 1)) + 1)
    clear = (order for order in orders if _sizes(frame, order).max() < CLEAR)
    return next(clear, 0) or min(orders, key=lambda order: float(_sizes(frame, order).mean()))


def is_oversampled(frame: Array, order: int | None, *, clearly: bool = False) -> bool:
    """Differences that never come near half a period are unlikely to have passed it."""
    return bool(
        _sizes(frame, order or lowest_sufficient_order(frame)).max()
        < (CLEAR if clearly else NEAR_HALF)
    )


def _sizes(frame: Array, order: int) -> Array:
    return np.asarray(np.abs(wrap(np.diff(frame, order), 1)))
