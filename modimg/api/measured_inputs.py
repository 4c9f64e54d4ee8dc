"""The arguments of `solve`, checked and brought to the form that the decoder takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.api.solution import Solution
from modimg.arrays import Array, channels_last, shape_text
from modimg.compressive.calibration.model import Unknown
from modimg.compressive.decode import check_decoder
from modimg.compressive.measured import readouts
from modimg.compressive.measured.layout import arranged
from modimg.compressive.measured.traits import traits_of
from modimg.compressive.problem import Denoiser, Traits
from modimg.compressive.rounds import Recording, WarmStart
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


@dataclass(frozen=True, eq=False)
class Inputs:
    setup: Setup
    y: Array  # a row for each channel, in the units of R
    recording: Recording | None  # if there are gains
    converter: str  # as it is reported
    signal_shape: tuple[int, ...]  # of the picture or the vectors that the user gets back
    reference: Array | None  # for the scores; the decoder is given only `setup` and `y`


def checked_inputs(
    A: Any,
    y: Any,
    R: float,
    *,
    method: Method | str,
    s: int | None,
    noise: float,
    bits: int | None,
    shape: tuple[int, ...] | None,
    block: tuple[int, int] | None,
    order: str,
    mean: float | Sequence[float] | None,
    wavelet: str,
    denoiser: Denoiser | str | None,
    reference: Array | None,
    gains: Any,
    start: Solution | None,
    converter: str,
) -> Inputs:
    """`solve` describes each argument."""
    check_decoder(method, denoiser)
    R, noise = checks.positive("R", R), checks.non_negative("noise", noise)
    bits = None if bits is None else checks.whole("bits", bits, 1, defaults.MAX_BITS)
    checks.one_of("order", order, ("C", "F"))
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
    if shape is None:
        _check_options_for_a_vector(method, s, wavelet, denoiser)

    channels, n = len(y), operator.shape[1]
    several = (channels,) if channels > 1 else ()
    signal_shape = (*several, n) if shape is None else (*shape, *several)
    reference = None if reference is None else _checked_reference(reference, signal_shape)

    y, step = readouts.in_units_of_R(y, R, bits)
    stored = readouts.rounding_tolerance(A, y, R, step)
    basis = None if shape is None else basis_of(shape, wavelet)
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
        mean=None if mean is None else _checked_mean(mean, shape, channels),
        sparse=None if s is None or shape is None else True,
        s=None if s is None else checks.whole("s", s, 1, n),
        rounding=stored,
        order=None if of_capture else "F" if order == "F" else "C",
        readout_gains=None if gains is None else list(gains),
        start=_warm_starts(start, recording, (channels, n)),
    )
    if converter == "folding" and gains is not None and np.ptp(gains):
        converter = "adaptive"
    return Inputs(setup, y, recording, converter, signal_shape, reference)


def _check_options_for_a_vector(
    method: Method | str, s: int | None, wavelet: str, denoiser: Denoiser | str | None
) -> None:
    if s is not None and method in ("auto", "moram", "amp"):
        notify(f"s has no effect: method {method!r} finds the sparsity of a vector by itself")
    if wavelet != defaults.WAVELET:
        notify("wavelet has no effect without shape: x itself is taken to be sparse")
    if denoiser not in (None, "auto") or method == "smooth":
        needy = "method 'smooth'" if method == "smooth" else "a denoiser"
        raise InputError(f"{needy} needs shape, the picture's height and width")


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
