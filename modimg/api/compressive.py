"""The simulated compressive camera: `simulate`, `recover`, `reconstruct` and their `Result`."""

import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from modimg import defaults, metrics
from modimg.api.shown import Shown
from modimg.arrays import Array, decibels, shape_text
from modimg.compressive.cameras.photograph import photograph
from modimg.compressive.decode import check_decoder, decode
from modimg.compressive.problem import Denoiser, Progress
from modimg.compressive.setup import setup_of
from modimg.errors import InputError
from modimg.metrics import SCORE_KEYS, TONE_KEYS
from modimg.own_functions import Method
from modimg.report.shades import checked_picture, viewable
from modimg.sensing.capture import Capture, camera_of, capture_summary
from modimg.sensing.operators import OPERATORS, OperatorCache
from modimg.sensing.presets import taking_a_preset
from modimg.sensing.scene import coefficients_of, image_of, prepare
from modimg.sensing.settings import Settings
from modimg.threads import reproducible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LARGE = 2**23  # values; the operator of such a picture is not worth the memory that it holds


@dataclass(frozen=True, eq=False)
class Result(Shown):
    """A recovered image. It prints as a short report, and shows its figure in Jupyter.

    Attributes
    ----------
    image : ndarray
        Float64, unclipped, in the shape and scale of the input.
    status : str
        'exact', 'approximate' or 'failed', decided without the truth.
    message : str
        Why, and after a failure what to change.
    method : str
        The one that ran.
    denoiser : str or None
        'learned', 'wiener' or 'custom', if one made the answer.
    iterations : int
        Of the channel that took the most.
    seconds : float
        Of the recovery alone.
    estimated_psnr_db : float or None
        `psnr_db` as estimated from the readouts. None after a failure.
    psnr_db, snr_db : float or None
        Against `scene`. This is the paper's figure. None without a reference.
    psnr_original_db, ssim : float or None
        Against `original`.
    tone_mapped_psnr_db, peak_over_median : float or None
        PSNR once both pictures are tone-mapped, so that shadows count; and the original's range.
    brightness_known : bool
        Always true here, since a capture records its exposure.
    original, scene : ndarray or None
        The picture before sparsifying, and what the sensor saw.
    capture : Capture
        The readouts and settings.
    history : tuple of tuple of float
        For each channel, `Step.residual` at the start and after each iteration.
    """

    image: Array = field(repr=False)
    status: str
    message: str
    method: str
    iterations: int
    seconds: float
    estimated_psnr_db: float | None
    capture: Capture = field(repr=False)
    history: tuple[tuple[float, ...], ...] = field(repr=False)
    psnr_db: float | None = None
    snr_db: float | None = None
    psnr_original_db: float | None = None
    ssim: float | None = None
    original: Array | None = field(default=None, repr=False)
    scene: Array | None = field(default=None, repr=False)
    denoiser: str | None = None
    tone_mapped_psnr_db: float | None = None
    peak_over_median: float | None = None
    brightness_known: bool = True

    def to_dict(self) -> dict[str, Any]:
        """The verdict, settings and scores, as `--json` prints them."""
        keys = ("status", "message", "method", "iterations", "seconds", "estimated_psnr_db")
        return {
            **{key: getattr(self, key) for key in keys},
            "denoiser": self.denoiser,
            "brightness_known": self.brightness_known,
            **capture_summary(self.capture),
            **{
                key: getattr(self, key)
                for key in SCORE_KEYS + TONE_KEYS
                if self.original is not None
            },
        }

    def view(self) -> Array:
        """An sRGB picture for people, from 0 to 1. Linear light is balanced and tone-mapped."""
        picture = checked_picture(self.image)
        return viewable(picture, picture)

    def plot(self) -> "Figure":
        """The original, the scene, the readouts, the reconstruction and the error."""
        from modimg.report.figures import recovery_figure

        pictures = self.image, self.original, self.scene
        return recovery_figure(self.capture, *pictures, self.history, str(self))


