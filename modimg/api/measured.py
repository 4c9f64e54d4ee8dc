"""A compressive camera with the user's own matrix: `solve` and its `Solution`."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from modimg import checks, defaults, metrics
from modimg.api.shown import Shown
from modimg.arrays import Array, decibels, peak_of, shape_text
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.decode import check_decoder, decode
from modimg.compressive.measured import matrix, readouts
from modimg.compressive.measured.traits import traits_of
from modimg.compressive.problem import Denoiser, Progress
from modimg.compressive.setup import Setup
from modimg.errors import InputError
from modimg.io.files import PathLike, write_atomically
from modimg.io.measurements import encode_solution
from modimg.metrics import SCORE_KEYS
from modimg.sensing import stacks
from modimg.sensing.blocks import block_grid
from modimg.sensing.linear import Operator
from modimg.sensing.sensor import Sensor
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis
from modimg.threads import reproducible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORTED = (
    *("status", "message", "method", "m", "s", "R", "iterations", "seconds"),
    *("estimated_psnr_db", "estimated_snr_db"),
    *("fitted_R", "fitted_offset", "fitted_noise", "glitches", "set_aside"),
    *("fitted_drift", "fitted_flicker", "fitted_flicker_period", "fitted_lag"),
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
    s : int or None
        The number of non-zero terms, if the solution is exact.
    estimated_snr_db, estimated_psnr_db : float or None
        The quality of x, estimated from the readouts. None after a failure, and wherever
        the matrix is such that no estimate can be backed.
    history : tuple of float
        `Step.residual` at the start and after each iteration.
    fitted_R, fitted_offset, fitted_noise : float
        The sensor as the readouts show it: y = mod(A x + offset + noise, R). Each is as given
        unless they show otherwise. The median, if there are several channels.
    fitted_drift, fitted_flicker : float
        Of the lamp, as shares of its mean light: from dimmest to brightest, and the amplitude.
        Zero unless the readouts clearly show them.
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

    @property
    def _signal(self) -> Array:
        return self.x if self.image is None else self.image

    def to_dict(self) -> dict[str, Any]:
        """The verdict and scores, as `--json` prints them."""
        keys: tuple[str, ...] = REPORTED if self.psnr_db is None else REPORTED + SCORE_KEYS
        keys += () if self.readout_level is None else ("readout_level", "readout_deviation")
        return {key: getattr(self, key) for key in keys} | {"sensing": "matrix"}

    def plot(self) -> "Figure":
        """The picture or vector, and the misfit on the way."""
        from modimg.report.figures import solution_figure

        return solution_figure(self._signal, self.image is not None, self.history, str(self))

    def save(self, path: PathLike) -> None:
        """Write the picture or vector. A format with a fixed white is scaled to fit it."""
        write_atomically(
            Path(path), encode_solution(Path(path), self._signal, self.image is not None)
        )


@reproducible()
def solve(
    A: Any,
    y: Any,
    R: float,
    *,
    method: str = "auto",
    s: int | None = None,
    noise: float = 0.0,
    bits: int | None = None,
    shape: tuple[int, int] | None = None,
    block: tuple[int, int] | None = None,
    order: str = "C",
    mean: float | Sequence[float] | None = None,
    wavelet: str = defaults.WAVELET,
    denoiser: Denoiser | None = None,
    progress: Progress | None = None,
    reference: Array | None = None,
) -> Solution:
    """Recover x from y = mod(A x + noise, R). A and x may have any scale.

    The sensor calibrates itself: it may have an offset, an R up to 3% from the one given,
    noise that is not declared, up to 5% of glitches, a lamp that drifts or flickers, and a
    detector that lags. Readouts are taken to be in the order of time.

    Parameters
    ----------
    A : array, sparse matrix, or SciPy or PyLops operator
        m x n, or patterns as m x H x W or H x W x m. It may have a mean, as 0 and 1 do.
    y : array
        The m readouts, in [0, R), in [-R/2, R/2] or in the paper's two-period form.
        Whole numbers are taken as rounded to a step of 1. Masked or NaN readouts are left
        out. A row or column for each channel, if there are colours, wavelengths or frames.
    R : float
        The period, in the units of y.
    method : str
        'auto' tries those that suit A, and stops at the first exact answer. A picture goes to
        'smooth' if A is not like a random matrix. The others are as in `recover`.
    s : int, optional
        The sparsity, which 'moram-paper' and the two baselines need. For the other methods it
        only says that a picture is sparse, so that they search for longer.
    noise : float
        Standard deviation of the noise before the fold, in the units of R.
    bits : int, optional
        The converter has 2**bits levels. Whole-number readouts are then its codes.
    shape : (int, int), optional
        x is a picture of this height and width, compressible in `wavelet`.
        Without it x itself must be sparse. A stack of patterns gives it; if they are larger by
        a whole factor, they are reduced to it.
    block : (int, int), optional
        A holds the patterns of one block of this size, and every block is read with them.
        y is then block rows x block columns x m, or blocks x m.
    order : {'C', 'F'}
        Pixels, and a list of blocks, go by rows (NumPy) or by columns (MATLAB).
    mean : float or sequence of float, optional
        The picture's mean brightness in the units of x, known to a few percent; one for all
        channels or one for each. It settles what patterns of equal sums leave ambiguous.
    denoiser : callable, optional
        ``denoiser(image, sigma)``, as the prior of 'amp' or 'smooth'. Needs `shape`.
    progress : callable, optional
        Called with a `Step` at each iteration.
    reference : ndarray, optional
        The true picture or vector. It is used for the scores only.

    Examples
    --------
    >>> A = np.random.default_rng(0).standard_normal((120, 300))
    >>> x = np.zeros(300)
    >>> x[[7, 50]] = 0.6, -0.8
    >>> found = solve(A, np.mod(A @ x, 4.0), R=4.0)
    >>> found.status, bool(np.allclose(found.x, x))
    ('exact', True)
    """
    started = time.perf_counter()
    check_decoder(method, denoiser)
    R, noise = checks.positive("R", R), checks.non_negative("noise", noise)
    bits = None if bits is None else checks.whole("bits", bits, 1, defaults.MAX_BITS)
    checks.one_of("order", order, ("C", "F"))
    operator, scales, y, shape = _arranged(A, readouts.with_gaps(y), shape, block, order)
    if shape is None and (denoiser is not None or method == "smooth"):
        needy = "a denoiser" if denoiser else "method 'smooth'"
        raise InputError(f"{needy} needs shape, the picture's height and width")
    basis, n = None if shape is None else WaveletBasis(shape, wavelet), operator.shape[1]
    several = (len(y),) * (len(y) > 1)
    expected = (*several, n) if shape is None else (*shape, *several)
    truth = None if reference is None else _checked_reference(reference, expected)

    y, step = readouts.in_units_of_R(y, R, bits)
    stored = readouts.rounding_tolerance(A, y, R, step)
    operator = operator if basis is None else OnCoefficients(operator, basis)
    setup = Setup(
        operator,
        traits_of(operator, basis),
        Sensor(R, noise, 0 if stored else step),
        Unknown.EVERYTHING,
        basis,
        scales,
        mean=None if mean is None else _checked_mean(mean, shape, len(y)),
        sparse=None if s is None or shape is None else True,
        s=None if s is None else checks.whole("s", s, 1, n),
        rounding=stored,
    )
    found = decode(setup, y, method, denoiser, progress)

    channels, error = list(found.channels()), found.mean_squared_error
    signal = np.stack(channels, axis=0 if shape is None else -1).reshape(expected)
    x = np.stack([channel.ravel("F" if order == "F" else "C") for channel in channels])
    timing = sorted(found.timing, key=lambda t: t.drift + t.flicker + t.lag)[len(y) // 2]
    solution = Solution(
        x=x if len(x) > 1 else x[0],
        image=None if basis is None else signal,
        status=found.status,
        message=found.message,
        method=found.method,
        m=y.shape[1],
        s=found.terms if found.status == "exact" else None,
        R=R,
        iterations=found.iterations,
        seconds=time.perf_counter() - started,
        estimated_snr_db=None
        if found.relative_error is None
        else decibels(1, found.relative_error),
        estimated_psnr_db=None if error is None else decibels(peak_of(signal) ** 2, error),
        history=max(found.history, key=len),
        fitted_R=statistics.median(sensor.R for sensor in found.sensors),
        fitted_offset=statistics.median(sensor.offset for sensor in found.sensors),
        fitted_noise=statistics.median(sensor.noise for sensor in found.sensors),
        fitted_drift=timing.drift,
        fitted_flicker=timing.flicker,
        fitted_flicker_period=timing.flicker_period,
        fitted_lag=timing.lag,
        glitches=found.glitches,
        set_aside=found.glitches + int(np.isnan(y).sum()),
    )
    if truth is None:
        return solution
    if shape is None:  # rows of vectors are no picture, and have no SSIM
        truth, signal = truth.ravel(), signal.ravel()
    return replace(solution, **metrics.scores(truth, signal, peak_of(truth)))


def layout_of(
    A: Any, y: Array, shape: tuple[int, int] | None, block: tuple[int, int] | None
) -> tuple[bool, int]:
    """Whether `solve` will give a picture, and of how many channels, as far as is known before."""
    if block is not None:
        return True, 1  # grey or colour, which the same files hold
    sides = np.shape(A) or (1,)
    if len(sides) == 3:
        sides = stacks.patterns_first(A, (), shape).shape[:1] + sides[::2]
    return shape is not None or np.ndim(A) == 3, len(readouts.by_channel(np.asarray(y), sides))


def _arranged(
    A: Any, y: Array, shape: tuple[int, int] | None, block: tuple[int, int] | None, order: str
) -> tuple[Operator, Array | float, Array, tuple[int, int] | None]:
    """The operator, its scales, a row of readouts for each channel, and the picture's shape."""
    shape = None if shape is None else checks.height_and_width("shape", shape)
    if not hasattr(A, "matvec") and not hasattr(A, "nnz"):
        A = checks.real_array("A", A)
    if block is None and len(A.shape) == 3:
        stack = stacks.patterns_first(A, y.shape if y.ndim == 2 else (y.size,), shape)
        stack, y = stacks.of_shape(stack, shape), readouts.by_channel(y, (len(stack),))
        shape = stack.shape[1:]
        if stack[0].size == 1:
            raise InputError(f"A is {shape_text(A.shape)}, and a pattern needs more than one pixel")
        return *matrix.normalised(stack, shape, "C"), y, shape
    if block is None:
        y = readouts.by_channel(y, A.shape or (1,))
        A = matrix.checked(A, y.shape[1], 0, "readouts")
        if shape is not None and (shape[0] * shape[1] != A.shape[1] or A.shape[1] == 1):
            raise InputError(
                f"shape {shape_text(shape)} does not fit the {A.shape[1]} columns of A"
            )
        return *matrix.normalised(A, shape, order), y, shape

    block = checks.height_and_width("block", block)
    if shape is None and y.ndim < 3:
        raise InputError("a list of blocks needs shape, the whole picture's height and width")
    shape = shape or (y.shape[-3] * block[0], y.shape[-2] * block[1])
    checks.image_shape("the picture", shape)
    if len(A.shape) == 3:
        stack = stacks.of_shape(stacks.patterns_first(A, (), block), block)
        A = (stack if order == "C" else stack.mT).reshape(len(stack), -1)
    A = matrix.checked(A, block[0] * block[1], 1, "pixels in a block")
    y = readouts.by_block(y, block_grid(shape, block), A.shape[0], order)
    return *matrix.of_blocks(A, shape, block, order), y, shape


def _checked_mean(mean: object, shape: tuple[int, int] | None, channels: int) -> tuple[float, ...]:
    if shape is None:
        raise InputError("mean needs shape, the picture's height and width")
    values = checks.real_array("mean", mean).ravel()
    if values.size not in (1, channels):
        raise InputError(f"mean has {values.size} values, but y has {channels} channels")
    return tuple(checks.non_negative("mean", float(v)) for v in np.resize(values, channels))


def _checked_reference(reference: object, shape: tuple[int, ...]) -> Array:
    truth = (checks.real_array if len(shape) > 1 else checks.vector)("the reference", reference)
    if truth.shape != shape:
        raise InputError(
            f"the reference is {shape_text(truth.shape)}, which does not fit {shape_text(shape)}"
        )
    return truth.astype(np.float64)
