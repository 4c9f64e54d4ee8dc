"""The per-pixel camera: `unwrap`, and `recover_frames` with its `Unwrapped`."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from modimg import checks, metrics
from modimg.api.shown import Shown
from modimg.arrays import Array, shape_text
from modimg.denoising.choice import NAMES as DENOISERS
from modimg.errors import InputError, notify
from modimg.metrics import SCORE_KEYS
from modimg.sensing.counts import Tags
from modimg.sensing.frames import Frames, checked_frames, checked_period
from modimg.sensing.mosaic import ORDERS, sampled
from modimg.sensing.per_pixel import bits_spanned, masked_counts
from modimg.unwrapping.answer import Advance, Tuning
from modimg.unwrapping.request import Request
from modimg.unwrapping.signals.methods import estimated_R
from modimg.unwrapping.undo import undo_folding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORTED = (
    "R",
    "method",
    "status",
    "message",
    "trusted",
    "seconds",
    "estimated_share_right",
    "noise",
    "black",
    "mosaic",
    "denoiser",
)


@dataclass(frozen=True, eq=False)
class Unwrapped(Shown):
    """What `recover_frames` returns. It prints as a short report, and shows itself in Jupyter.

    Attributes
    ----------
    counts : ndarray
        Float64, at exposure 1, in the shape of a frame.
    confidence : ndarray
        For each value, the chance that its period is right.
    estimated_share_right : float
        The mean of `confidence`.
    status : str
        'failed' if most values are likely to be wrong, else 'approximate'. No frame can prove
        that all of it did not wrap once more, so it is never 'exact'.
    trusted : bool
        Whether nothing in the frames gives cause for doubt.
    message : str
        Why, and what would help.
    R, noise, black, mosaic
        The sensor, as given or as found from the frames and their files.
    denoiser : str or None
        'learned' or 'wiener', if noise was removed.
    frames, exposures : tuple
        Shortest first. The exposures are refined where the frames show them to be off.
    glitches : tuple of int
        The samples of a signal that fit nothing around them.
    psnr_db, snr_db, psnr_original_db, ssim : float or None
        Against `reference`, if one was given. The first and the third are the same.
    peak : int or None
        The peak of PSNR: the top count of the bits that the reference spans.
    share_right : float or None
        The share of values within half a period of the reference.
    """

    counts: Array = field(repr=False)
    confidence: Array = field(repr=False)
    estimated_share_right: float
    status: str
    trusted: bool
    message: str
    method: str
    R: float
    noise: float
    black: float
    mosaic: str | None
    exposures: tuple[float, ...]
    glitches: tuple[int, ...] = field(repr=False)
    seconds: float
    frames: tuple[Array, ...] = field(repr=False)
    reference: Array | None = field(default=None, repr=False)
    psnr_db: float | None = None
    snr_db: float | None = None
    psnr_original_db: float | None = None
    ssim: float | None = None
    peak: int | None = None
    share_right: float | None = None
    denoiser: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The verdict and scores, as `--json` prints them."""
        scores = () if self.reference is None else (*SCORE_KEYS, "peak", "share_right")
        camera = {"sensing": "per-pixel", "m": self.counts.size, "s": None, "iterations": None}
        return (
            {key: getattr(self, key) for key in REPORTED + scores}
            | camera
            | {"exposures": list(self.exposures), "glitches": len(self.glitches)}
        )

    def plot(self) -> "Figure":
        """The frames, the result and its confidence; with a reference, that and the error too."""
        from modimg.report.figures import unwrap_figure

        return unwrap_figure(
            self.frames, self.R, self.counts, self.confidence, self.reference, str(self)
        )


def unwrap(
    frames: Array | Sequence[Array],
    R: float | None = None,
    *,
    exposures: Sequence[float] | None = None,
    method: str = "auto",
    order: int | None = None,
    smoothing: float = 1.0,
    power: float = 1.0,
    noise: float | None = None,
    denoise: bool = False,
    denoiser: str = "auto",
    black: float | None = None,
    mosaic: str | None = None,
    ceiling: float | None = None,
    mask: Array | None = None,
    gaps: bool = False,
    volume: bool = False,
    progress: Advance | None = None,
) -> Array:
    """Undo a per-pixel modulo camera. Returns float64 counts at exposure 1.

    When the result cannot be trusted, a `Notice` warning says why.

    Parameters
    ----------
    frames : ndarray or list of ndarray
        In counts: a 1-D signal, H x W or H x W x 3; or one such frame for each exposure.
        Complex numbers stand for their phase, with R = 2 pi.
    R : float, optional
        Where the sensor wraps. By default 256 for uint8 frames and 65536 for uint16;
        for a signal of another type, it is estimated from the folds.
    exposures : sequence of float, optional
        In any order. The shortest should not wrap. Small errors in them are put right.
    method : str
        For one frame: 'photo'; for a signal, 'unlimited' or 'track'; for a map, 'least-squares',
        'surface', 'denoised' or 'puma'. For several: 'uhdr', 'uhdr-robust' or 'matched'.
        'auto' goes by the input.
    order : int, optional
        Of the differences in 'unlimited'. By default the lowest that suffices.
    smoothing : float
        The weight of the Laplacian in 'denoised'.
    power : float
        The exponent in 'puma', from 1 to 2.
    noise : float, optional
        Its standard deviation in counts. By default it is measured from the frame.
    denoise : bool
        Remove the noise from an image too. The result then no longer folds back to the frame.
    denoiser : {'auto', 'learned', 'wiener'}
        For `denoise`. 'auto' is the learned one up to about 8 million values.
    black : float, optional
        The count of a pixel that saw no light. It is taken away from the result.
    mosaic : {'RGGB', 'BGGR', 'GRBG', 'GBRG'}, optional
        The frame is a Bayer mosaic in this order, and so is the result.
    ceiling : float, optional
        For 'matched': no value is larger than this in size, in counts at exposure 1.
    mask : ndarray, optional
        True where there is no data. With it, or with masked frames, the result is masked too.
    gaps : bool
        NaN means no data, and stays NaN in the result.
    volume : bool
        The frame has three spatial axes.
    progress : callable, optional
        Called with the share of the work that is done.

    Examples
    --------
    >>> unwrap(np.array([10, 110, 210, 54, 154], np.uint8)).tolist()
    [10.0, 110.0, 210.0, 310.0, 410.0]
    """
    result = recover_frames(**locals())
    if not result.trusted:
        notify(result.message)
    return result.counts