@taking_a_preset
def simulate(
    image: Array,
    *,
    m: int | None = None,
    rate: float | None = None,
    R: float = defaults.R,
    s: int | None = None,
    sparsify: bool = True,
    size: int | None = None,
    gray: bool = False,
    wavelet: str = defaults.WAVELET,
    sensing: str = "auto",
    noise: float = 0.0,
    bits: int | None = None,
    seed: int = 0,
    converter: str = "folding",
    photons: float | None = None,
    preset: str | None = None,
) -> Capture:
    """Photograph an image with a compressive modulo camera: y = mod(A x + noise, R).

    Each channel is exposed so that A x has unit spread, which is the unit of R and `noise`.

    Parameters
    ----------
    image : ndarray
        H x W or H x W x 3, from 8 x 8. uint8 and uint16 are scaled to [0, 1].
    m, rate : optional
        Readouts for each channel, as a count or per pixel. The default rate is 6000/16384.
    R : float
        The level at which the sensor wraps.
    s : int, optional
        Wavelet terms to keep. By default 2m/15, or fewer if that could not be recovered.
    sparsify : bool
        False senses the picture as it is.
    size : int, optional
        Resize so that the longer side has this many pixels.
    gray : bool
        Turn colour to luminance.
    wavelet : str
        Any orthogonal wavelet of PyWavelets.
    sensing : {'auto', 'gaussian', 'dct', 'hadamard', 'multiscale', 'multiscale-rgb', 'dct-rgb'}
        'auto' is Gaussian up to 2**27 entries, and 'dct' beyond. 'multiscale' spends more
        readouts on coarse detail, and gives the best picture of a photograph. 'multiscale-rgb'
        also moves readouts from colour to brightness, and has one exposure for all three.
        'dct-rgb' mixes all three channels in each of 3 m patterns, for one detector.
    noise : float
        Standard deviation of Gaussian noise added before the fold.
    bits : int, optional
        Round each readout to 2**bits levels.
    seed : int
        Fixes the operator and the noise.
    converter : {'folding', 'adaptive', 'saturating'}
        'adaptive' starts at a gain of 1, and raises it as far as the readouts so far allow, so that
        `bits` go much further. 'saturating' clips, and is given the range that suits it best.
    photons : float, optional
        The mean number in a readout. Their shot noise is added to `noise`.
    preset : {'hdr', 'photograph'}, optional
        Leaves the picture whole, and picks the sensing for such a scene. 'hdr' with `bits` takes
        the adaptive converter. Any option that you give wins.

    Returns
    -------
    Capture
        The readouts, in spreads, and the settings. It never holds the scene.

    References
    ----------
    V. Shah and C. Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.

    Examples
    --------
    >>> import modimg
    >>> camera = modimg.read_image(modimg.sample_path("camera"))
    >>> modimg.simulate(camera, m=3000, sensing="dct").readouts.shape
    (1, 3000)
    """
    settings = Settings(
        m=m,
        rate=rate,
        R=R,
        s=s,
        sparsify=sparsify,
        size=size,
        gray=gray,
        wavelet=wavelet,
        sensing=sensing,
        noise=noise,
        bits=bits,
        seed=seed,
        converter=converter,
        photons=photons,
        preset=preset,
    )
    return photograph(image, settings, OperatorCache())[0]


