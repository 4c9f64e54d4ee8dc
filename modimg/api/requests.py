"""From the arguments of `recover_frames`, and what the frames' files say, to a `Request`."""

import math
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.denoising.choice import Denoiser
from modimg.denoising.own import check_denoiser
from modimg.errors import InputError, notify
from modimg.io.counts import read_counts
from modimg.own_functions import Method
from modimg.sensing.counts import Tags
from modimg.sensing.dark_frames import checked_dark, level_and_offsets
from modimg.sensing.frames import are_of_kind, checked_period, checked_stack, in_order_of_exposure
from modimg.sensing.per_pixel import CONVERTERS
from modimg.unwrapping.answer import Advance, Tuning
from modimg.unwrapping.request import Request
from modimg.unwrapping.signals.methods import estimated_R


def checked_request(
    frames: Array | Sequence[Array],
    exposures: Sequence[float] | None = None,
    advance: Advance | None = None,
    *,
    R: float | None,
    method: Method | str,
    order: int | None,
    smoothing: float,
    power: float,
    noise: float | None,
    denoise: bool,
    denoiser: Denoiser | str,
    black: float | Array | None,
    mosaic: str | None,
    ceiling: float | None,
    saturation: float | None,
    mask: Array | None,
    gaps: bool,
    volume: bool,
    converter: str,
) -> Request:
    """`unwrap` describes each argument. The keywords are those that hold for all of a clip."""
    given, times, tags = in_order_of_exposure(frames, exposures)
    stack, valid, doubt = checked_stack(given, R, mask=mask, gaps=gaps, volume=volume)
    is_phase = are_of_kind(given, "c")
    check_denoiser(denoiser)
    is_denoised = denoise or method == "pnp"
    if denoiser != "auto" and not is_denoised:
        raise InputError("--denoiser goes with --denoise, or with --method pnp")
    period = checked_period(stack, _implied_R(stack, tags, is_phase) if R is None else R)
    level, offsets = _black_level(black, tags, stack[0].shape, period)
    return Request(
        stack=stack,
        times=times,
        valid=valid,
        volume=bool(volume),
        is_masked=mask is not None or any(map(np.ma.isMaskedArray, given)),
        is_phase=is_phase,
        is_unsigned=are_of_kind(given, "u"),
        doubt=doubt,
        method=method,
        tuning=Tuning(order, smoothing, power, ceiling),
        denoiser=denoiser if is_denoised else None,
        advance=advance or (lambda share: None),
        R=period,
        R_is_assumed=R is None and tags.period is not None,
        converter=checks.one_of("converter", converter, CONVERTERS),
        noise=None if noise is None else checks.non_negative("noise", noise),
        saturation=None if saturation is None else checks.positive("saturation", saturation),
        mosaic=tags.mosaic if mosaic is None else str(mosaic).upper(),
        neutral=tags.neutral,
        black=None if level is None else checks.non_negative("black", level),
        black_offsets=offsets,
        is_dark_frame=offsets is not None and black is not None,
    )


def dark_frame(black: Any) -> Any:
    """The counts, if `black` names a file."""
    return read_counts(black) if isinstance(black, str | PathLike) else black


def _black_level(
    black: Any, tags: Tags, shape: tuple[int, ...], R: float
) -> tuple[float | None, Array | None]:
    """The level that all pixels share, and each one's own beyond that."""
    if black is not None:
        return level_and_offsets(checked_dark(black, shape), R) if np.ndim(black) else (black, None)
    offsets = tags.black_offsets
    if offsets is not None and offsets.ndim > len(shape):  # those of a whole stack
        offsets = offsets[0]
    return tags.black, offsets


def _implied_R(stack: list[Array], tags: Tags, is_phase: bool) -> float | None:
    if is_phase or tags.period:
        return 2 * math.pi if is_phase else tags.period
    samples = np.squeeze(stack[0]).astype(np.float64)
    if samples.ndim > 1 or len(stack) > 1 or (R := estimated_R(samples)) is None:
        return None
    notify(f"R is estimated from the folds as {R:.6g}; give --R if you know it")
    return R
