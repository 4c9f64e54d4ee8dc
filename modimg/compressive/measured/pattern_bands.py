"""The bands of frequencies that a user's patterns read, where their power falls in steps."""

import numpy as np

from modimg.arrays import Array
from modimg.denoising.bands import Bands
from modimg.sensing.linear import Operator, centred
from modimg.sensing.multiscale import by_frequency
from modimg.sensing.scrambled import cosine_transform

PROBES = 12
STEP = 1.8  # the least ratio of the patterns' power in one band to that in the next
LEVEL = 1.4  # the most by which it may differ between quarters of the middle band
LEAST_TERMS = 16  # in a band
MOST_READ = 0.6  # readouts for each term that is seen; with more, noise outweighs what is missed
COARSE_NOISE = 0.4  # in sigmas: the coarse patterns' sharp edges see finer detail too


def bands_of(A: Operator, shape: tuple[int, ...]) -> Bands | None:
    """None unless the patterns' power falls in steps, as that of `modimg.patterns` does."""
    if len(shape) == 3:
        return None
    (m, n), random = A.shape, np.random.default_rng(0)
    mixes = (centred(A).apply_adjoint(random.standard_normal(m)) for _ in range(PROBES))
    power = np.mean(
        [cosine_transform(mix.reshape(shape), inverse=False) ** 2 for mix in mixes], axis=0
    )
    power = power.ravel()[by_frequency((shape[0], shape[1]))]
    power[0] = power[1]  # the brightness belongs to no band
    coarse = _first_step(power[:m])
    if coarse is None or n - coarse < 4 * LEAST_TERMS:
        return None
    seen = coarse + (_first_step(power[coarse:]) or n - coarse)
    quarters = [part.mean() for part in np.array_split(power[coarse:seen], 4)]
    if m > MOST_READ * seen or seen < m or max(quarters) > LEVEL * min(quarters):
        return None
    return Bands(coarse / n, seen / n, COARSE_NOISE)


def _first_step(power: Array) -> int | None:
    """Where variances are likeliest to change from one level to another, if that is far lower."""
    before = np.arange(LEAST_TERMS, power.size - LEAST_TERMS)
    if not before.size:
        return None
    sums, after = np.cumsum(power)[before - 1], power.size - before
    high, low = sums / before + 1e-30, np.abs(power.sum() - sums) / after + 1e-30
    at = np.argmin(before * np.log(high) + after * np.log(low))
    return int(before[at]) if high[at] > STEP * low[at] else None
