"""`find_spikes` and its `Spikes`."""

from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.threads import reproducible
from modimg.unwrapping.signals.spikes import fitted_spikes, spectrum_of

SPARE_SAMPLES = 8  # beyond the 2H + 1 that any record would fit
ROUNDING, MOST_NOISE = 1e-10, 0.1  # of R
EXPLAINED = 10.0  # times the misfit that the noise accounts for
RESOLVED = 0.05  # of the filter's width: the most that a position may be in doubt
EXACT_POSITION = 1e-8


@dataclass(frozen=True, eq=False)
class Spikes:
    """What `find_spikes` returns.

    Attributes
    ----------
    positions : ndarray
        In [0, 1), ascending.
    heights : ndarray
        In the units of y.
    status : str
        'exact', 'approximate' or 'failed', decided without the truth.
    message : str
        Why.
    """

    positions: Array
    heights: Array
    status: str
    message: str


@reproducible()
def find_spikes(y: Array, R: float, *, count: int, harmonics: int) -> Spikes:
    """Recover spikes from the folded samples of their low-pass filtered sum.

    Parameters
    ----------
    y : array
        N even samples over [0, 1) of the sum over j and over k from -H to H of
        h_j cos(2 pi k (t - t_j)), modulo R.
    R : float
        The period, in the units of y.
    count : int
        The number of spikes, K.
    harmonics : int
        H, at least 2K. The mean cannot be used, since folding hides it.

    Returns
    -------
    Spikes
        Their positions and heights, and a verdict.

    References
    ----------
    A. Bhandari, F. Krahmer and R. Raskar, "Unlimited Sampling of Sparse Signals", 2018.

    Examples
    --------
    >>> t, k = np.arange(400) / 400, np.arange(-4, 5)
    >>> y = 2 * np.cos(2 * np.pi * np.outer(t - 0.3, k)).sum(axis=1)
    >>> found = find_spikes(y % 1, 1, count=1, harmonics=4)
    >>> found.status, found.positions.round(6).tolist(), found.heights.round(6).tolist()
    ('exact', [0.3], [2.0])
    """
    R, count = checks.positive("R", R), checks.whole("count", count)
    harmonics, samples = checks.whole("harmonics", harmonics), checks.vector("y", y) / np.float64(R)
    if harmonics < 2 * count:
        raise InputError(f"{count} spikes need at least {2 * count} harmonics, not {harmonics}")
    if samples.size < (least := 2 * harmonics + 1 + SPARE_SAMPLES):
        raise InputError(f"{harmonics} harmonics need at least {least} samples, not {samples.size}")

    terms, variance = spectrum_of(samples, harmonics)
    positions, heights, misfit, errors = fitted_spikes(terms, count)
    of_a_term = (variance + ROUNDING**2) / samples.size
    standard_error = float(errors.max()) * of_a_term**0.5
    if variance > MOST_NOISE**2:
        status, message = (
            "failed",
            "the wraps could not be undone: take more samples, or check R and harmonics",
        )
    elif misfit > EXPLAINED * harmonics * of_a_term:
        status, message = "failed", f"{count} spikes do not explain the samples: there may be more"
    elif (
        standard_error > RESOLVED / harmonics or np.abs(heights).min() < EXPLAINED * of_a_term**0.5
    ):
        status, message = (
            "failed",
            f"the samples do not show {count} separate spikes: there may be fewer",
        )
    elif variance < ROUNDING**2 and standard_error < EXACT_POSITION:
        status, message = "exact", "the spikes explain every sample to rounding"
    else:
        status, message = (
            "approximate",
            f"the spikes explain the samples to within their noise, {R * variance**0.5:.2g}",
        )
    return Spikes(positions, heights * R, status, message)
