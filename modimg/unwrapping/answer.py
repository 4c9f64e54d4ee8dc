"""What every unwrapping method is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError

MAX_ORDER = 16  # of differences; each order doubles the noise and the rounding error
SECOND_EXPOSURE = "a second exposure, short enough not to wrap, is the cure"

Advance = Callable[[float], None]  # told the share of the work that is done


@dataclass(frozen=True)
class Tuning:
    order: int | None = None
    smoothing: float = 1.0
    power: float = 1.0

    def __post_init__(self) -> None:
        if self.order is not None:
            checks.whole("order", self.order, 1, MAX_ORDER)
        checks.positive("smoothing", self.smoothing)
        if not 1 <= checks.positive("power", self.power) <= 2:
            raise InputError(f"power must be from 1 to 2, not {self.power}")


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame in periods, with the black level taken away."""

    values: Array  # in [0, 1): a signal, H x W or H x W x 3
    step: float  # one count, or 0 if the values are not rounded
    noise: float
    mosaic: str | None
    tuning: Tuning
    advance: Advance


@dataclass(frozen=True, eq=False)
class Answer:
    wraps: Array  # periods to add to each value; whole, unless the method also denoises
    confidence: Array  # the chance that each is right
    proviso: str  # on which even a trusted answer rests
    doubt: str | None = None  # a reason not to trust it, whatever the confidence
    cure: str | None = SECOND_EXPOSURE
