"""`Unwrapped`, the one description of the per-pixel camera's result, and its scores."""

import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from modimg import checks, metrics
from modimg.api.shown import Shown
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.metrics import SCORE_KEYS, TONE_KEYS
from modimg.report.shades import Look, checked_picture
from modimg.sensing.mosaic import ORDERS
from modimg.sensing.scene_counts import Scaling, SceneCounts, bits_spanned, scene_counts
from modimg.sensing.sensor import Sensor
from modimg.unwrapping.answer import Answer
from modimg.unwrapping.finishing import counts_of, rounded_away, sensor_of
from modimg.unwrapping.one_frame import MAP_METHODS
from modimg.unwrapping.preparation import Prepared
from modimg.unwrapping.request import Request
from modimg.unwrapping.verdict import judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOISELESS = 0.25  # counts; so little noise hardly ever changes one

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
    confidence : ndarray or None
        For each value, the chance that its period is right. None for a method of your own.
    estimated_share_right : float or None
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
        'learned', 'wiener' or 'custom', if noise was removed.
    motion : float or None
        How far things moved between the frames, in pixels: the median over what moved. It is 0
        for a still scene, and None for one frame.
    frames, exposures : tuple
        Shortest first. The exposures are refined where the frames show them to be off.
    glitches : tuple of int
        The samples of a signal that fit nothing around them.
    psnr_db, snr_db : float or None
        Against `reference`, if one was given, in the counts that the sensor was exposed to.
    psnr_original_db, ssim : float or None
        Against the scene as it was given, before `scene_bits` rounded it. Unless that is in whole
        numbers, each count is taken at the middle of the light that it stands for.
    tone_mapped_psnr_db, peak_over_median : float or None
        Likewise: PSNR once both are tone-mapped, so that shadows count; and the original's range.
    peak : int or None
        The peak of PSNR: the top count of the bits that the reference spans.
    share_right : float or None
        The share of values within half a period of the reference.
    """

    counts: Array = field(repr=False)
    confidence: Array | None = field(repr=False)
    estimated_share_right: float | None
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
    # The scene as it was given, and what the scores against it add to each count.
    _scene: Array | None = field(default=None, repr=False)
    _to_the_middle: float = field(default=0.0, repr=False)
    _neutral: tuple[float, ...] | None = field(default=None, repr=False)  # as a DNG gives it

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
    return Look.of(checked_picture(result.counts), result.mosaic, result.R / 256, result._neutral)


def as_light(result: Unwrapped) -> tuple[Array, Array]:
    """The scene as it was given, and the result as it is scored against that."""
    assert result._scene is not None
    return result._scene, result.counts + result._to_the_middle


def result_of(
    prepared: Prepared, answer: Answer, truth: SceneCounts | None, started: float
) -> Unwrapped:
    """The answer in counts, with its verdict. `truth` is used for the scores only."""
    request, sensor = prepared.request, sensor_of(prepared, answer)
    counts, denoiser = counts_of(prepared, answer)
    verdict = judge(prepared, answer)
    result = Unwrapped(
        counts=counts,
        confidence=verdict.confidence.reshape(counts.shape) if answer.is_ours else None,
        estimated_share_right=verdict.share_right,
        status=verdict.status,
        trusted=verdict.trusted,
        message=verdict.message,
        method=answer.method,
        R=sensor.R,
        noise=sensor.noise,
        black=sensor.offset,
        mosaic=request.mosaic,
        exposures=tuple(answer.times or request.times),
        glitches=answer.glitches,
        seconds=time.perf_counter() - started,
        frames=tuple(request.stack),
        denoiser=denoiser,
        motion=answer.motion,
        saturation=request.saturation or _in_counts(answer.saturation, sensor),
        electrons=sensor.electrons,
        _neutral=request.neutral,
    )
    if truth is not None:
        to_the_middle = _to_the_middle(result, truth, rounded_away(prepared, answer, denoiser))
        result = _scored(result, truth, request.valid, to_the_middle)
    if not _is_picture(prepared, answer):
        result = replace(result, tone_mapped_psnr_db=None, peak_over_median=None)
    return _with_holes(result, request)


def _in_counts(level: float | None, sensor: Sensor) -> float | None:
    return None if level is None else round(level * sensor.R, 0 if sensor.step else 6)


def _is_picture(prepared: Prepared, answer: Answer) -> bool:
    """A signal, a map or a volume is not light, so tone-mapping it would mean nothing."""
    frame, is_chosen_for_it = prepared.shortest, prepared.request.method == "auto"
    is_map = answer.method in MAP_METHODS and (is_chosen_for_it or not frame.step)
    return frame.values.ndim > 1 and not (is_map or frame.is_phase or frame.volume)


def _with_holes(result: Unwrapped, request: Request) -> Unwrapped:
    """They come back as they were given: as a mask, or as NaN."""
    holes = np.zeros((), bool) if request.valid is None else ~request.valid
    if result.confidence is not None and holes.any():
        result = replace(result, confidence=result.confidence * ~holes)
    if request.is_masked:
        return replace(result, counts=np.ma.array(result.counts, mask=holes))
    if holes.any():
        result.counts[holes] = np.nan
    return result


def checked_reference(
    reference: Array, scaling: Scaling, shape: tuple[int, ...], mosaic: str | None
) -> SceneCounts:
    if len(shape) < 3 or shape[2] <= 3:
        return fitting_the_frame(scene_counts(reference, scaling, "the reference"), shape, mosaic)
    holes = np.ma.getmaskarray(np.ma.asarray(reference)) if np.ma.is_masked(reference) else None
    known = reference if holes is None else np.ma.filled(reference, 0)
    volume = checks.real_array("the reference", known).astype(np.float64)
    return fitting_the_frame(SceneCounts(volume, volume, holes), shape, None)


def fitting_the_frame(
    truth: SceneCounts, shape: tuple[int, ...], mosaic: str | None
) -> SceneCounts:
    if mosaic in ORDERS and truth.counts.shape == (*shape, 3):
        truth = truth.on_mosaic(mosaic)
    if truth.counts.shape != shape:
        shapes = shape_text(truth.counts.shape), shape_text(shape)
        raise InputError(f"the reference is {shapes[0]} but the frame is {shapes[1]}")
    return truth


def _to_the_middle(found: Unwrapped, truth: SceneCounts, rounded: float) -> float:
    """What a count is short of the light that it stands for, as the sensor rounds down.

    Without noise, a sensor has nothing to round in a scene that is in whole counts.
    """
    is_noisy = found.electrons is not None or found.noise > NOISELESS
    if np.array_equal(truth.light, np.rint(truth.light)):
        return 0.0
    is_read_as_it_is = truth.is_rounded_to_nearest and not is_noisy
    return 0.0 if is_read_as_it_is else rounded


def _scored(
    result: Unwrapped, truth: SceneCounts, valid: Array | None, to_the_middle: float
) -> Unwrapped:
    """PSNR and SNR are against what the sensor counted, and the rest against the scene as given."""
    if truth.holes is not None:
        valid = ~truth.holes if valid is None else valid & ~truth.holes
    if valid is not None and not valid.any():
        raise InputError("the reference is masked wherever the frame has data")
    found, counted, light = (
        each if valid is None else each[valid]
        for each in (result.counts, truth.counts, truth.light)
    )
    peak = 2 ** bits_spanned(float(np.abs(counted).max())) - 1
    middles = found + to_the_middle if to_the_middle else found
    scores = metrics.scores(light, middles, peak) | metrics.plain_scores(counted, found, peak)
    if valid is not None:  # these need no neighbours, so holes can be left out
        scores |= metrics.tone_scores(light, middles)
    right = float(np.mean(np.abs(found - counted) < result.R / 2))
    result = replace(result, _scene=truth.light, _to_the_middle=to_the_middle)
    return replace(result, reference=truth.counts, peak=peak, share_right=right, **scores)
