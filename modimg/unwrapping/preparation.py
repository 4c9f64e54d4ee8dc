"""Frames in counts, brought to the form that every method takes: periods, in [0, 1)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import modulo, wrap
from modimg.unwrapping.answer import Frame, stacked_planes
from modimg.unwrapping.noise import folded_noise
from modimg.unwrapping.request import Request

EXACT_IN_FLOAT32 = 2**16  # up to this R it holds whole counts, and halves a photograph's memory
COLOURLESS = 0.8  # of the step between like sites; on a grey slope, neighbours differ by half
TEXTURE = 0.1  # of a period; no stack could be merged under such noise, so it is the scene
TURNS = (2 * math.pi, math.pi, 360)  # the periods of phases


@dataclass(frozen=True, eq=False)
class Prepared:
    shortest: Frame
    longer: list[Array]


def prepared(stack: list[Array], request: Request, method: str) -> Prepared:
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
    return Prepared(shortest, longer)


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
