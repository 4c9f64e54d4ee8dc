"""How well a wrong answer can fit by chance."""

import math

CHANCE = 1e-4  # that a wrong support passes for a right one


def error_bound(variance: float, columns: int, used: int, spare: int) -> float:
    """The largest error at which one of the many supports could leave so small a variance.

    A wrong support leaves `spare` misfits as large as its error. All of them are smaller by a
    factor f with a chance near f^spare, and there are (columns choose used) supports.
    """
    if spare <= 0:
        return math.inf
    supports = math.lgamma(columns + 1) - math.lgamma(used + 1) - math.lgamma(columns - used + 1)
    return variance * math.exp(min(2 * (supports - math.log(CHANCE)) / spare, 100))
