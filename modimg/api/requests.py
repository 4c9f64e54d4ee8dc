"""From the options of `unwrap`, and what the frames' files say, to a checked request."""

import math
from os import PathLike
from typing import Any

import numpy as np

from modimg import checks
from modimg.denoising.own import check_denoiser
from modimg.errors import InputError, notify
from modimg.io.counts import read_counts
from modimg.sensing.dark_frames import checked_dark, level_and_offsets
from modimg.sensing.frames import Frames, checked_period
from modimg.sensing.per_pixel import CONVERTERS
from modimg.unwrapping.answer import Advance, Tuning
from modimg.unwrapping.request import Request
from modimg.unwrapping.signals.methods import estimated_R


def request_for(given: Frames, options: dict[str, Any], advance: Advance | None) -> Request:
    """`options` holds every one, by its name."""
    R, noise, mosaic, top = (options[name] for name in ("R", "noise", "mosaic", "saturation"))
    denoiser, tags, is_pnp = options["denoiser"], given.tags, options["method"] == "pnp"
    check_denoiser(denoiser)
    if denoiser != "auto" and not (options["denoise"] or is_pnp):
        raise InputError("--denoiser goes with --denoise, or with --method pnp")
    period = checked_period(given.stack, _implied_R(given) if R is None else R)
    black, offsets = dark_frame(options["black"]), None
    if black is None:
        black, offsets = tags.black, tags.black_offsets
    elif np.ndim(black):
        black, offsets = level_and_offsets(checked_dark(black, given.stack[0].shape), period)
    return Request(
        R=period,
        converter=checks.one_of("converter", options["converter"], CONVERTERS),
        R_is_assumed=R is None and tags.period is not None,
        method=options["method"],
        tuning=Tuning(*(options[name] for name in ("order", "smoothing", "power", "ceiling"))),
        noise=None if noise is None else checks.non_negative("noise", noise),
        black=None if black is None else checks.non_negative("black", black),
        saturation=None if top is None else checks.positive("saturation", top),
        mosaic=tags.mosaic if mosaic is None else str(mosaic).upper(),
        denoiser=denoiser if options["denoise"] or is_pnp else None,
        volume=bool(options["volume"]),
        valid=given.valid,
        doubt=given.doubt,
        is_phase=given.is_phase,
        is_unsigned=given.is_unsigned,
        black_offsets=offsets,
        is_dark_frame=offsets is not None and options["black"] is not None,
        advance=advance or (lambda share: None),
    )


def dark_frame(black: Any) -> Any:
    """The counts, if `black` names a file."""
    return read_counts(black) if isinstance(black, str | PathLike) else black


def _implied_R(given: Frames) -> float | None:
    if given.is_phase or given.tags.period:
        return 2 * math.pi if given.is_phase else given.tags.period
    samples = np.squeeze(given.stack[0]).astype(np.float64)
    if samples.ndim > 1 or len(given.stack) > 1 or (R := estimated_R(samples)) is None:
        return None
    notify(f"R is estimated from the folds as {R:.6g}; give --R if you know it")
    return R
