"""What every solver is given, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.calibration.levels import Levels, levels_of
from modimg.compressive.calibration.model import Calibration, Unknown, Unsteadiness
from modimg.compressive.likelihood import Likelihood, of_rows
from modimg.compressive.rounds import WarmStart
from modimg.compressive.unfolded import UnfoldedReadouts, Watcher
from modimg.denoising.choice import WIENER, BuiltIn
from modimg.denoising.choice import Denoiser as Denoiser
from modimg.sensing.linear import Multiplied, Operator, Rows
from modimg.sensing.sensor import wrap
from modimg.sensing.wavelets import WaveletBasis

UNEQUAL_SUMS = 0.01  # of the variance that the sums of random patterns have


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
    """y = mod(A x + noise, R / gains), with the entries of A of unit variance.

    The readouts are divided by their gains, so that y is in the units of A x. `R` and `step` are
    those at the lowest gain, which is 1. Without gains, or with only one, `gains` is the number 1.
    """

    A: Operator
    y: Array  # within half a period of zero, and scaled to an RMS of about 1
    R: float  # if the converter saturates, far wider than any readout
    noise: float = 0.0  # its variance, without the rounding
    step: float = 0.0  # of the converter
    gains: Array | float = 1.0
    clipped: Array | None = None  # if it saturates: -1 at the lowest code, 1 at the highest
    tolerance: float = 1e-10  # the largest misfit that still counts as rounding
    traits: Traits = field(default_factory=Traits)
    unknown: Unknown = Unknown.NOTHING  # of the sensor
    sparse: bool | None = None  # None where nothing says
    s: int | None = None  # only the paper's own methods read it
    basis: WaveletBasis | None = None  # set when x holds the coefficients of an image
    is_photograph: bool = False  # that image is taken not to be sparse
    built_in: BuiltIn = WIENER  # the denoiser that unfolds a photograph
    denoiser: Denoiser | None = None  # the one that the user asked for, to make the picture
    raw: Array | None = None  # y as it was read, since wrapping it by a wrong R would spoil it
    scales: Array | float = 1.0  # x times these is in the user's proportions
    places: Array | None = None  # of the readouts in the recording, if some are missing
    brightness: float | None = None  # x's part along a flat picture, if the user knows it roughly
    highlights: Array | None = None  # of the brightness, if x is a colour difference beside it
    stops_early: bool = False  # only an answer that comes easily is wanted
    only_predicts: bool = False  # as a camera does between its rounds; no picture is wanted
    held_out: Array | None = None  # true for the readouts that the validation fit must not see
    start: WarmStart | None = None  # from the round before
    previous: "Estimate | None" = None  # the answer of the attempt before, if this one refines it

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.periods, self.step / self.gains, self.noise, self.clipped)

    @property
    def periods(self) -> Array | float:
        return self.R / self.gains

    @property
    def has_one_gain(self) -> bool:
        return not np.ndim(self.gains)

    @cached_property
    def noise_variance(self) -> float:
        """Of the finest readouts, with their rounding."""
        return float(np.min(self.likelihood.variances))

    @property
    def has_equal_variances(self) -> bool:
        """Whether plain least squares weighs the unfolded readouts as it should."""
        return self.clipped is None and (self.has_one_gain or not self.step)

    @property
    def as_read(self) -> Array:
        return self.y if self.raw is None else self.raw

    @property
    def times(self) -> Array:
        """Readouts are taken to come in the order of time, at a steady rate."""
        return np.arange(self.y.size) if self.places is None else self.places

    @cached_property
    def levels(self) -> Levels:
        """Patterns with a mean add a level of many periods, which a new gain cannot foresee."""
        may_differ = self.traits.has_mean or not (self.traits.mixing or self.traits.banded)
        return levels_of(self.gains, self.y.size, may_differ and Unknown.OFFSET in self.unknown)

    @cached_property
    def sums_differ(self) -> bool:
        """Only then can the patterns tell a picture's brightness from the sensor's offset."""
        return self.basis is not None and self.A.forward(self.basis.flat).var() > UNEQUAL_SUMS

    def level_labels(self, is_offset_known: bool) -> Array | None:
        """For `UnfoldedReadouts`. A known offset has been taken out, and leaves no level."""
        labels = self.levels.labels
        if not is_offset_known:
            return labels
        return np.where(labels > 0, labels, -1) if labels.any() else None

    def of_lowest_gains(self, count: int) -> Array:
        """True for the readouts at the lowest gain, and at the next ones up to this count."""
        gains = np.broadcast_to(self.gains, self.y.shape)
        if self.has_one_gain or self.traits.has_mean or not count:
            return np.asarray(gains == gains.min())
        return np.asarray(gains <= np.sort(gains)[min(count, gains.size) - 1])

    def shift(self, fit: Calibration | None) -> Array | float:
        """What the sensor's offset and levels add to each readout."""
        return 0.0 if fit is None else self.levels.shift(fit.offset, fit.levels)

    def gap(self, predicted: Array, fit: Calibration | None = None) -> Array:
        """The readouts less their predictions, each in the nearest period of this sensor."""
        if fit is None:
            return self.likelihood.wrapped(self.y - predicted)
        return wrap(self.as_read - self.shift(fit) - predicted, fit.period / self.gains)

    def misfit(self, x: Array) -> Array:
        """As far as the readouts contradict x."""
        return self.likelihood.contradicted(self.gap(self.A.forward(x)))

    def relevelled(
        self, fit: Calibration, predicted: Array, weights: Array | float = 1.0
    ) -> Calibration:
        """The sensor with the levels, and any offset, that suit these predictions."""
        if self.clipped is not None:
            weights = weights * (self.clipped == 0)
        changes = self.levels.circular_means(self.gap(predicted, fit), fit.period, weights)
        changes[0] *= self.traits.has_mean or bool(fit.offset)
        return self.levels.added_to(fit, changes)

    def steadied(self, faults: Unsteadiness) -> "Problem":
        """As a steady light source and a quick detector would have posed it."""
        raw, unknown = (
            self.as_read - faults.curve,
            self.unknown & ~(Unknown.LIGHT_SOURCE | Unknown.LAG),
        )
        if not faults:
            return replace(self, unknown=unknown)
        return replace(self, y=self.likelihood.wrapped(raw), raw=raw, unknown=unknown)

    def calibrated(self, fit: Calibration | None) -> "Problem":
        """As a sensor without the faults in `fit` would have posed it."""
        if fit is None:
            return self
        y, noise = self.gap(np.zeros(1), fit), self.noise + fit.noise_variance
        return replace(self, y=y, raw=y, R=fit.period, noise=noise).rows(fit.kept(y.size))

    def likelihood_under(self, fit: Calibration | None) -> Likelihood:
        """With the period and the noise as they were fitted."""
        if fit is None:
            return self.likelihood
        noise = self.noise + fit.noise_variance
        return replace(self.likelihood, periods=fit.period / self.gains, noise_variance=noise)

    def rows(self, kept: Array) -> "Problem":
        if kept.all():
            return self
        return replace(
            self,
            A=Rows(self.A, kept),
            y=self.y[kept],
            gains=of_rows(self.gains, kept),
            clipped=None if self.clipped is None else self.clipped[kept],
            raw=self.as_read[kept],
            places=self.times[kept],
            held_out=None,
        )

    def band(self, rows: Array, A: Operator, y: Array) -> "Problem":
        """Some readouts as a problem of their own, with a sensor that is as declared."""
        gains = np.broadcast_to(self.gains, self.y.shape)[rows]
        lowest = float(gains.min())
        part = replace(
            self,
            A=A,
            R=self.R / lowest,
            step=self.step / lowest,
            gains=gains / lowest if np.ptp(gains) else 1.0,
            clipped=None if self.clipped is None else self.clipped[rows],
            unknown=Unknown.NOTHING,
            raw=None,
            places=None,
            held_out=None if self.held_out is None else self.held_out[rows],
            start=None,
        )
        return replace(part, y=part.likelihood.wrapped(y))

    def after_the_gain(self) -> "Problem":
        """For a method that knows of one period only. The gains become the sizes of A's rows."""
        if self.has_one_gain:
            return self
        if not np.ptp(self.gains):
            gain = float(np.max(self.gains))
            return replace(self, R=self.R / gain, step=self.step / gain, gains=1.0)
        A, y, raw = Multiplied(self.A, self.gains), self.y * self.gains, self.as_read * self.gains
        noise = self.noise * float(np.mean(self.gains**2))
        return replace(self, A=A, y=y, raw=raw, noise=noise, gains=1.0)

    def at_one_gain(self, x: Array, fit: Calibration | None) -> "Problem":
        """As a folding converter without gains would have posed it, if x has the right periods.

        The levels are taken out, and every readout is given the offset of the lowest gain.
        """
        if self.has_one_gain and self.clipped is None:
            return self
        predicted = self.A.forward(x)
        misfit = self.likelihood.contradicted(self.gap(predicted, fit))
        y = wrap(predicted + misfit + (fit.offset if fit else 0), self.R)
        step = self.step / float(np.max(self.gains))
        return replace(self, y=y, raw=None, step=step, gains=1.0, clipped=None)

    def is_solved_by(self, estimate: "Estimate") -> bool:
        """Whether it fits to rounding, so that a search has nothing more to gain."""
        return estimate.largest_misfit <= self.tolerance


