"""The one way from folded frames to a verdict, and the table of methods."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modimg import checks
from modimg.arrays import Array, channels_of, shape_text
from modimg.errors import InputError
from modimg.sensing.sensor import modulo
from modimg.threads import reproducible
from modimg.unwrapping import multishot, offset
from modimg.unwrapping.differences import MAX_ORDER, is_oversampled, unlimited_sampling
from modimg.unwrapping.least_squares import denoised_least_squares, least_squares
from modimg.unwrapping.photo import unwrap_photo
from modimg.unwrapping.puma import puma

BYTES_PER_VALUE = 500  # a little above what the graph cuts were measured to need
DISAGREEING = 0.05  # share of doubtful values; unrelated frames give 0.2
SECOND_EXPOSURE = "a second exposure, short enough not to wrap, is the cure"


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


def _each_channel(method: Callable[[Array, Tuning], Array]) -> Callable[[Array, Tuning], Array]:
    def run(frame: Array, tuning: Tuning) -> Array:
        planes = channels_of(frame) if frame.ndim == 3 else [frame]
        unwrapped = [offset.darkest_unwrapped(method(plane, tuning), plane) for plane in planes]
        return np.stack(unwrapped, axis=-1).reshape(frame.shape)

    return run


ONE_FRAME: dict[str, Callable[[Array, Tuning], Array]] = {
    "photo": lambda frame, tuning: unwrap_photo(frame),
    "unlimited": _each_channel(lambda frame, tuning: unlimited_sampling(frame, tuning.order)),
    "least-squares": _each_channel(lambda frame, tuning: least_squares(frame)),
    "denoised": _each_channel(
        lambda frame, tuning: denoised_least_squares(frame, tuning.smoothing)
    ),
    "puma": _each_channel(lambda frame, tuning: puma(frame, tuning.power)),
}
SEVERAL_FRAMES = ("uhdr", "uhdr-robust")


@dataclass(frozen=True, eq=False)
class Undone:
    counts: Array
    method: str
    status: str  # never 'exact': no frame can prove that all of it did not wrap once more
    message: str
    trusted: bool


@reproducible()
def undo_folding(
    stack: list[Array], times: list[float], R: float, method: str, tuning: Tuning
) -> Undone:
    """The frames and their exposures come shortest first."""
    checks.one_of("method", method, ["auto", *ONE_FRAME, *SEVERAL_FRAMES])
    shape = stack[0].shape
    # A single row or column is a signal, and a single channel is grey.
    periods = [np.squeeze(modulo(frame.astype(np.float64), R)) / R for frame in stack]
    whole = R.is_integer() and all(np.array_equal(frame, np.rint(frame)) for frame in stack)
    if len(stack) > 1:
        method = "uhdr-robust" if method == "auto" else method
        values, trusted, message = _from_several(periods, times, method, 1 / R if whole else 0)
    else:
        method = _default_for(periods[0]) if method == "auto" else method
        values, trusted, message = _from_one(periods[0], method, tuning)
    if values.ndim == 1 and len(stack) == 1 and stack[0].min() < 0:
        values = values - np.rint(values.mean())  # a signed converter, so a signal about zero
    counts = np.rint(values * R) if whole and method != "denoised" else values * R
    status = "approximate" if trusted or len(stack) == 1 else "failed"
    return Undone(counts.reshape(shape) / times[-1], method, status, message, trusted)


def _default_for(frame: Array) -> str:
    if frame.ndim == 1:
        return "unlimited"
    return "least-squares" if offset.is_smooth(frame) else "photo"


def _from_one(frame: Array, method: str, tuning: Tuning) -> tuple[Array, bool, str]:
    if method in SEVERAL_FRAMES:
        raise InputError(f"method {method!r} needs several frames, and --exposures")
    if method == "unlimited" and frame.ndim > 1:
        raise InputError(f"method 'unlimited' is for 1-D signals, not {shape_text(frame.shape)}")
    if method == "unlimited" and (tuning.order or 1) >= frame.size:
        raise InputError(f"order {tuning.order} needs more than {frame.size} samples")
    if method == "photo" and frame.ndim == 1:
        raise InputError("method 'photo' is for images; for a signal use 'unlimited'")
    if method in ("photo", "puma"):
        size = BYTES_PER_VALUE * frame.size
        checks.fits_in_memory(f"method {method!r}", size, "crop, or use 'least-squares'")
    values = ONE_FRAME[method](frame, tuning)

    if method == "unlimited":
        trusted = is_oversampled(frame, tuning.order)
        doubt = "the signal is too noisy or too coarsely sampled"
        proviso = "up to a whole number of periods, if the signal is oversampled"
    else:
        steep = offset.steep_share(values)
        trusted, doubt = steep == 0, f"{100 * steep:.2g}% of its steps exceed R/2"
        proviso = "if no true step exceeds R/2 and the darkest part did not wrap"
    if not trusted:
        return values, False, f"one frame cannot be trusted here, as {doubt}; {SECOND_EXPOSURE}"
    return values, True, f"right {proviso}; if in doubt, {SECOND_EXPOSURE}"


def _from_several(
    frames: list[Array], times: list[float], method: str, step: float
) -> tuple[Array, bool, str]:
    if method not in SEVERAL_FRAMES:
        raise InputError(f"method {method!r} takes one frame, not {len(frames)}")
    widest = float(max(np.divide(times[1:], times[:-1])))
    if widest * step > 1 + 1e-9:
        raise InputError(
            f"two exposures differ by a factor of {widest:g}, more than R can bridge; "
            "add a frame between them"
        )
    values, doubtful = multishot.robust(frames, times, step)
    if method == "uhdr":
        values = multishot.plain(frames, times)
    if doubtful > DISAGREEING:
        advice = "check --exposures and their order, or take exposures closer together"
        return values, False, f"the frames disagree at {doubtful:.0%} of their values: {advice}"
    return np.maximum(values, 0), True, "the frames agree; right if the shortest did not wrap"
