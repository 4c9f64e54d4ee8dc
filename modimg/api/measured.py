"""A compressive camera with the user's own matrix: `solve`."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from modimg import defaults, metrics
from modimg.api.measured_inputs import Inputs, checked_inputs
from modimg.api.solution import Solution
from modimg.arrays import Array, decibels, peak_of
from modimg.compressive.decode import Decoded, decode
from modimg.compressive.problem import Denoiser, Progress
from modimg.compressive.rounds import safe_gain
from modimg.own_functions import Method
from modimg.threads import reproducible


@reproducible()
def solve(
    A: Any,
    y: Any,
    R: float,
    *,
    method: Method | str = "auto",
    s: int | None = None,
    noise: float = 0.0,
    bits: int | None = None,
    shape: tuple[int, ...] | None = None,
    block: tuple[int, int] | None = None,
    order: str = "C",
    mean: float | Sequence[float] | None = None,
    wavelet: str = defaults.WAVELET,
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
    reference: Array | None = None,
    gains: Any = None,
    start: Solution | None = None,
    converter: str = "folding",
) -> Solution:
    """Recover x from y = mod(A x + noise, R). A and x may have any scale.

    The sensor calibrates itself: it may have an offset, an R up to 3% from the one given,
    noise that is not declared, up to 5% of glitches, a light source that drifts or flickers, and a
    detector that lags. Readouts are taken to be in the order of time.

    Parameters
    ----------
    A : array, sparse matrix, or SciPy or PyLops operator
        m x n, or patterns as m x H x W or H x W x m. It may have a mean, as 0 and 1 do.
        Patterns of m x H x W x 3 are a colour projector's, read by one detector.
        With `Capture.operator()`, x is wavelet terms and the picture's shape is known.
    y : array
        The m readouts, in [0, R), in [-R/2, R/2] or in the paper's two-period form.
        Whole numbers are taken as rounded to a step of 1. Masked or NaN readouts are left
        out. A row or column for each channel, if there are colours, wavelengths or frames.
    R : float
        The period, in the units of y.
    method : str or callable
        'auto' tries those that suit A, and stops at the first exact answer. A picture goes to
        'smooth' if A is not like a random matrix. The others are as in `recover`; your own
        function is given A as a SciPy operator, and returns x in the order of its columns.
    s : int, optional
        The sparsity, which 'moram-paper' and the two baselines need. For the other methods it
        only says that a picture is sparse, so that they search for longer.
    noise : float
        Standard deviation of the noise before the fold, in the units of R.
    bits : int, optional
        The converter has 2**bits levels. Whole-number readouts are then its codes.
    shape : tuple of int, optional
        x is a picture of this height and width, compressible in `wavelet`. A third side of 3 says
        that each pattern covers all three colours.
        Without it x itself must be sparse. A stack of patterns gives it; if they are larger by
        a whole factor, they are reduced to it.
    wavelet : str
        Any orthogonal wavelet of PyWavelets.
    block : (int, int), optional
        A holds the patterns of one block of this size, and every block is read with them.
        y is then block rows x block columns x m, or blocks x m.
    order : {'C', 'F'}
        Pixels, and a list of blocks, go by rows (NumPy) or by columns (MATLAB).
    mean : float or sequence of float, optional
        The picture's mean brightness in the units of x, known to a few percent; one for all
        channels or one for each. It settles what patterns of equal sums leave ambiguous.
    denoiser : {'auto', 'learned', 'wiener'} or callable
        The prior of 'amp' or 'smooth', as in `recover`. Needs `shape`.
    progress : callable, optional
        Called with a `Step` at each iteration.
    reference : ndarray, optional
        The true picture or vector. It is used for the scores only.
    gains : array, optional
        One for each readout: y = mod(gains * (A x + noise), R). The result then has `next_gain`.
        `noise` is that before the gain. Where the gains differ, the offset and the noise are
        fitted, but not R, drift, flicker or lag.
    start : Solution, optional
        The result for the first of these readouts and gains, which only saves time.
        One that was made from other readouts is left unused, with a note.
    converter : {'folding', 'saturating'}
        'saturating' is for readouts that were clipped to the range from 0 to R.

    Returns
    -------
    Solution
        x in the units of y over those of A, a verdict, and the sensor as fitted.

    References
    ----------
    V. Shah and C. Hegde, "Signal Reconstruction from Modulo Observations", arXiv 1812.00557.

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
    given = checked_inputs(
        A,
        y,
        R,
        method=method,
        s=s,
        noise=noise,
        bits=bits,
        shape=shape,
        block=block,
        order=order,
        mean=mean,
        wavelet=wavelet,
        denoiser=denoiser,
        reference=reference,
        gains=gains,
        start=start,
        converter=converter,
    )
    found = decode(given.setup, given.y, method, denoiser, progress)
    solution = _solution_of(given, found, started)
    return solution if given.reference is None else _scored(solution, given.reference)


