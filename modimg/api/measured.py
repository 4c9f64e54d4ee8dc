"""A compressive camera with the user's own matrix: `solve` and its `Solution`."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from modimg import checks, defaults, metrics
from modimg.api.shown import Shown
from modimg.arrays import Array, decibels, peak_of, shape_text
from modimg.compressive import user_matrix
from modimg.compressive.decode import decode
from modimg.compressive.methods import check_method
from modimg.compressive.problem import Denoiser, Progress
from modimg.compressive.setup import Setup
from modimg.errors import InputError
from modimg.io.files import PathLike, write_atomically
from modimg.io.measurements import encode_solution
from modimg.metrics import SCORE_KEYS
from modimg.sensing.sensor import Sensor
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis
from modimg.threads import reproducible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORTED = (
    *("status", "message", "method", "m", "s", "R", "iterations", "seconds"),
    *("estimated_psnr_db", "estimated_snr_db"),
)


@dataclass(frozen=True, eq=False)
class Solution(Shown):
    """What `solve` returns.

    Attributes
    ----------
    x : ndarray
        The recovered vector, in the order and scale of the columns of A.
    image : ndarray or None
        x as a picture, if `shape` was given.
    status : str
        'exact', 'approximate' or 'failed', decided without the truth.
    message : str
        Why, and after a failure what to change.
    s : int or None
        The number of non-zero terms, if the solution is exact.
    estimated_snr_db, estimated_psnr_db : float or None
        The quality of x, estimated from the readouts. None after a failure.
    history : tuple of float
        `Step.residual` at the start and after each iteration.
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
    psnr_db: float | None = None
    snr_db: float | None = None
    psnr_original_db: float | None = None
    ssim: float | None = None

    @property
    def _signal(self) -> Array:
        return self.x if self.image is None else self.image

    def to_dict(self) -> dict[str, Any]:
        """The verdict and scores, as `--json` prints them."""
        keys = REPORTED if self.psnr_db is None else REPORTED + SCORE_KEYS
        return {key: getattr(self, key) for key in keys} | {"sensing": "matrix"}

    def plot(self) -> "Figure":
        """The picture or vector, and the misfit on the way."""
        from modimg.report.figures import solution_figure

        return solution_figure(self._signal, self.history, str(self))

    def save(self, path: PathLike) -> None:
        """Write the picture or vector. A format with a fixed white is scaled to fit it."""
        write_atomically(Path(path), encode_solution(Path(path), self._signal))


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
    order: str = "C",
    wavelet: str = defaults.WAVELET,
    denoiser: Denoiser | None = None,
    progress: Progress | None = None,
    reference: Array | None = None,
) -> Solution:
    """Recover x from y = mod(A x + noise, R). A and x may have any scale.

    Parameters
    ----------
    A : array, sparse matrix, or SciPy or PyLops operator
        m x n, real.
    y : array
        The m readouts, in [0, R), in [-R/2, R/2] or in the paper's two-period form.
        Whole numbers are taken as rounded to a step of 1.
    R : float
        The period, in the units of y.
    method : str
        'auto' tries MoRAM if the readouts look like two periods, then 'amp', and stops at
        the first exact answer. The others are as in `reconstruct`.
    s : int, optional
        The sparsity. Only 'moram-paper' and the two baselines read it.
    noise : float
        Standard deviation of the noise before the fold, in the units of R.
    bits : int, optional
        The converter has 2**bits levels. Whole-number readouts are then its codes.
    shape : (int, int), optional
        x is a picture of this height and width, compressible in `wavelet`.
        Without it x itself must be sparse.
    order : {'C', 'F'}
        The picture was flattened by rows (NumPy) or by columns (MATLAB).
    denoiser : callable, optional
        ``denoiser(image, sigma)``, as the prior of 'amp'. Needs `shape`.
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
    check_method(method)
    R, noise = checks.positive("R", R), checks.non_negative("noise", noise)
    bits = None if bits is None else checks.whole("bits", bits, 1, defaults.MAX_BITS)
    checks.one_of("order", order, ("C", "F"))
    if denoiser is not None and (shape is None or method not in ("auto", "amp")):
        raise InputError("a denoiser needs shape, and method 'amp' or 'auto'")
    readouts, step = user_matrix.in_units_of_R(checks.vector("y", y), R, bits)
    operator, scales = user_matrix.normalised(A, readouts.size, each_column=shape is None)
    m, n = operator.shape

    basis = None if shape is None else WaveletBasis(_checked_shape(shape, n), wavelet)
    if basis is not None:
        if order == "F":
            operator = user_matrix.Rescaled(
                operator, 1.0, np.arange(n).reshape(basis.shape).ravel("F")
            )
        operator = OnCoefficients(operator, basis)
    truth = None if reference is None else _checked_reference(reference, shape, n)
    stored = user_matrix.rounding_tolerance(A, readouts, R, step)
    setup = Setup(
        operator,
        Sensor(R, noise, 0 if stored else step),
        basis,
        scales,
        s=None if s is None else checks.whole("s", s, 1, n),
        rounding=stored,
    )
    found = decode(setup, readouts[None], method, denoiser, progress)

    signal, error = found.channels[0], found.mean_squared_error
    solution = Solution(
        x=signal.flatten("F" if order == "F" else "C"),
        image=None if basis is None else signal,
        status=found.status,
        message=found.message,
        method=found.method,
        m=m,
        s=found.terms if found.status == "exact" else None,
        R=R,
        iterations=found.iterations,
        seconds=time.perf_counter() - started,
        estimated_snr_db=None
        if found.relative_error is None
        else decibels(1, found.relative_error),
        estimated_psnr_db=None if error is None else decibels(peak_of(signal) ** 2, error),
        history=found.history[0],
    )
    if truth is None:
        return solution
    return replace(solution, **metrics.scores(truth, signal, peak_of(truth)))


def _checked_reference(reference: object, shape: tuple[int, ...] | None, n: int) -> Array:
    truth = (checks.real_array if shape else checks.vector)("the reference", reference)
    if truth.shape != (expected := tuple(shape or (n,))):
        raise InputError(
            f"the reference is {shape_text(truth.shape)}, which does not fit {shape_text(expected)}"
        )
    return truth.astype(np.float64)


def _checked_shape(shape: object, n: int) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be a height and a width, not {shape}")
    height, width = (checks.whole("each side of shape", side) for side in shape)
    if height * width != n or n == 1:
        raise InputError(f"shape {shape_text((height, width))} does not fit the {n} columns of A")
    return height, width
