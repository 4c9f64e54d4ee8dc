"""What every solver is given, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.calibration.model import Calibration, Unknown, Unsteadiness
from modimg.compressive.likelihood import Ranges
from modimg.compressive.rounds import Track
from modimg.denoising.choice import WIENER, BuiltIn
from modimg.sensing.linear import Multiplied, Operator, Rows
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
    x : ndarray
        The present estimate: in a simulation the channel's wavelet terms, and in `solve` your x.
    """

    iteration: int
    residual: float
    bins: Array = field(repr=False)
    channel: int = 0
    channels: int = 1
    share: float = 0.0
    _estimate: Callable[[], Array] = field(default=lambda: np.zeros(0), repr=False)

    @cached_property
    def x(self) -> Array:
        """Worked out only if it is asked for, as that may take a transform."""
        return self._estimate()


Progress = Callable[[Step], None]


@dataclass(frozen=True)
class Traits:
    """Of a matrix. The defaults are those of a Gaussian one."""

    has_mean: bool = False  # as patterns of 0 and 1 have
    even: bool = True  # it sees all errors alike, so a misfit measures the error
    mixing: bool = True  # it is enough like a random matrix for message passing
    orthogonal: bool = False  # its rows are, and all of one length
    sees_all: bool = True  # no size of detail all but escapes it
    banded: bool = False  # it reads bands of frequencies apart, as `multiscale` does
    shares_exposure: bool = False  # with other channels, so that its own spread is not known


@dataclass(frozen=True, eq=False)
class Problem:
    """y = mod(A x + noise, R), with the entries of A of unit variance."""

    A: Operator
    y: Array  # in [-R/2, R/2], and scaled to an RMS of 1
    R: float
    noise_variance: float = 0.0  # rounding by the converter included
    step: float = 0.0  # of that converter
    tolerance: float = 1e-10  # the largest misfit that still counts as rounding
    traits: Traits = field(default_factory=Traits)
    unknown: Unknown = Unknown.NOTHING  # of the sensor
    sparse: bool | None = None  # None where nothing says
    s: int | None = None  # only the paper's own methods read it
    basis: WaveletBasis | None = None  # set when x holds the coefficients of an image
    denoiser: Denoiser | None = None  # set when that image is not sparse
    built_in: BuiltIn = WIENER  # the denoiser to take, if one is needed and the user gave none
    may_take_wiener: bool = False  # in place of the network, as the user named no denoiser
    raw: Array | None = None  # y as it was read, since wrapping it by a wrong R would spoil it
    scales: Array | float = 1.0  # x times these is in the user's proportions
    places: Array | None = None  # of the readouts in the recording, if some are missing
    brightness: float | None = None  # x's part along a flat picture, if the user knows it roughly
    hurried: bool = False  # only an answer that comes easily is wanted
    held_out: Array | None = None  # true for the readouts that a rehearsal must not be shown
    # With gains, y is divided by them. R is then the widest period, and the step the finest.
    ranges: Ranges | None = None
    start: Track | None = None  # from the round before

    @property
    def periods(self) -> Array | float:
        return self.R if self.ranges is None else self.ranges.periods

    def wrapped(self, gap: Array) -> Array:
        """As far as readouts that are this far from their predictions contradict them."""
        if self.ranges is None:
            return wrap(gap, self.R)
        return self.ranges.contradicted(self.ranges.wrapped(gap))

    @property
    def as_read(self) -> Array:
        return self.y if self.raw is None else self.raw

    @property
    def times(self) -> Array:
        """Readouts are taken to come in the order of time, at a steady rate."""
        return np.arange(self.y.size) if self.places is None else self.places

    def steadied(self, faults: Unsteadiness) -> "Problem":
        """As a steady lamp and a quick detector would have posed it."""
        raw, unknown = self.as_read - faults.curve, self.unknown & ~(Unknown.LAMP | Unknown.LAG)
        if not faults:
            return replace(self, unknown=unknown)
        return replace(self, y=wrap(raw, self.R), raw=raw, unknown=unknown)

    def rows(self, kept: Array) -> "Problem":
        if kept.all():
            return self
        A, raw = Rows(self.A, kept), self.as_read[kept]
        fewer = replace(self, A=A, y=self.y[kept], raw=raw, places=self.times[kept], held_out=None)
        return fewer if self.ranges is None else fewer.with_ranges(self.ranges.at(kept))

    def with_ranges(self, ranges: Ranges) -> "Problem":
        R, step = float(ranges.periods.max(initial=0)), float(ranges.steps.min(initial=math.inf))
        noise = ranges.noise_variance + step**2 / 12
        return replace(self, R=R, step=step, noise_variance=noise, ranges=ranges)

    def unfolded_by(self, x: Array, levelled: bool = False) -> "Problem":
        """Without gains: each readout is in the period that x puts it in, and refolded by R."""
        if self.ranges is None:
            return self
        predicted, ranges = self.A.forward(x), self.ranges
        gap = self.y - predicted
        misfit = self.wrapped(ranges.levelled(gap) if levelled else gap)
        return replace(self, y=wrap(predicted + misfit, self.R), raw=None, ranges=None)

    def band(self, rows: slice, A: Operator, y: Array) -> "Problem":
        """Some readouts that share a gain, as a problem of their own."""
        part = replace(self, A=A, y=y, raw=None)
        if self.ranges is None:
            return replace(part, y=wrap(y, self.R))
        part = part.with_ranges(self.ranges.at(rows))
        ranges = None if self.ranges.clipped is None else part.ranges
        return replace(part, y=wrap(y, part.R), ranges=ranges)

    def at_one_gain(self) -> "Problem":
        """For a method that knows nothing of gains. They become the sizes of the rows of A."""
        if self.ranges is None:
            return self
        gains = self.R / self.ranges.periods
        A = self.A if gains.min() == 1 else Multiplied(self.A, gains)
        step, noise = (
            float(np.mean(of))
            for of in (self.ranges.steps * gains, self.ranges.variances * gains**2)
        )
        y = self.y * gains
        return replace(self, A=A, y=y, raw=y, step=step, noise_variance=noise, ranges=None)

    def calibrated(self, fit: Calibration | None) -> "Problem":
        """As a sensor without the faults in `fit` would have posed it."""
        if fit is None:
            return self
        y, noise = wrap(self.as_read - fit.offset, fit.period), fit.noise_variance
        mended = replace(self, y=y, raw=y, R=fit.period, noise_variance=self.noise_variance + noise)
        return mended.rows(fit.kept(y.size))

    def is_solved_by(self, estimate: "Estimate") -> bool:
        """Whether it fits to rounding, so that a search has nothing more to gain."""
        return estimate.largest_misfit <= self.tolerance

    def misfit(self, x: Array) -> Array:
        """y - A x, with each readout moved to the period nearest its prediction."""
        return self.wrapped(self.y - self.A.forward(x))


