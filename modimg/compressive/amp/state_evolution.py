"""The least m from which message passing recovers a sparse vector through a Gaussian matrix.

Its squared error v follows a recursion in one number (Rangan, 2011). The readouts, with the Fisher
information J(v) each, show every term through noise of variance 1 / (m J(v)). The prior's least
mean square error at that noise is the next v. The least m is the smallest for which v always falls.
"""

import math

import numpy as np
from scipy.special import expit

from modimg.compressive.likelihood import Likelihood

POINTS = 400  # for each integral, and along the recursion


def least_m(n: int, s: int, R: float, noise_variance: float, tolerance: float) -> int | None:
    """For s Gaussian terms of unit norm, to this relative error. None if beyond 100 n."""
    needed = 0.0
    for term_noise in np.geomspace(1e-3 * tolerance**2 / s, 1e3 / s, POINTS):
        error = n * _least_error(s / n, 1 / s, term_noise)
        if error >= tolerance**2:
            needed = max(
                needed, 1 / (term_noise * _information(error + noise_variance, R) + 1e-300)
            )
    return math.ceil(needed) if needed < 100 * n else None


def _least_error(density: float, variance: float, noise: float) -> float:
    """Of one term, which is Gaussian with the probability `density` and otherwise zero."""
    shrinkage, total = variance / (variance + noise), variance + noise
    if density >= 1:
        return shrinkage * noise
    # Spaced to resolve both the noise and the terms.
    r = np.geomspace(1e-4 * math.sqrt(noise), 8 * math.sqrt(total), POINTS)
    odds = math.log(density / (1 - density) * math.sqrt(noise / total)) + shrinkage * r**2 / (
        2 * noise
    )
    active = 2 * density * np.exp(-(r**2) / (2 * total)) / math.sqrt(2 * math.pi * total)
    return density * shrinkage * noise + float(
        np.trapezoid(active * expit(-odds) * (shrinkage * r) ** 2, r)
    )


def _information(variance: float, R: float) -> float:
    """Of a Gaussian's mean, when it is seen modulo R."""
    if 12 * math.sqrt(variance) < R:
        return 1 / variance
    misfits = np.linspace(-R / 2, R / 2, POINTS, endpoint=False)
    likelihood = Likelihood(float(R))
    densities = np.exp(likelihood.log_likelihoods(misfits, variance))
    return float(np.average(likelihood.slopes(misfits, variance).score ** 2, weights=densities))