def recover(
    capture: Capture,
    *,
    method: Method | str = "auto",
    reference: Array | None = None,
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Recover the image from a capture.

    Parameters
    ----------
    capture : Capture
        From `simulate` or `read_capture`.
    method : {'auto', 'moram', 'amp', 'smooth', 'moram-paper', 'altmin-bp', 'altmin-cosamp'}
        'auto' is MoRAM for a sparsified, noiseless capture with R >= 4, and otherwise 'amp'.
        Or your own function ``method(A, y, R)``, which returns one channel's wavelet terms x, given
        y = mod(A x, R). It also gets `s` and `noise` if it has parameters of those names. Unless
        its answer is exact, it is called again without some rows, to measure its error.
    reference : ndarray, optional
        The picture that was captured. It is used for the scores only.
    denoiser : {'auto', 'learned', 'wiener'} or callable
        The prior for a photograph. 'auto' is the learned one up to 512 x 512 pixels. A function
        ``denoiser(image, sigma)`` is given one channel at the picture's own brightness, and must
        be deterministic. If it has a `channel_axis` parameter, 'dct-rgb' gives it all three.
    progress : callable, optional
        Called with a `Step` at each iteration.

    Returns
    -------
    Result
        The picture, at the brightness of the original, and a verdict.

    References
    ----------
    V. Shah and C. Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.
    """
    if not isinstance(capture, Capture):
        raise InputError("recover needs a Capture, from simulate or read_capture")
    original = None if reference is None else _prepare_reference(reference, capture)
    result = recover_with(OperatorCache(), capture, method, denoiser, progress)
    return result if original is None else _scored(result, original)


@taking_a_preset
def reconstruct(
    image: Array,
    *,
    m: int | None = None,
    rate: float | None = None,
    R: float = defaults.R,
    s: int | None = None,
    sparsify: bool = True,
    size: int | None = None,
    gray: bool = False,
    wavelet: str = defaults.WAVELET,
    sensing: str = "auto",
    noise: float = 0.0,
    bits: int | None = None,
    seed: int = 0,
    converter: str = "folding",
    photons: float | None = None,
    preset: str | None = None,
    method: Method | str = "auto",
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate a compressive modulo camera, recover the picture, and score it.

    Parameters
    ----------
    image : ndarray
        H x W or H x W x 3, from 8 x 8. uint8 and uint16 are scaled to [0, 1].
    m, rate, s, sparsify, size, gray, wavelet, sensing, bits, seed, converter, photons, preset
        As in `simulate`.
    R, noise : float
        The period, and the deviation of the noise. Both are in spreads: the root mean square of
        the readouts before they wrap.
    method, denoiser, progress
        As in `recover`.

    Returns
    -------
    Result
        The picture, a verdict, and scores in dB.

    References
    ----------
    V. Shah and C. Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.

    Examples
    --------
    >>> import modimg
    >>> camera = modimg.read_image(modimg.sample_path("camera"))
    >>> result = modimg.reconstruct(camera, size=32)
    >>> result.status, result.psnr_db > 120
    ('exact', True)
    """
    settings = Settings(
        m=m,
        rate=rate,
        R=R,
        s=s,
        sparsify=sparsify,
        size=size,
        gray=gray,
        wavelet=wavelet,
        sensing=sensing,
        noise=noise,
        bits=bits,
        seed=seed,
        converter=converter,
        photons=photons,
        preset=preset,
    )
    return reconstruct_with(OperatorCache(), image, settings, method, denoiser, progress)


def reconstruct_with(
    operators: OperatorCache,
    image: object,
    settings: Settings,
    method: Method | str,
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
) -> Result:
    """`reconstruct`, for a caller who keeps the operator from one image to the next."""
    check_decoder(method, denoiser)
    capture, original, sensed = photograph(image, settings, operators)
    result = recover_with(operators, capture, method, denoiser, progress)
    if original.size > LARGE:
        operators.clear()
    original = original.copy() if original is image else original  # the caller may change theirs
    return _scored(result, original, sensed)


def recover_with(
    operators: OperatorCache,
    capture: Capture,
    method: Method | str,
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
) -> Result:
    """`recover`, likewise."""
    started = time.perf_counter()
    check_decoder(method, denoiser)
    camera = camera_of(capture, operators)
    found = decode(
        setup_of(capture, camera), camera.rows(capture.readouts), method, denoiser, progress
    )
    error = found.mean_squared_error
    return Result(
        image=image_of(found.channels(), capture.shape, OPERATORS[capture.sensing].by_axes),
        status=found.worst.status,
        message=found.worst.message,
        method=found.worst.method,
        iterations=found.iterations,
        seconds=time.perf_counter() - started - found.repeating,
        estimated_psnr_db=None if error is None else decibels(capture.peak**2, error),
        capture=capture,
        history=tuple(each.history for each in found.outcomes),
        denoiser=found.worst.denoiser,
    )


def _prepare_reference(reference: object, capture: Capture) -> Array:
    """The reference, resized and turned grey as the captured picture was."""
    original = prepare(reference, size=capture.size, gray=capture.gray, name="the reference")
    if np.squeeze(original).shape != tuple(side for side in capture.shape if side > 1):
        raise InputError(
            f"the reference is {shape_text(original.shape)} "
            f"but the capture is of {shape_text(capture.shape)}"
        )
    return original.reshape(capture.shape)


@reproducible()
def _scored(
    result: Result, original: Array, sensed: list[tuple[Array, Array]] | None = None
) -> Result:
    """Add the scores. `sensed` spares transforming `original` again."""
    capture, scene = result.capture, None
    if capture.s is not None:
        basis = OPERATORS[capture.sensing].basis_for(capture.shape, capture.wavelet)
        terms = (np.bincount(*each, basis.size).astype(float, copy=False) for each in sensed or ())
        on_axes = OPERATORS[capture.sensing].by_axes
        kept = terms if sensed else coefficients_of(original, basis, capture.s, on_axes)
        scene = image_of(map(basis.synthesise, kept), capture.shape, on_axes)
    scores = metrics.scores(original, result.image, capture.peak, scene)
    return replace(result, original=original, scene=original if scene is None else scene, **scores)
