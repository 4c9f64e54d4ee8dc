"""`Unwrapped`, the result of the per-pixel camera, and its scores."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from modimg import checks, metrics
from modimg.api.shown import Shown
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.metrics import SCORE_KEYS, TONE_KEYS
from modimg.report.shades import Look, checked_picture
from modimg.sensing.frames import Frames
from modimg.sensing.mosaic import ORDERS, sampled
from modimg.sensing.per_pixel import bits_spanned, masked_counts
from modimg.unwrapping.undo import Undone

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
    "motion",
    "saturation",
    "electrons",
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
    method : str
        The one that ran.
    seconds : float
        How long it took.
    R, noise, black, mosaic
        The sensor, as given or as found from the frames and their files.
    saturation : float or None
        The count at which the sensor saturates, as given, or as `photo` found it in the frame.
    electrons : float or None
        For each count, as the shot noise of several frames shows it. None if they show none.
    denoiser : str or None
        'learned' or 'wiener', if noise was removed.
    motion : float or None
        How far things moved between the frames, in pixels: the median over what moved. It is 0
        for a still scene, and None for one frame.
    frames, exposures : tuple
        Shortest first. The exposures are refined where the frames show them to be off.
    glitches : tuple of int
        The samples of a signal that fit nothing around them.
    psnr_db, snr_db, psnr_original_db, ssim : float or None
        Against `reference`, if one was given. The first and the third are the same.
    tone_mapped_psnr_db, peak_over_median : float or None
        PSNR once both pictures are tone-mapped, so that shadows count; and the original's range.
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
    motion: float | None = None
    saturation: float | None = None
    electrons: float | None = None
    tone_mapped_psnr_db: float | None = None
    peak_over_median: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The verdict and scores, as `--json` prints them."""
        scores = () if self.reference is None else (*SCORE_KEYS, *TONE_KEYS, "peak", "share_right")
        camera = {"sensing": "per-pixel", "m": self.counts.size, "s": None, "iterations": None}
        return (
            {key: getattr(self, key) for key in REPORTED + scores}
            | camera
            | {"exposures": list(self.exposures), "glitches": len(self.glitches)}
        )

    def view(self) -> Array:
        """An sRGB picture for people, from 0 to 1: demosaiced, white-balanced and tone-mapped."""
        return look_of(self).shades(checked_picture(self.counts))

    def plot(self) -> "Figure":
        """The frames, the result and its confidence; with a reference, that and the error too."""
        from modimg.report.figures import unwrap_figure

        return unwrap_figure(
            self.frames,
            self.R,
            self.counts,
            self.confidence,
            self.reference,
            self.mosaic,
            str(self),
        )


def look_of(result: Unwrapped) -> Look:
    return Look.of(checked_picture(result.counts), result.mosaic, floor=result.R / 256)


Truth = tuple[Array, Array | None]  # the true counts, and where they are masked if any is


def result_of(found: Undone, given: Frames, truth: Truth | None, seconds: float) -> Unwrapped:
    """Holes come back as they were given: as a mask, or as NaN."""
    fields = {name: value for name, value in vars(found).items() if name != "is_picture"}
    result = Unwrapped(**fields, seconds=seconds, frames=tuple(given.stack))
    result = result if truth is None else _scored(result, *truth, given.valid)
    if not found.is_picture:
        result = replace(result, tone_mapped_psnr_db=None, peak_over_median=None)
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


def checked_reference(
    reference: Array, scene_bits: int | None, shape: tuple[int, ...], mosaic: str | None
) -> Truth:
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
        toned = metrics.tone_scores(truth[valid], result.counts[valid])
        return replace(inside, counts=result.counts, reference=truth, **toned)
    peak = 2 ** bits_spanned(float(np.abs(truth).max())) - 1
    right = float(np.mean(np.abs(result.counts - truth) < result.R / 2))
    scores = metrics.scores(truth, result.counts, peak)
    return replace(result, reference=truth, peak=peak, share_right=right, **scores)