def _solution_of(given: Inputs, found: Decoded, started: float) -> Solution:
    """The verdict is that of the worst channel, and the sensor the median of all."""
    setup, worst, outcomes = given.setup, found.worst, found.outcomes
    channels, error = list(found.channels()), found.mean_squared_error
    signal = np.stack(channels, axis=0 if setup.basis is None else -1).reshape(given.signal_shape)
    if setup.order is None:  # a capture's operator acts on wavelet terms
        assert setup.basis is not None
        x = np.stack([setup.basis.analyse(channel) for channel in channels])
    else:
        x = np.stack([channel.ravel(setup.order) for channel in channels])
    timings = sorted((each.timing for each in outcomes), key=lambda t: t.drift + t.flicker + t.lag)
    timing = timings[len(timings) // 2]
    glitches = sum(each.glitches for each in outcomes)
    terms = max(int(np.count_nonzero(each.terms)) for each in outcomes)
    warm_starts = [each.warm_start for each in outcomes]
    return Solution(
        x=x if len(x) > 1 else x[0],
        image=None if setup.basis is None else signal,
        status=worst.status,
        message=worst.message,
        method=worst.method,
        denoiser=worst.denoiser,
        m=given.y.shape[1],
        s=terms if worst.status == "exact" else None,
        R=setup.sensor.R,
        iterations=found.iterations,
        seconds=time.perf_counter() - started - found.repeating,
        brightness_known=all(each.brightness_known for each in outcomes),
        estimated_snr_db=found.estimated_snr_db,
        estimated_psnr_db=None if error is None else decibels(peak_of(signal) ** 2, error),
        history=max((each.history for each in outcomes), key=len),
        fitted_R=statistics.median(each.sensor.R for each in outcomes),
        fitted_offset=statistics.median(each.sensor.offset for each in outcomes),
        fitted_noise=statistics.median(each.sensor.noise for each in outcomes),
        fitted_drift=timing.drift,
        fitted_flicker=timing.flicker,
        fitted_flicker_period=timing.flicker_period,
        fitted_lag=timing.lag,
        glitches=glitches,
        set_aside=glitches + int(np.isnan(given.y).sum()),
        next_gain=_next_gain(given, max(each.deviation for each in outcomes)),
        converter=given.converter,
        _rounds=() if given.recording is None else given.recording.rounds(warm_starts),
    )


def _next_gain(given: Inputs, deviation: float) -> float | None:
    sensor = given.setup.sensor
    if given.recording is None or sensor.saturates:
        return None
    return safe_gain(deviation, sensor.R, sensor.step, given.recording.gains[~np.isnan(given.y)])


def _scored(solution: Solution, truth: Array) -> Solution:
    signal = solution.image
    if signal is None:  # rows of vectors are no picture, and have no SSIM
        truth, signal = truth.ravel(), solution.x.ravel()
    return replace(solution, **metrics.scores(truth, signal, peak_of(truth)))
