"""All that comes before a method: the frames are brought to periods, in [0, 1)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.sensing.dark_frames import taken_apart
from modimg.sensing.sensor import modulo, wrap
from modimg.threads import reproducible
from modimg.unwrapping.answer import Frame, stacked_planes
from modimg.unwrapping.narrower import narrower_period
from modimg.unwrapping.noise import folded_noise
from modimg.unwrapping.request import OWN, Request, checked_method

EXACT_IN_FLOAT32 = 2**16  # up to this R it holds whole counts, and halves a photograph's memory
COLOURLESS = 0.8  # of the step between like sites; on a grey slope, neighbours differ by half
TEXTURE = 0.1  # of a period; no stack could be merged under such noise, so it is the scene
TURNS = (2 * math.pi, math.pi, 360)  # the periods of phases


@dataclass(frozen=True, eq=False)
class Prepared:
    """A request in the form that every method takes."""

    request: Request  # with any dark frame taken apart
    method: str  # one of ours, 'auto' or `OWN`
    counts: list[Array]  # the frames without each pixel's own offset, and without axes of one
    shortest: Frame
    longer: list[Array]  # in periods
    narrower: int | None  # the period that the frames show, if R seems too wide
    longest_of_clip: float | None = None  # that exposure, if this is one of a clip's frames


@reproducible()
def prepare(request: Request) -> Prepared:
    stack, times = request.stack, request.times
    if request.is_dark_frame and request.black_offsets is not None and times[0] < times[-1]:
        request = _with_dark_frame_apart(request)
    if request.black_offsets is not None:  # whole counts now, and any fraction at the end
        stack = [_less(np.rint(request.black_offsets), frame, request) for frame in stack]
    stack = [np.squeeze(frame) for frame in stack]  # one row is a signal, one channel grey
    method = checked_method(request, stack)
    shortest, longer = _in_periods(stack, request, method)
    narrower = None
    if method not in ("matched", "bracket", OWN):
        narrower = narrower_period(stack, shortest, longer, request)
    if narrower is not None:  # a black level would only be fitted to make up for R
        shortest = replace(shortest, is_black_stated=True)
    return Prepared(request, method, stack, shortest, longer, narrower)


def _with_dark_frame_apart(request: Request) -> Request:
    assert request.black is not None and request.black_offsets is not None
    short, times = request.stack[0], request.times
    share, R, noise = times[0] / times[-1], request.R, request.noise
    if noise is None and np.squeeze(short).ndim > 1:
        noise = R * folded_noise(stacked_planes(np.squeeze(short) / R, request.mosaic), 0)
    most_noise = noise or math.inf
    dark = taken_apart(request.black, request.black_offsets, short, share, R, most_noise)
    return replace(
        request,
        black=dark.black,
        black_uncertainty=dark.uncertainty,
        black_offsets=dark.offsets,
        dark_current=dark.current / times[-1],
        is_dark_frame=False,
    )


def _less(offsets: Array, frame: Array, request: Request) -> Array:
    if request.converter == "saturating":  # what clipped must stay at the top
        return np.where(frame == frame.max(), frame, np.clip(frame - offsets, 0, frame.max() - 1))
    return np.asarray(np.mod(frame - offsets, request.R))


def _in_periods(stack: list[Array], request: Request, method: str) -> tuple[Frame, list[Array]]:
    R, black = request.R, request.black or 0.0
    whole = R.is_integer() and all(map(_is_whole, stack))
    step = 1 / R if whole else 0.0
    is_one_image = len(stack) == 1 and stack[0].ndim > 1
    is_light = is_one_image or (stack[0].ndim > 1 and method == "likelihood")
    precision = np.float32 if whole and is_light and R <= EXACT_IN_FLOAT32 else np.float64
    first, *longer = (folded(frame, R, black, precision) / R for frame in stack)
    if is_one_image and request.mosaic and _is_colourless(first):
        request = replace(request, mosaic=None)  # all its sites together sample it more finely
    noise = _noise(first, step, request)
    if longer and request.noise is None and noise > TEXTURE:
        noise = 0.0
    is_one_signal = len(stack) == 1 and stack[0].ndim == 1
    shortest = Frame(
        values=first,
        step=step,
        noise=noise,
        mosaic=request.mosaic,
        tuning=request.tuning,
        advance=request.advance,
        valid=None if request.valid is None else np.squeeze(request.valid),
        volume=request.volume,
        is_phase=request.is_phase
        or (not whole and any(math.isclose(R, t, rel_tol=1e-3) for t in TURNS)),
        is_signed=bool(stack[0].min() < 0 and stack[0].max() <= R / 2),
        is_unsigned=request.is_unsigned,
        as_read=(stack[0] - np.float64(black)) / R if is_one_signal else None,
        saturation=None if request.saturation is None else request.saturation / R,
        R=R,
        black=black / R % 1,
        is_black_stated=request.black is not None,
        black_uncertainty=request.black_uncertainty / R,
        denoiser=request.denoiser or "auto",
        is_noise_stated=request.noise is not None,
    )
    return shortest, longer


def folded(counts: Array, R: float, black: float, precision: Any = np.float64) -> Array:
    """A new array in [0, R), with the black level taken away."""
    values = np.subtract(counts, black, dtype=precision)
    if values.min() < -R or values.max() >= R:
        return modulo(values, R, out=values)
    np.add(values, R, out=values, where=values < 0)  # several times as fast
    values[values >= R] = 0
    return np.asarray(values)


def _is_colourless(mosaic: Array) -> bool:
    """Whether a site is more like its neighbours than like the next one of its own colour."""
    rows = np.arange(0, len(mosaic) - 1, 2 + len(mosaic) // 200 * 2)
    for lines in (mosaic[rows], mosaic[rows + 1]):
        near, far = (np.abs(wrap(lines[:, by:] - lines[:, :-by], 1)).sum() for by in (1, 2))
        if near >= COLOURLESS * far:
            return False
    return rows.size > 0


def _is_whole(frame: Array) -> bool:
    return frame.dtype.kind != "f" or np.array_equal(frame, np.rint(frame))


def _noise(values: Array, step: float, request: Request) -> float:
    if request.noise is not None:
        return request.noise / request.R
    is_image = values.ndim > 1 and not request.volume
    return folded_noise(stacked_planes(values, request.mosaic), step) if is_image else 0.0