@dataclass(frozen=True, eq=False)
class Answer:
    """All that a method hands to the judge. It says nothing of its own error."""

    x: Array
    fit: Calibration | None = None  # None if the sensor was taken as declared
    # Its x before it was given the readouts that are held out. Without one it is run again.
    validation: Array | None = None
    warm_start: WarmStart | None = None  # the predictions that unfolded the readouts
    unfolded: UnfoldedReadouts | None = None  # what a photograph's first stage made of them
    denoiser: Denoiser | None = None  # with which its second stage made x


@dataclass(frozen=True, eq=False)
class Estimate(Answer):
    """An answer with a figure for its error: within a method its own, and then the judge's."""

    squared_error: float = field(kw_only=True)  # |x - truth|^2
    largest_misfit: float = field(default=math.inf, kw_only=True)  # where measured in float64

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


def reporting(problem: Problem, report: Report) -> Watcher:
    """Each prediction is reported in its own period, with any fitted offset added to it."""

    def watch(predicted: Array, misfit: Array, estimate: Callable[[], Array]) -> None:
        report(predicted + problem.likelihood.wrapped(problem.y - misfit - predicted), estimate)

    return watch


def detail_of(problem: Problem, x: Array) -> float:
    """The energy of x, less that of a picture's mean."""
    return energy(x) - (0 if problem.basis is None else float(x @ problem.basis.flat) ** 2)


def spread_is_visible(residual: Array, R: float) -> bool:
    """Whether wrapped values cluster about zero by three standard errors more than chance."""
    return bool(np.mean(np.cos(residual * (2 * np.pi / R))) > 3 / np.sqrt(2 * residual.size))


def float64_tolerance(R: float) -> float:
    """The misfit that is only rounding. A vast R costs digits, but exact still means 120 dB."""
    return min(max(1e-10, 1e-15 * R), 1e-7)
