"""From the options of `unwrap`, and what the frames' files say, to a checked request."""

import math
from typing import Any

import numpy as np

from modimg import checks
from modimg.denoising.choice import NAMES as DENOISERS
from modimg.errors import InputError, notify
from modimg.sensing.frames import Frames, checked_period
from modimg.unwrapping.answer import Advance, Tuning
from modimg.unwrapping.request import Request
from modimg.unwrapping.signals.methods import estimated_R


def request_for(given: Frames, options: dict[str, Any], advance: Advance | None) -> Request:
    """`options` holds every one, by its name."""
    R, noise, black, mosaic = (options[name] for name in ("R", "noise", "black", "mosaic"))
    top = options["saturation"]
    denoiser, tags = checks.one_of("denoiser", options["denoiser"], DENOISERS), given.tags
    if denoiser != "auto" and not options["denoise"]:
        raise InputError("--denoiser goes with --denoise")
    return Request(
        R=checked_period(given.stack, _implied_R(given) if R is None else R),
        R_is_assumed=R is None and tags.period is not None,
        method=options["method"],
        tuning=Tuning(*(options[name] for name in ("order", "smoothing", "power", "ceiling"))),
        noise=None if noise is None else checks.non_negative("noise", noise),
        black=tags.black if black is None else checks.non_negative("black", black),
        saturation=None if top is None else checks.positive("saturation", top),
        mosaic=tags.mosaic if mosaic is None else str(mosaic).upper(),
        denoiser=denoiser if options["denoise"] else None,
        volume=bool(options["volume"]),
        valid=given.valid,
        doubt=given.doubt,
        is_phase=given.is_phase,
        black_offsets=tags.black_offsets if black is None else None,
        advance=advance or (lambda share: None),
    )


def _implied_R(given: Frames) -> float | None:
    if given.is_phase or given.tags.period:
        return 2 * math.pi if given.is_phase else given.tags.period
    samples = np.squeeze(given.stack[0]).astype(np.float64)
    if samples.ndim > 1 or len(given.stack) > 1 or (R := estimated_R(samples)) is None:
        return None
    notify(f"R is estimated from the folds as {R:.6g}; give --R if you know it")
    return R
