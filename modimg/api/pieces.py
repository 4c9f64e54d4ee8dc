"""The pieces of MoRAM and of the simulation, for building a method of one's own."""

import math
from typing import Any

import numpy as np

from modimg import checks, defaults, metrics
from modimg.arrays import Array, keep_largest, peak_of, shape_text
from modimg.compressive.measured import matrix
from modimg.compressive.moram.published import first_estimate, pursued
from modimg.errors import InputError
from modimg.hdr_scores import hdr_scores
from modimg.sensing.linear import Multiplied, Operator
from modimg.sensing.scene import coefficients_of, image_of, prepare
from modimg.sensing.sensor import modulo
from modimg.sensing.wavelets import WaveletBasis
from modimg.threads import reproducible


def sparsify(image: Array, s: int, *, wavelet: str = defaults.WAVELET) -> Array:
    """Cut a picture down to its s largest wavelet terms, as `simulate` does.

    Parameters
    ----------
    image : ndarray
        H x W or H x W x 3. uint8 and uint16 are scaled to [0, 1].
    s : int
        The terms to keep in each channel.
    wavelet : str
        Any orthogonal wavelet of PyWavelets.

    Returns
    -------
    ndarray
        The picture that those terms make. `WaveletBasis.analyse` gives the terms themselves.

    Examples
    --------
    >>> sparsify(np.arange(64.0).reshape(8, 8), 1).round(1)[0, :3].tolist()
    [31.5, 31.5, 31.5]
    """
    picture = prepare(image, size=None, gray=False)
    basis = WaveletBasis((picture.shape[0], picture.shape[1]), wavelet)
    terms = coefficients_of(picture, basis, checks.whole("s", s, 1, basis.size))
    return image_of(map(basis.synthesise, terms), picture.shape)


@reproducible()
def initial_estimate(A: Any, y: Array, R: float, s: int) -> Array:
    """The paper's Algorithm 1: guess each readout's period from its size, and correlate.

    Parameters
    ----------
    A : array, sparse matrix or SciPy operator
        m x n, of any scale. It should be like a Gaussian matrix.
    y : ndarray
        The m readouts, mod(A x, R). Those from R/2 up are taken to be negative.
    R : float
        The period, in the units of y. It is infinite for readouts that do not wrap.
    s : int
        The terms to keep.

    Returns
    -------
    ndarray
        A rough x, with s terms.

    References
    ----------
    V. Shah and C. Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.
    """
    operator, scale, y = _of_unit_variance(A, y, "y")
    s = checks.whole("s", s, 1, operator.shape[1])
    if isinstance(R, float) and math.inf == R:
        return np.asarray(scale * keep_largest(operator.apply_adjoint(y) / y.size, s))
    R = checks.positive("R", R)
    return np.asarray(scale * first_estimate(operator, modulo(y, R), R, s))


@reproducible()
def justice_pursuit(A: Any, b: Array) -> Array:
    """Explain b as A x + e, with x sparse and e a few gross errors, by spgl1.

    With A scaled to entries of unit variance, it minimises |x|_1 + |e|_1 / sqrt(m). It stops at a
    relative misfit of about 1e-4, or after 1000 iterations.

    Parameters
    ----------
    A : array, sparse matrix or SciPy operator
        m x n, of any scale.
    b : ndarray
        The m readouts, unfolded as well as they can be.

    Returns
    -------
    ndarray
        x.

    References
    ----------
    J. Laska, M. Davenport and R. Baraniuk, "Exact Signal Recovery from Sparsely Corrupted
    Measurements through the Pursuit of Justice", 2009.

    Examples
    --------
    >>> A = np.random.default_rng(0).standard_normal((60, 100))
    >>> b = 2 * A[:, 7]
    >>> b[3] += 10
    >>> round(float(justice_pursuit(A, b)[7]), 2)
    2.0
    """
    operator, scale, b = _of_unit_variance(A, b, "b")
    return np.asarray(scale * pursued(operator, b))


def _of_unit_variance(A: Any, readouts: Array, name: str) -> tuple[Operator, Array | float, Array]:
    """A with entries of that variance, what its x must be multiplied by, and the readouts."""
    values = checks.vector(name, readouts).astype(np.float64)
    if not isinstance(A, Operator):
        return *matrix.normalised(matrix.checked(A, values.size, 0, "readouts"), None, "C"), values
    if A.shape[0] != values.size:
        raise InputError(f"A is {shape_text(A.shape)}, which does not fit {values.size} readouts")
    scale = matrix.scale_of_operator(A)
    return Multiplied(A, scale), scale, values


@reproducible()
def scores(
    found: Array, truth: Array, *, peak: float | None = None, channel_axis: int | None = None
) -> dict[str, float | None]:
    """Score a picture or a vector against the truth, as the commands do.

    Parameters
    ----------
    found, truth : ndarray
        Of one shape. Without `peak`, uint8 and uint16 are scaled to [0, 1].
    peak : float, optional
        Of `psnr_db` and `ssim`, in the arrays' own units, such as 1023 for counts of 10 bits.
        By default it is 1, or the truth's largest value if that is more.
    channel_axis : int, optional
        The axis of a colour picture's channels. By default it is the last of three.

    Returns
    -------
    dict
        `psnr_db` and `snr_db`. For a picture also `ssim`, `tone_mapped_psnr_db`, `psnr_mu_db`,
        `pu21_psnr_db` and `pu21_ssim`, which are otherwise None. The last four go by the truth's
        own brightness, and not by `peak`.

    Examples
    --------
    >>> round(scores(np.array([0.9, 0.0]), np.array([1.0, 0.0]))["snr_db"])
    20
    """
    is_scaled = peak is None
    found, truth = _as_floats("found", found, is_scaled), _as_floats("truth", truth, is_scaled)
    if found.shape != truth.shape:
        raise InputError(
            f"found is {shape_text(found.shape)} but truth is {shape_text(truth.shape)}"
        )
    if channel_axis is not None:
        if truth.ndim != 3:
            raise InputError(f"channel_axis needs three axes, not {shape_text(truth.shape)}")
        axis = checks.whole("channel_axis", channel_axis, -3, 2)
        found, truth = np.moveaxis(found, axis, -1), np.moveaxis(truth, axis, -1)
    peak = peak_of(truth) if peak is None else checks.positive("peak", peak)
    each = metrics.scores(truth, found, peak)
    usual = {key: each[key] for key in ("psnr_db", "snr_db", "ssim", "tone_mapped_psnr_db")}
    return usual | hdr_scores(truth, found)


def _as_floats(name: str, values: Array, is_scaled: bool) -> Array:
    array = np.atleast_1d(checks.real_array(name, values))
    white = np.iinfo(array.dtype).max if is_scaled and array.dtype in (np.uint8, np.uint16) else 1
    return np.asarray(np.divide(array, white, dtype=np.float64))
