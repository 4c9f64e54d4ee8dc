"""How far a sensor may be from what was declared, and a readout from its prediction."""

PERIOD_ERROR = 0.06  # of R; twice what is promised, so that an estimate has room to wander
GLITCH_SHARE = 0.12  # likewise
SIGNIFICANT = 3.5  # standard errors that a fault must reach before it is believed
LOG_CHANCE = -6.0  # a fit that noise could match more often than this proves nothing
PARAMETER_COST = 5.0  # in log-probability: a fitted fault could have had some 150 distinct sizes
OUTLYING = 4.5  # standard deviations; a Gaussian passes this once in 150,000
# Errors of a prediction, in periods. At these, one bin in 900 and one in 22 is wrong.
SURE_BINS, LOST_BINS = 1 / 6.5, 1 / 4
LEAST_VARIANCE = 1e-14  # float32 rounding


def most_glitches(m: int) -> int:
    """5% of m, and what chance may add. A fit that needs more is hiding its own errors."""
    return int(0.05 * m + 3 * (0.05 * m) ** 0.5)
