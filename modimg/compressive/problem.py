"""What every solver is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.model import Calibration
from modimg.sensing.linear import Operator, Rows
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
    channel, channels : int
        The colour channel in hand, and how many there are.
    share : float
        A rough guess at how much of the whole recovery is done, from 0 to 1.
    """

    iteration: int
    residual: float
    bins: Array = field(repr=False)
    channel: int = 0
    channels: int = 1
    share: float = 0.0


Progress = Callable[[Step], None]


@dataclass(frozen=True)
class Traits:
    """Of a user's matrix. Our own operators have no mean, and are even and mixing."""

    has_mean: bool  # as patterns of 0 and 1 have
    even: bool  # it sees all errors alike, so a misfit measures the error
    mixing: bool  # it is enough like a random matrix for message passing


@dataclass(frozen=True, eq=False)
class Problem:
    """y = mod(A x + noise, R), with the entries of A of unit variance."""

    A: Operator
    y: Array  # in [-R/2, R/2], and scaled so that A x has a spread of about 1
    R: float
    noise_variance: float = 0.0  # rounding by the converter included
    tolerance: float = 1e-10  # the largest misfit that still counts as rounding
    unit_norm: bool = False  # the exposure was set to make |x| = 1, unless x = 0
    s: int | None = None  # only the paper's own methods read it
    basis: WaveletBasis | None = None  # set when x holds the coefficients of an image
    denoiser: Denoiser | None = None  # set when that image is not sparse
    # A user's camera has these three too. Nothing of its sensor is taken on trust.
    traits: Traits | None = None
    raw: Array | None = None  # y as it was read, since wrapping it by a wrong R would spoil it
    scales: Array | float = 1.0  # x times these is in the user's proportions

    @property
    def as_read(self) -> Array:
        return self.y if self.raw is None else self.raw

    def rows(self, kept: Array) -> "Problem":
        if kept.all():
            return self
        return replace(self, A=Rows(self.A, kept), y=self.y[kept], raw=self.as_read[kept])

    def calibrated(self, fit: Calibration | None) -> "Problem":
        """As a sensor without the faults in `fit` would have posed it."""
        if fit is None:
            return self
        y, noise = wrap(self.as_read - fit.offset, fit.period), fit.noise_variance
        mended = replace(self, y=y, raw=y, R=fit.period, noise_variance=self.noise_variance + noise)
        return mended.rows(fit.kept(y.size))

    def misfit(self, x: Array) -> Array:
        """y - A x, with each readout moved to the period nearest its prediction."""
        return wrap(self.y - self.A.forward(x), self.R)


@dataclass(frozen=True, eq=False)
class Estimate:
    x: Array
    squared_error: float  # |x - truth|^2, estimated from the readouts alone
    exact: bool = False
    fit: Calibration | None = None
    validated: bool = False  # the error already allows for overfitting
    backed: bool = True  # if not, the error is good enough for a verdict but not to quote
    unfolded: bool = True  # false if the solver knows that some bins are wrong


# A solver calls this with its predicted readouts: at the start, then once an iteration.
Report = Callable[[Array], None]
Solver = Callable[[Problem, Report], Estimate]


def wrapped_variance(residual: Array, R: float, weights: Array | None = None) -> float:
    """Variance of a zero-mean Gaussian that was seen only modulo R.

    Its first circular moment is exp(-2 pi^2 v / R^2). A moment lost in the sampling noise
    is raised to that noise, so the answer is finite but then only a lower bound.
    """
    squares = np.sin(residual * (np.pi / R)) ** 2
    mean = np.mean(squares, dtype=float) if weights is None else np.average(squares, None, weights)
    loss = min(2 * float(mean), 1 - 0.5 / residual.size**0.5)
    return float(-np.log1p(-loss) * R**2 / (2 * np.pi**2))


def spread_is_visible(residual: Array, R: float) -> bool:
    """Whether wrapped values cluster about zero by three standard errors more than chance."""
    return bool(np.mean(np.cos(residual * (2 * np.pi / R))) > 3 / np.sqrt(2 * residual.size))


def robust_deviation(residual: Array) -> float:
    """The standard deviation of a zero-mean Gaussian, whatever a few of its values are."""
    return 1.4826 * float(np.median(np.abs(residual)))


def float64_tolerance(R: float) -> float:
    """The misfit that is only rounding. A vast R costs digits, but exact still means 120 dB."""
    return min(max(1e-10, 1e-15 * R), 1e-7)
