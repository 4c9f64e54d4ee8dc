"""`solve`: recovery from a user's own matrix and readouts."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array, decibels, energy, peak_of, rms, shape_text
from modimg.compressive import user_matrix
from modimg.compressive.methods import Outcome, check_method, run_method
from modimg.compressive.priors.denoiser_prior import built_in_denoiser, in_image_units
from modimg.compressive.problem import (
    Denoiser,
    Problem,
    Progress,
    float64_tolerance,
    wrapped_variance,
)
from modimg.compressive.verdict.status import STATUSES
from modimg.errors import InputError
from modimg.sensing.sensor import noise_variance, wrap
from modimg.sensing.wavelets import OnCoefficients, WaveletBasis
from modimg.threads import reproducible

# The spread is estimated from the folded readouts, so MoRAM gets the benefit of some doubt.
LIKELY_TWO_PERIODS = 3.5
MAX_TOLERANCE = 3e-5  # of the spread; a coarser fit is never exact, however y was stored


@dataclass(frozen=True, eq=False)
class Solution:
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
    centred = wrap(readouts, R)
    unit = max(rms(centred), R / defaults.MAX_R) if centred.any() else R
    stored = user_matrix.rounding_tolerance(A, readouts, R, step) / unit
    problem = Problem(
        operator,
        centred / unit,
        R / unit,
        noise_variance=noise_variance(noise / unit, 0 if stored else step / unit),
        tolerance=max(float64_tolerance(R / unit), min(stored, MAX_TOLERANCE)),
        s=None if s is None else checks.whole("s", s, 1, n),
        basis=basis,
        denoiser=None if denoiser is None else in_image_units(denoiser, unit * float(scales)),
    )
    outcome = min(_attempts(method, problem, progress), key=_rank)

    terms, error = outcome.verdict.estimate.x, outcome.verdict.estimate.squared_error
    image = None if basis is None else basis.synthesise(terms) * (unit * scales)
    x = terms * (unit * scales) if image is None else image.flatten("F" if order == "F" else "C")
    pixel_error = error * unit**2 * float(np.mean(np.square(scales))) / n
    usable = outcome.verdict.status != "failed"
    return Solution(
        x=x,
        image=image,
        status=outcome.verdict.status,
        message=outcome.verdict.message,
        method=outcome.method,
        m=m,
        s=int(np.count_nonzero(terms)) if outcome.verdict.estimate.exact else None,
        R=R,
        iterations=len(outcome.history) - 1,
        seconds=time.perf_counter() - started,
        estimated_snr_db=decibels(energy(terms), error) if usable else None,
        estimated_psnr_db=decibels(peak_of(x) ** 2, pixel_error) if usable else None,
        history=outcome.history,
    )


def _checked_shape(shape: object, n: int) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be a height and a width, not {shape}")
    height, width = (checks.whole("each side of shape", side) for side in shape)
    if height * width != n or n == 1:
        raise InputError(f"shape {shape_text((height, width))} does not fit the {n} columns of A")
    return height, width


def _attempts(method: str, problem: Problem, progress: Progress | None) -> Iterator[Outcome]:
    """Nothing says whether the user's signal is sparse, so each likely model gets a turn."""
    plans = [("amp" if method == "auto" else method, problem)]
    if problem.denoiser is None:
        spread = math.sqrt(wrapped_variance(problem.y, problem.R))
        if method == "auto" and not problem.noise_variance:
            plans.insert(0 if LIKELY_TWO_PERIODS * spread <= problem.R else 1, ("moram", problem))
        if method in ("auto", "amp") and problem.basis is not None:
            plans.append(("amp", replace(problem, denoiser=built_in_denoiser)))
    outcome = None
    for name, attempt in plans:
        outcome = run_method(name, attempt, progress)
        yield outcome
        if outcome.verdict.estimate.exact:
            return
    # Message passing can diverge on a matrix far from Gaussian, which MoRAM does not mind.
    if (
        method == "auto"
        and problem.noise_variance
        and outcome
        and outcome.verdict.status == "failed"
    ):
        yield run_method("moram", problem, progress)


def _rank(outcome: Outcome) -> tuple[int, bool, float]:
    """Among failures amp's goes first, as its advice is not to try amp."""
    failed_other = outcome.verdict.status == "failed" and outcome.method != "amp"
    return (
        STATUSES.index(outcome.verdict.status),
        failed_other,
        outcome.verdict.estimate.squared_error,
    )
