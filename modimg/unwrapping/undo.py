"""The one way from folded frames to a verdict."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.sensing.mosaic import ORDERS
from modimg.sensing.per_pixel import bits_spanned
from modimg.sensing.sensor import modulo
from modimg.threads import reproducible
from modimg.unwrapping.answer import Advance, Answer, Frame, Tuning, planes_of
from modimg.unwrapping.noise import denoised, folded_noise
from modimg.unwrapping.one_frame import ONE_FRAME, default_for
from modimg.unwrapping.stacks.matched import matched
from modimg.unwrapping.stacks.merge import SEVERAL_FRAMES, merged
from modimg.unwrapping.wrap_lines import steep_steps

TRUSTED, SURE_ELSEWHERE, MOSTLY_WRONG = (
    0.995,
    0.95,
    0.5,
)  # shares of the values that are estimated to be right
STRIP = 256  # rows
LEAST_NOISE = 0.3  # of a count: the rounding itself is as large


@dataclass(frozen=True)
class Request:
    """All that the user said of the frames. What is None is measured from them."""

    R: float
    R_is_assumed: bool  # from the frames' number type alone
    method: str
    tuning: Tuning
    noise: float | None
    black: float | None
    mosaic: str | None
    denoise: bool
    volume: bool
    valid: Array | None
    advance: Advance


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
    method = _checked_method(request, stack)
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
            answer = _doubting_the_period(answer, stack[0], R, request.mosaic)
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
    status, trusted, message = _verdict(answer, share, several=len(stack) > 1)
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


def _checked_method(request: Request, stack: list[Array]) -> str:
    method = checks.one_of("method", request.method, ["auto", *ONE_FRAME, *SEVERAL_FRAMES])
    if request.mosaic is not None:
        checks.one_of("mosaic", request.mosaic, ORDERS)
        if stack[0].ndim != 2 or min(stack[0].shape) < 4:
            raise InputError(f"a mosaic is one plane from 4x4, not {shape_text(stack[0].shape)}")
    if len(stack) == 1 and method in SEVERAL_FRAMES:
        raise InputError(f"method {method!r} needs several frames, and --exposures")
    if len(stack) > 1 and method in ONE_FRAME:
        raise InputError(f"method {method!r} takes one frame, not {len(stack)}")
    if (method == "matched") != (request.tuning.ceiling is not None):
        if method != "auto" or len(stack) == 1:
            raise InputError("method 'matched' and --ceiling go together, and need several frames")
        return "matched"
    if request.volume and (stack[0].ndim != 3 or len(stack) > 1 or request.mosaic):
        raise InputError(f"a volume is one array with three axes, not {shape_text(stack[0].shape)}")
    return "uhdr-robust" if len(stack) > 1 and method == "auto" else method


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


def _doubting_the_period(answer: Answer, counts: Array, R: float, mosaic: str | None) -> Answer:
    """Sensors of 10 or 12 bits mostly save their frames in files of 16."""
    low, high = float(counts.min()), float(counts.max())
    narrower = 2 ** bits_spanned(high - min(low, 0))
    if narrower >= R or high - low < 0.9 * narrower or narrower < 16:
        return answer
    if not steep_steps(counts.astype(np.float32) / narrower, mosaic).like_wraps:
        return answer
    doubt = f"the frame seems to wrap at {narrower}, not at R={R:g}: give --R {narrower}"
    return replace(answer, confidence=answer.confidence / 2, doubt=doubt, cure=None)


def _verdict(answer: Answer, share: float, several: bool) -> tuple[str, bool, str]:
    glitches = (
        f"{len(answer.glitches)} samples are glitches, the first at index {answer.glitches[0]}"
        if answer.glitches
        else None
    )
    if answer.doubt is None and glitches is None and share >= TRUSTED:
        lead = "the frames agree; " if several else ""
        cure = "" if not answer.cure else f"; if in doubt, {answer.cure}"
        return "approximate", True, f"{lead}right if {answer.proviso}{cure}"
    doubt = (
        answer.doubt
        or (share > SURE_ELSEWHERE and glitches)
        or f"about {1 - share:.1%} of the values are in the wrong period"
    )
    cure = "" if not answer.cure else f"; {answer.cure}"
    cure = "" if doubt == glitches else cure
    if share < MOSTLY_WRONG:
        return "failed", False, f"the result cannot be trusted, as {doubt}{cure}"
    return "approximate", False, f"parts cannot be trusted, as {doubt}{cure}"
