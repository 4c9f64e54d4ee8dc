"""The one way from folded frames to a verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import modulo
from modimg.threads import reproducible
from modimg.unwrapping.answer import Frame, planes_of
from modimg.unwrapping.noise import denoised, folded_noise
from modimg.unwrapping.one_frame import ONE_FRAME, default_for
from modimg.unwrapping.request import Request, checked_method
from modimg.unwrapping.stacks.matched import matched
from modimg.unwrapping.stacks.merge import merged
from modimg.unwrapping.verdict import doubting_the_period, verdict

STRIP = 256  # rows
LEAST_NOISE = 0.3  # of a count: the rounding itself is as large


@dataclass(frozen=True, eq=False)
class Undone:
    counts: Array
    confidence: Array
    estimated_share_right: float
    method: str
    status: str
    message: str
    trusted: bool
    R: float
    noise: float
    black: float
    mosaic: str | None
    exposures: tuple[float, ...]
    glitches: tuple[int, ...]


@reproducible()
def undo_folding(stack: list[Array], times: list[float], request: Request) -> Undone:
    """The frames and their exposures come shortest first."""
    R, black, shape = request.R, request.black or 0.0, stack[0].shape
    stack = [np.squeeze(frame) for frame in stack]  # one row is a signal, and one channel is grey
    method = checked_method(request, stack)
    whole = R.is_integer() and all(
        f.dtype.kind != "f" or np.array_equal(f, np.rint(f)) for f in stack
    )
    step = 1 / R if whole else 0.0

    def folded(counts: Array, precision: Any = np.float64) -> Array:
        values = np.subtract(counts, black, dtype=precision)
        is_reduced = values.min() >= 0 and values.max() < R
        return np.asarray(values if is_reduced else modulo(values, R, out=values))

    # Float32 holds whole counts exactly, and halves what a large photograph needs.
    precision = (
        np.float32 if whole and R <= 2**16 and len(stack) == 1 and len(shape) > 1 else np.float64
    )
    periods = [folded(frame, precision) / R for frame in stack]
    valid = None if request.valid is None else np.squeeze(request.valid)
    noises = [_noise(values, step, request) for values in (periods[0], *periods[1:][-1:])]
    as_read = (stack[0] - np.float64(black)) / R if stack[0].ndim == 1 == len(stack) else None
    frame = Frame(
        periods[0],
        step,
        noises[0],
        request.mosaic,
        request.tuning,
        request.advance,
        valid,
        request.volume,
        as_read,
    )
    if method == "matched":
        answer = matched(periods, times, (request.tuning.ceiling or 0) * times[-1] / R, step)
    elif len(stack) > 1:
        found = merged(frame, periods[1:], times, method, request.black is not None)
        answer, times, black = found.answer, found.times, black + found.black * R
        black = float(round(black)) if whole and abs(black - round(black)) < 1e-6 else black
    else:
        method = default_for(frame) if method == "auto" else method
        answer = ONE_FRAME[method](frame)
        if request.R_is_assumed:
            answer = doubting_the_period(answer, stack[0], R, request.mosaic)
    del periods, frame

    counts, noise = folded(stack[-1]), noises[-1]
    for top in range(0, len(counts), STRIP):
        wraps = answer.wraps[top : top + STRIP]
        counts[top : top + STRIP] += (np.rint(wraps) if answer.whole else wraps) * np.float64(R)
    if counts.ndim == 1 and len(stack) == 1 and stack[0].min() < 0:
        period = R * (answer.fitted.R if answer.fitted else 1)
        counts -= period * np.rint(
            counts.mean() / period
        )  # a signed converter, so a signal about zero
    if request.denoise and counts.ndim > 1 and not request.volume and noise > LEAST_NOISE * step:
        if answer.hedges is not None:
            counts += answer.hedges * np.float32(R)
        _denoise(counts, noise * R, step * R, request.mosaic)
    if method.startswith("uhdr") or (request.denoise and method == "photo"):
        np.maximum(counts, 0, out=counts)
    counts /= times[-1]

    share = float(answer.confidence.mean(dtype=np.float64, where=True if valid is None else valid))
    status, trusted, message = verdict(answer, share, several=len(stack) > 1)
    return Undone(
        counts=counts.reshape(shape),
        confidence=answer.confidence.reshape(shape),
        estimated_share_right=share,
        method=method,
        status=status,
        message=message,
        trusted=trusted,
        R=R * (answer.fitted.R if answer.fitted else 1),
        noise=R * (answer.fitted.noise if answer.fitted and request.noise is None else noise),
        black=black,
        mosaic=request.mosaic,
        exposures=tuple(times),
        glitches=answer.glitches,
    )


def _stacked(values: Array, mosaic: str | None) -> Array:
    """(channels, H, W). A mosaic of odd size has its last row or column left out."""
    if mosaic is None:
        return np.moveaxis(np.atleast_3d(values), -1, 0)
    return np.stack(planes_of(values[: len(values) & ~1, : values.shape[1] & ~1], mosaic))


def _noise(values: Array, step: float, request: Request) -> float:
    if request.noise is not None:
        return request.noise / request.R
    is_image = values.ndim > 1 and not request.volume
    return folded_noise(_stacked(values, request.mosaic), step) if is_image else 0.0


def _denoise(counts: Array, noise: float, step: float, mosaic: str | None) -> None:
    """In place. Rounding down took half a count from noisy light, on average."""
    clean = denoised(_stacked(counts, mosaic), (noise**2 + step**2 / 12) ** 0.5)
    for plane, part in zip(planes_of(counts, mosaic), clean, strict=True):
        plane[: part.shape[0], : part.shape[1]] = part + step / 2
