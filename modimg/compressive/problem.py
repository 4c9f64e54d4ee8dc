"""What every solver is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from modimg.arrays import Array
from modimg.sensing.linear import Operator
from modimg.sensing.sensor import wrap
from modimg.sensing.wavelets import WaveletBasis

Denoiser = Callable[[Array, float], Array]


@dataclass(frozen=True, eq=False)
class Step:
    """One iteration, as the progress callback sees it.

    Attributes
    ----------
    iteration : int
        Counts from 0, the start, within each channel.
    residual : float
        RMS of the wrapped misfit, as a fraction of R. Guessing gives 0.29.
    bins : ndarray
        The present guess at each readout's period: A x is near y - R * bins.
    channel : int
        The colour channel in hand.
    """

    iteration: int
    residual: float
    bins: Array = field(repr=False)
    channel: int = 0


Progress = Callable[[Step], None]


@dataclass(frozen=True, eq=False)
class Problem:
    """y = mod(A x + noise, R), with the entries of A of unit mean square."""

    A: Operator
    y: Array  # in [-R/2, R/2], and scaled so that A x has a spread of about 1
    R: float
    noise_variance: float = 0.0  # rounding by the converter included
    tolerance: float = 1e-10  # the largest misfit that still counts as rounding
    unit_norm: bool = False  # the exposure was set to make |x| = 1, unless x = 0
    s: int | None = None  # only the paper's own methods read it
    basis: WaveletBasis | None = None  # set when x holds the coefficients of an image
    denoiser: Denoiser | None = None  # set when that image is not sparse

    def misfit(self, x: Array) -> Array:
        """y - A x, with each readout moved to the period nearest its prediction."""
        return wrap(self.y - self.A.forward(x), self.R)


@dataclass(frozen=True, eq=False)
class Estimate:
    x: Array
    squared_error: float  # |x - truth|^2, estimated from the readouts alone
    exact: bool = False


# A solver calls this with its predicted readouts: at the start, then once an iteration.
Report = Callable[[Array], None]
Solver = Callable[[Problem, Report], Estimate]


def wrapped_variance(residual: Array, R: float) -> float:
    """Variance of a zero-mean Gaussian that was seen only modulo R.

    Its first circular moment is exp(-2 pi^2 v / R^2). A moment lost in the sampling noise
    is raised to that noise, so the answer is finite but then only a lower bound.
    """
    half_angle = np.sin(residual * (np.pi / R))
    loss = min(2 * float(np.mean(half_angle**2, dtype=np.float64)), 1 - 0.5 / residual.size**0.5)
    return float(-np.log1p(-loss) * R**2 / (2 * np.pi**2))


def spread_is_visible(residual: Array, R: float) -> bool:
    """Whether wrapped values cluster about zero by three standard errors more than chance."""
    return bool(np.mean(np.cos(residual * (2 * np.pi / R))) > 3 / np.sqrt(2 * residual.size))


def float64_tolerance(R: float) -> float:
    """The misfit that is only rounding. A vast R costs digits, but exact still means 120 dB."""
    return min(max(1e-10, 1e-15 * R), 1e-7)
