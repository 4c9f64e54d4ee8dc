"""`simulate`, `recover` and `reconstruct`: the pipeline with keywords in and a `Result` out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from modimg import defaults, pipeline
from modimg.arrays import Array
from modimg.compressive.problem import Denoiser, Progress
from modimg.errors import InputError
from modimg.report.summary import describe
from modimg.sensing.capture import Capture
from modimg.sensing.operators import OperatorCache
from modimg.sensing.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result(pipeline.Recovery):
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
    original, scene : ndarray or None
        The picture before sparsifying, and what the sensor saw.
    capture : Capture
        The readouts and settings.
    history : tuple of tuple of float
        For each channel, `Step.residual` at the start and after each iteration.
    """

    def plot(self) -> "Figure":
        """The original, the scene, the readouts, the reconstruction and the error."""
        from modimg.report.figures import recovery_figure  # Matplotlib is slow to import

        return recovery_figure(self)

    def __str__(self) -> str:
        return "\n".join(describe(self.to_dict()))

    def _repr_png_(self) -> bytes:
        from modimg.report.figures import recovery_figure

        return recovery_figure(self)._repr_png_()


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
    sensing : {'auto', 'gaussian', 'dct', 'hadamard'}
        'auto' is Gaussian up to 2**27 entries, and 'dct' beyond.
    noise : float
        Standard deviation of Gaussian noise added before the fold.
    bits : int, optional
        Round each readout to 2**bits levels.
    seed : int
        Fixes the operator and the noise.

    Examples
    --------
    >>> import modimg
    >>> camera = modimg.read_image(modimg.sample_path("camera"))
    >>> modimg.simulate(camera, m=3000, sensing="dct").readouts.shape
    (1, 3000)
    """
    settings = Settings(m, rate, R, s, sparsify, size, gray, wavelet, sensing, noise, bits, seed)
    return pipeline.simulate(image, settings, OperatorCache())[0]


def recover(
    capture: Capture,
    *,
    method: str = "auto",
    reference: Array | None = None,
    denoiser: Denoiser | None = None,
    progress: Progress | None = None,
) -> Result:
    """Recover the image from a capture.

    Parameters
    ----------
    method : {'auto', 'moram', 'amp', 'moram-paper', 'altmin-bp', 'altmin-cosamp'}
        'auto' is MoRAM for a sparsified, noiseless capture with R >= 4, and otherwise 'amp'.
    reference : ndarray, optional
        The picture that was captured. It is used for the scores only.
    denoiser : callable, optional
        ``denoiser(image, sigma)`` as the prior of 'amp'. It is given one channel at the
        picture's own brightness, and must be deterministic.
    progress : callable, optional
        Called with a `Step` at each iteration.
    """
    if not isinstance(capture, Capture):
        raise InputError("recover needs a Capture, from simulate or read_capture")
    original = None if reference is None else pipeline.prepare_reference(reference, capture)
    recovery = pipeline.recover(capture, method, OperatorCache(), denoiser, progress)
    return Result(**vars(recovery if original is None else pipeline.score(recovery, original)))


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
    method: str = "auto",
    denoiser: Denoiser | None = None,
    progress: Progress | None = None,
) -> Result:
    """`simulate`, then `recover`, then score. Those two describe the options.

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
    settings = Settings(m, rate, R, s, sparsify, size, gray, wavelet, sensing, noise, bits, seed)
    recovery = pipeline.reconstruct(image, settings, method, OperatorCache(), denoiser, progress)
    return Result(**vars(recovery))