@dataclass(frozen=True, eq=False)
class Answer:
    """All that a method hands to the judge. It says nothing of its own error."""

    x: Array
    fit: Calibration | None = None  # None if the sensor was taken as declared
    # Its x before it was given the readouts that are held out. Without one it is run again.
    rehearsal: Array | None = None
    track: Track | None = None  # for the next round, if the readouts have gains


@dataclass(frozen=True, eq=False)
class Estimate(Answer):
    """An answer with a figure for its error: within a method its own, and then the judge's."""

    squared_error: float = field(kw_only=True)  # |x - truth|^2
    largest_misfit: float = field(default=math.inf, kw_only=True)  # where measured in float64
    onsager_misfit: Array | None = field(default=None, kw_only=True)  # as if each were held out

    @property
    def unexplained(self) -> float:
        """The variance of a readout's misfit, whether that is put down to x or to noise."""
        return self.squared_error + (self.fit.noise_variance if self.fit else 0)


# A solver calls this at the start and once an iteration, with its predicted readouts and a
# function that returns its x.
Report = Callable[[Array, Callable[[], Array]], None]
Solver = Callable[[Problem, Report], Answer]


def unreported(predicted: Array, estimate: Callable[[], Array]) -> None:
    """A `Report` that tells nobody."""


def detail_of(problem: Problem, x: Array) -> float:
    """The energy of x, less that of a picture's mean."""
    return energy(x) - (0 if problem.basis is None else float(x @ problem.basis.flat) ** 2)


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


def float64_tolerance(R: float) -> float:
    """The misfit that is only rounding. A vast R costs digits, but exact still means 120 dB."""
    return min(max(1e-10, 1e-15 * R), 1e-7)
