"""What `solve` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modimg.api.shown import Shown
from modimg.arrays import Array
from modimg.compressive.rounds import Round
from modimg.io.files import PathLike, write_atomically
from modimg.io.measurements import encode_solution
from modimg.metrics import SCORE_KEYS, TONE_KEYS
from modimg.report.shades import checked_picture, viewable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORTED = (
    *("status", "message", "method", "m", "s", "R", "iterations", "seconds"),
    *("estimated_psnr_db", "estimated_snr_db"),
    *("fitted_R", "fitted_offset", "fitted_noise", "glitches", "set_aside"),
    *("fitted_drift", "fitted_flicker", "fitted_flicker_period", "fitted_lag", "denoiser"),
    "brightness_known",
)


@dataclass(frozen=True, eq=False)
class Solution(Shown):
    """What `solve` returns.

    Attributes
    ----------
    x : ndarray
        The recovered vector, in the order and scale of the columns of A. A row for each
        channel, if there are several.
    image : ndarray or None
        x as a picture, if it has a shape: H x W, or H x W x channels.
    status : str
        'exact', 'approximate' or 'failed', decided without the truth.
    message : str
        Why, and after a failure what to change.
    denoiser : str or None
        'learned', 'wiener' or 'custom', if one made the answer.
    s : int or None
        The number of non-zero terms, if the solution is exact.
    estimated_snr_db, estimated_psnr_db : float or None
        The quality of x, estimated from the readouts. None after a failure.
    brightness_known : bool
        False if the readouts and `mean` do not pin a picture's mean to about 5%. It is then a
        guess, and the estimates are those of the detail alone.
    history : tuple of float
        `Step.residual` at the start and after each iteration.
    fitted_R, fitted_offset, fitted_noise : float
        The sensor as the readouts show it: y = mod(A x + offset + noise, R). Each is as given
        unless they show otherwise. The median, if there are several channels.
    fitted_drift, fitted_flicker : float
        Of the light source, as shares of its mean light: from dimmest to brightest, and the
        amplitude. Zero unless the readouts clearly show them.
    fitted_flicker_period : float or None
        In readouts. Flicker faster than two readouts shows as a slower alias.
    fitted_lag : float
        The share of its last readout that the detector keeps.
    glitches, set_aside : int
        Readouts that the rest contradict; and those together with the masked or NaN ones.
    readout_level, readout_deviation : float or None
        From `dry_run` only: the mean and standard deviation of the readouts before they fold.
    psnr_db, snr_db, psnr_original_db, ssim : float or None
        Against `reference`, if one was given. The first and the third are the same.
    tone_mapped_psnr_db, peak_over_median : float or None
        PSNR once both pictures are tone-mapped, so that shadows count; and the original's range.
    converter : str
        'folding' or 'saturating'; with `gains` that differ, 'adaptive'.
    next_gain : float or None
        If there were `gains`: the highest that is safe for the next few readouts. A lower one is
        safe too. It is there after a failure as well, and the next rounds may still succeed.
    """

    x: Array = field(repr=False)
    image: Array | None = field(repr=False)
    status: str
    message: str
    method: str
    m: int
    s: int | None
    R: float
    iterations: int
    seconds: float
    estimated_snr_db: float | None
    estimated_psnr_db: float | None
    history: tuple[float, ...] = field(repr=False)
    fitted_R: float | None = None
    fitted_offset: float = 0.0
    fitted_noise: float = 0.0
    glitches: int = 0
    set_aside: int = 0
    psnr_db: float | None = None
    snr_db: float | None = None
    psnr_original_db: float | None = None
    ssim: float | None = None
    fitted_drift: float = 0.0
    fitted_flicker: float = 0.0
    fitted_flicker_period: float | None = None
    fitted_lag: float = 0.0
    readout_level: float | None = None
    readout_deviation: float | None = None
    denoiser: str | None = None
    tone_mapped_psnr_db: float | None = None
    peak_over_median: float | None = None
    brightness_known: bool = True
    next_gain: float | None = None
    converter: str = "folding"
    _rounds: tuple[Round | None, ...] = field(default=(), repr=False)

    @property
    def _signal(self) -> Array:
        return self.x if self.image is None else self.image

    def to_dict(self) -> dict[str, Any]:
        """The verdict and scores, as `--json` prints them."""
        keys: tuple[str, ...] = (
            REPORTED if self.psnr_db is None else REPORTED + SCORE_KEYS + TONE_KEYS
        )
        keys += () if self.readout_level is None else ("readout_level", "readout_deviation")
        keys += ("next_gain", "converter")
        return {key: getattr(self, key) for key in keys} | {"sensing": "matrix"}

    def view(self) -> Array:
        """An sRGB picture for people, from 0 to 1. Linear light is balanced and tone-mapped."""
        picture = checked_picture(self.image)
        return viewable(picture, picture)

    def plot(self) -> "Figure":
        """The picture or vector, and the misfit on the way."""
        from modimg.report.figures import solution_figure

        return solution_figure(self._signal, self.image is not None, self.history, str(self))

    def save(self, path: PathLike) -> None:
        """Write the picture or vector. A format with a fixed white is scaled to fit it."""
        write_atomically(
            Path(path), encode_solution(Path(path), self._signal, self.image is not None)
        )