def recover_frames(
    frames: Array | Sequence[Array],
    R: float | None = None,
    *,
    exposures: Sequence[float] | None = None,
    method: str = "auto",
    order: int | None = None,
    smoothing: float = 1.0,
    power: float = 1.0,
    noise: float | None = None,
    denoise: bool = False,
    denoiser: str = "auto",
    black: float | None = None,
    mosaic: str | None = None,
    ceiling: float | None = None,
    mask: Array | None = None,
    gaps: bool = False,
    volume: bool = False,
    progress: Advance | None = None,
    reference: Array | None = None,
    scene_bits: int | None = None,
) -> Unwrapped:
    """`unwrap`, with a verdict, scores and a figure. That describes the other options.

    Parameters
    ----------
    reference : ndarray, optional
        The true counts. They are used for the scores only.
    scene_bits : int, optional
        Rescale the reference as `fold` rescaled the scene.

    Examples
    --------
    >>> result = recover_frames(np.array([10, 60, 110, 160, 210, 4, 54], np.uint8))
    >>> result.status, float(result.counts[-1])
    ('approximate', 310.0)
    """
    started = time.perf_counter()
    given = checked_frames(frames, exposures, mask=mask, gaps=gaps, volume=volume)
    stack = given.stack
    if checks.one_of("denoiser", denoiser, DENOISERS) != "auto" and not denoise:
        raise InputError("--denoiser goes with --denoise")
    tags = given.tags
    offsets = tags.black_offsets if black is None else None
    black = tags.black if black is None else checks.non_negative("black", black)
    request = Request(
        R=checked_period(stack, _implied_R(given, tags) if R is None else R),
        R_is_assumed=R is None and tags.period is not None,
        method=method,
        tuning=Tuning(order, smoothing, power, ceiling),
        noise=None if noise is None else checks.non_negative("noise", noise),
        black=black,
        mosaic=tags.mosaic if mosaic is None else str(mosaic).upper(),
        denoiser=denoiser if denoise else None,
        volume=bool(volume),
        valid=given.valid,
        doubt=given.doubt,
        is_phase=given.is_phase,
        black_offsets=offsets,
        advance=progress or (lambda share: None),
    )
    truth = (
        None
        if reference is None
        else _checked_reference(reference, scene_bits, stack[0].shape, request.mosaic)
    )
    found = undo_folding(stack, given.times, request)
    seconds = time.perf_counter() - started
    result = Unwrapped(**vars(found), seconds=seconds, frames=tuple(stack))
    result = result if truth is None else _scored(result, *truth, given.valid)
    holes = np.zeros((), bool) if given.valid is None else ~given.valid
    if given.is_masked:
        return replace(
            result,
            counts=np.ma.array(result.counts, mask=holes),
            confidence=result.confidence * ~holes,
        )
    if holes.any():
        result.counts[holes], result.confidence[holes] = np.nan, 0
    return result


def _implied_R(given: Frames, tags: Tags) -> float | None:
    if given.is_phase or tags.period:
        return 2 * math.pi if given.is_phase else tags.period
    samples = np.squeeze(given.stack[0]).astype(np.float64)
    if samples.ndim > 1 or len(given.stack) > 1 or (R := estimated_R(samples)) is None:
        return None
    notify(f"R is estimated from the folds as {R:.6g}; give --R if you know it")
    return R


def _checked_reference(
    reference: Array, scene_bits: int | None, shape: tuple[int, ...], mosaic: str | None
) -> tuple[Array, Array | None]:
    """The true counts, and where they are masked if any is."""
    if len(shape) == 3 and shape[2] > 3:  # a volume
        holes = np.ma.getmaskarray(np.ma.asarray(reference)) if np.ma.is_masked(reference) else None
        known = reference if holes is None else np.ma.filled(reference, 0)
        truth = checks.real_array("the reference", known).astype(np.float64)
    else:
        truth, holes = masked_counts(reference, scene_bits, "the reference")
    if mosaic in ORDERS and truth.shape == (*shape, 3):
        truth, holes = sampled(truth, mosaic), None if holes is None else sampled(holes, mosaic)
    if truth.shape != shape:
        shapes = shape_text(truth.shape), shape_text(shape)
        raise InputError(f"the reference is {shapes[0]} but the frame is {shapes[1]}")
    return truth, holes


def _scored(result: Unwrapped, truth: Array, holes: Array | None, valid: Array | None) -> Unwrapped:
    if holes is not None:
        valid = ~holes if valid is None else valid & ~holes
    if valid is not None:  # holes are left out
        if not valid.any():
            raise InputError("the reference is masked wherever the frame has data")
        inside = _scored(replace(result, counts=result.counts[valid]), truth[valid], None, None)
        return replace(inside, counts=result.counts, reference=truth)
    peak = 2 ** bits_spanned(float(np.abs(truth).max())) - 1
    right = float(np.mean(np.abs(result.counts - truth) < result.R / 2))
    scores = metrics.scores(truth, result.counts, peak)
    return replace(result, reference=truth, peak=peak, share_right=right, **scores)
