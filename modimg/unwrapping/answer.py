"""What every unwrapping method is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array, channels_of
from modimg.denoising.choice import Denoiser
from modimg.errors import InputError, notify
from modimg.sensing.sensor import Sensor, wrap

MAX_ORDER = 16  # of differences; each order doubles the noise and the rounding error
SECOND_EXPOSURE = "take a second exposure, short enough not to wrap"

Advance = Callable[[float], None]  # told the share of the work that is done


def together(*objections: str | None) -> str | None:
    """All of these causes for doubt, so that one never hides another."""
    return "; also, ".join(dict.fromkeys(filter(None, objections))) or None


def planes_of(values: Array, order: str | None) -> list[Array]:
    """Views of each channel, or of each of a mosaic's four sites."""
    if order is not None:
        return [values[row::2, column::2] for row in (0, 1) for column in (0, 1)]
    return channels_of(values) if values.ndim == 3 else [values]


def stacked_planes(values: Array, order: str | None) -> Array:
    """(channels, H, W). A mosaic of odd size has its last row or column left out."""
    if order is None:
        return np.moveaxis(np.atleast_3d(values), -1, 0)
    return np.stack(planes_of(values[: len(values) & ~1, : values.shape[1] & ~1], order))


@dataclass(frozen=True)
class Tuning:
    order: int | None = None
    smoothing: float = 1.0
    power: float = 1.0
    ceiling: float | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            checks.whole("order", self.order, 1, MAX_ORDER)
        if self.ceiling is not None:
            checks.positive("ceiling", self.ceiling)
        checks.positive("smoothing", self.smoothing)
        if not 1 <= checks.positive("power", self.power) <= 2:
            raise InputError(f"power must be from 1 to 2, not {self.power}")

    def note_if_unused(self, method: str) -> None:
        for name, user in {"order": "unlimited", "smoothing": "denoised", "power": "puma"}.items():
            if method != user and getattr(self, name) != getattr(Tuning(), name):
                notify(f"--{name} has no effect: it is for method {user!r}, and {method!r} ran")


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame in periods, with the black level taken away."""

    values: Array  # in [0, 1): a signal, H x W or H x W x 3
    step: float  # one count, or 0 if the values are not rounded
    noise: float
    mosaic: str | None
    tuning: Tuning
    advance: Advance
    valid: Array | None = None  # where there is data; the rest is filled in from its neighbours
    volume: bool = False
    is_phase: bool = False  # and so no photograph
    is_signed: bool = False  # it was read with values below zero
    is_unsigned: bool = False  # its file has no such values
    as_read: Array | None = None  # a signal before it was reduced, from which R can be refined
    saturation: float | None = None  # as the user stated it
    R: float = 1.0  # in counts
    black: float = 0.0  # that was taken away
    is_black_stated: bool = False
    black_uncertainty: float = 0.0  # so much of it may well be dark current, and perhaps all
    is_noise_stated: bool = False
    electrons: float | None = None
    denoiser: Denoiser | str = "auto"  # for a method that uses one

    @property
    def zeros(self) -> tuple[float, float]:
        """The least and the most that darkness reads on average, if all is as declared."""
        return -max(self.step / 2, self.black * bool(self.black_uncertainty)), 0.0

    @property
    def sensor(self) -> Sensor:
        """As far as this frame shows it. Counts are rounded down, so darkness reads below zero."""
        return Sensor(1, self.noise, self.step, -self.step / 2, self.electrons)

    def as_counted(self) -> Array:
        """The values, negative wherever the count was under the black level."""
        if self.is_signed:
            return wrap(self.values, 1)
        return np.asarray(self.values - (self.values >= 1 - self.black - self.step / 4))

    def planes(self, values: Array) -> list[Array]:
        return [values] if self.volume else planes_of(values, self.mosaic)


@dataclass(frozen=True, eq=False)
class Known:
    """A picture in periods, and the chance that each value is in the right one."""

    light: Array
    confidence: Array


@dataclass(frozen=True, eq=False)
class Answer:
    wraps: Array  # periods to add to each value
    confidence: Array  # the chance that each is right
    proviso: str  # on which even a trusted answer rests
    objection: str | None = None  # a reason not to trust it, whatever the confidence
    cure: str | None = SECOND_EXPOSURE
    whole: bool = True  # the wraps are whole periods, so the result folds back to the frame
    fitted: Sensor | None = None  # in periods, where the method measures it
    glitches: tuple[int, ...] = ()
    saturation: float | None = None  # in periods, where the method measures it
    weak_spot: str | None = None  # a place that is in doubt, though it may be small
    motion: float | None = None  # in pixels, between the frames, where that was looked for
    is_ours: bool = True  # a user's method gives no confidence, and its result is left as it is
    is_denoised: bool = False  # by the method itself
    denoiser: str | None = None  # the name of the one that it used
    times: list[float] | None = None  # the exposures, where the frames show them
    method: str = ""  # its name, which `solve` fills in
