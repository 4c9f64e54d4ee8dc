"""A compressive camera with the user's own matrix: `solve`."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from modimg import checks, defaults, metrics
from modimg.api.solution import Solution
from modimg.arrays import Array, channels_last, decibels, peak_of, shape_text
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.decode import check_decoder, decode
from modimg.compressive.measured import readouts
from modimg.compressive.measured.layout import arranged
from modimg.compressive.measured.traits import traits_of
from modimg.compressive.problem import Denoiser, Progress, Traits
from modimg.compressive.rounds import Recording, WarmStart, safe_gain
from modimg.compressive.setup import Setup
from modimg.errors import InputError, notify
from modimg.own_functions import Method
from modimg.sensing.capture import CaptureOperator
from modimg.sensing.colour_basis import basis_of
from modimg.sensing.linear import Operator
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.sensor import Sensor
from modimg.sensing.settings import CONVERTERS
from modimg.sensing.wavelets import OnCoefficients, on_pixels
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
    check_decoder(method, denoiser)
    R, noise = checks.positive("R", R), checks.non_negative("noise", noise)
    bits = None if bits is None else checks.whole("bits", bits, 1, defaults.MAX_BITS)
    checks.one_of("order", order, ("C", "F"))
    if (
        s is not None
        and shape is None
        and np.ndim(A) < 3
        and method in ("auto", "moram", "amp")
        and not isinstance(A, CaptureOperator)
    ):
        notify(f"s has no effect: method {method!r} finds the sparsity of a vector by itself")
    checks.one_of("converter", converter, CONVERTERS)
    of_capture = A if isinstance(A, CaptureOperator) else None
    if of_capture is not None:  # it acts on terms, and knows of which picture
        if shape is not None and tuple(shape) != A.basis.shape:
            raise InputError(
                f"A is of a {shape_text(A.basis.shape)} picture, not {shape_text(shape)}"
            )
        shape, order, wavelet = A.basis.shape, "C", A.basis.wavelet
        if gains is None and A.gains is not None:
            A, gains, converter = A.exposed, A.gains, A.converter
    as_given = readouts.with_gaps(y)
    operator, scales, y, shape = arranged(A, as_given, shape, block, order)
    if gains is not None or converter != "folding":
        gains = readouts.checked_gains(gains, as_given.shape, y, converter, block)
    if shape is None and wavelet != defaults.WAVELET:
        notify("wavelet has no effect without shape: x itself is taken to be sparse")
    if shape is None and (denoiser not in (None, "auto") or method == "smooth"):
        needy = "method 'smooth'" if method == "smooth" else "a denoiser"
        raise InputError(f"{needy} needs shape, the picture's height and width")
    basis, n = None if shape is None else basis_of(shape, wavelet), operator.shape[1]
    several = (len(y),) * (len(y) > 1)
    expected = (*several, n) if shape is None else (*shape, *several)
    truth = None if reference is None else _checked_reference(reference, expected)

    y, step = readouts.in_units_of_R(y, R, bits)
    stored = readouts.rounding_tolerance(A, y, R, step)
    operator = operator if basis is None or of_capture else OnCoefficients(operator, basis)
    is_banded = basis is not None and isinstance(on_pixels(operator, basis), MultiscaleOperator)
    is_banded &= not np.isnan(y).any() and method != "smooth"
    is_banded &= gains is None or (of_capture is not None and of_capture.gains is not None)
    recording = None if gains is None else Recording(y, gains, _responses(operator), R)
    setup = Setup(
        operator,
        Traits(even=False, mixing=False, banded=True) if is_banded else traits_of(operator, basis),
        Sensor(R, noise, 0 if stored else step, saturates=converter == "saturating"),
        Unknown.EVERYTHING,
        basis,
        scales,
        mean=None if mean is None else _checked_mean(mean, shape, len(y)),
        sparse=None if s is None or shape is None else True,
        s=None if s is None else checks.whole("s", s, 1, n),
        rounding=stored,
        order=None if of_capture else "F" if order == "F" else "C",
        readout_gains=None if gains is None else list(gains),
        start=_warm_starts(start, recording, (len(y), n)),
    )
    found = decode(setup, y, method, denoiser, progress)

    channels, error = list(found.channels()), found.mean_squared_error
    signal = np.stack(channels, axis=0 if shape is None else -1).reshape(expected)
    x = np.stack([channel.ravel("F" if order == "F" else "C") for channel in channels])
    if of_capture is not None:
        x = np.stack([of_capture.basis.analyse(channel) for channel in channels])
    worst, outcomes = found.worst, found.outcomes
    timings = sorted((each.timing for each in outcomes), key=lambda t: t.drift + t.flicker + t.lag)
    timing, glitches = timings[len(y) // 2], sum(each.glitches for each in outcomes)
    terms = max(int(np.count_nonzero(each.terms)) for each in outcomes)
    deviation = max(each.deviation for each in outcomes)
    solution = Solution(
        x=x if len(x) > 1 else x[0],
        image=None if basis is None else signal,
        status=worst.status,
        message=worst.message,
        method=worst.method,
        denoiser=worst.denoiser,
        m=y.shape[1],
        s=terms if worst.status == "exact" else None,
        R=R,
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
        set_aside=glitches + int(np.isnan(y).sum()),
        next_gain=None if gains is None else _next_gain(deviation, setup.sensor, gains, y),
        converter="adaptive"
        if converter == "folding" and gains is not None and np.ptp(gains)
        else converter,
        _rounds=()
        if recording is None
        else recording.rounds([each.warm_start for each in outcomes]),
    )
    if truth is None:
        return solution
    if shape is None:  # rows of vectors are no picture, and have no SSIM
        truth, signal = truth.ravel(), signal.ravel()
    return replace(solution, **metrics.scores(truth, signal, peak_of(truth)))


def _responses(A: Operator) -> Array:
    """To one fixed x, which tells these patterns from others."""
    return A.forward(np.random.default_rng(0).standard_normal(A.shape[1]))


def _warm_starts(
    start: object, recording: Recording | None, size: tuple[int, int]
) -> Sequence[WarmStart | None]:
    """`size` is the number of channels, and of the values in each."""
    if start is None:
        return ()
    if not isinstance(start, Solution):
        raise InputError(
            f"start must be the result of an earlier solve, not {type(start).__name__}"
        )
    if (its := np.atleast_2d(start.x).shape) != size:
        raise InputError(f"start has {shape_text(its)} values, and this problem {shape_text(size)}")
    if recording is None:
        notify("start has no effect without gains")
        return ()
    if not any(start._rounds):
        notify("start has no effect: it has no predictions to go on from")
        return ()
    if not recording.continues(start._rounds):
        notify("start has no effect: it was not made from the first of these readouts and gains")
        return ()
    return [each.warm_start if each else None for each in start._rounds]


def _next_gain(deviation: float, sensor: Sensor, gains: Array, y: Array) -> float | None:
    return (
        None
        if sensor.saturates
        else safe_gain(deviation, sensor.R, sensor.step, gains[~np.isnan(y)])
    )


def _checked_mean(mean: object, shape: tuple[int, ...] | None, channels: int) -> tuple[float, ...]:
    if shape is None:
        raise InputError("mean needs shape, the picture's height and width")
    values = checks.real_array("mean", mean).ravel()
    if values.size not in (1, channels):
        raise InputError(f"mean has {values.size} values, but y has {channels} channels")
    return tuple(checks.non_negative("mean", float(v)) for v in np.resize(values, channels))


def _checked_reference(reference: object, shape: tuple[int, ...]) -> Array:
    truth = (checks.real_array if len(shape) > 1 else checks.vector)("the reference", reference)
    if truth.shape != shape and truth.ndim > 2:
        truth = np.squeeze(channels_last(truth, "the reference"))
    if truth.shape != shape:
        raise InputError(
            f"the reference is {shape_text(truth.shape)}, which does not fit {shape_text(shape)}"
        )
    return truth.astype(np.float64)
