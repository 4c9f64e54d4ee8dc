"""The methods for a signal, and how far their results can be trusted."""

import numpy as np

from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.sensing.sensor import Sensor
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.signals import period
from modimg.unwrapping.signals.differences import is_oversampled, unlimited_sampling

SHORT = 100  # samples; even a gentle record of fewer may be part of a steep slope
TURNS = 4  # up and down twice
PROVISO = "the signal is sampled finely enough, up to a whole number of periods"
TOO_ROUGH = "the signal is too rough to follow; it seldom nears the fold, so it is left as it is"
TOO_SHORT = "the record is too short to rule out a slope of whole periods"


def unlimited(frame: Frame) -> Answer:
    values, order = _checked(frame, "unlimited"), frame.tuning.order
    if (order or 1) >= values.size:
        raise InputError(f"order {order} needs more than {values.size} samples")
    if frame.valid is not None:
        raise InputError("method 'unlimited' needs every sample; use 'track'")
    found = unlimited_sampling(values, order)
    if not is_oversampled(values, order):
        objection = "the signal is too noisy or too coarsely sampled"
        return Answer(
            _lowest(found, found) - values,
            np.full(values.size, 0.5, np.float32),
            PROVISO,
            objection,
            "try --method track",
        )
    return _answer(frame, found, np.ones(values.size, np.float32), np.ones(values.size, bool), None)


def tracked(frame: Frame) -> Answer:
    from modimg.unwrapping.signals.track import track  # Numba is slow to import

    values = _checked(frame, "track")
    valid = np.ones(values.size, bool) if frame.valid is None else frame.valid
    found, scale = track(values, valid), 1.0
    if frame.as_read is not None and _is_better_left(frame, found.confidence):
        unsure = np.full(values.size, 0.9, np.float32)
        return Answer(frame.as_read - values, unsure, PROVISO, TOO_ROUGH, "sample it more finely")
    if frame.as_read is not None:
        scale = period.refined_period(
            frame.as_read, np.rint(found.values - frame.as_read), found.sound
        )
    if frame.as_read is not None and scale != 1:
        found = track(frame.as_read / scale, valid)
        wraps = np.rint(found.values - frame.as_read / scale)
        return _answer(frame, frame.as_read + wraps, found.confidence, found.sound, found.noise)
    return _answer(frame, found.values, found.confidence, found.sound, found.noise)


def _is_better_left(frame: Frame, confidence: Array) -> bool:
    """A signal that cannot be followed, and that thins out long before it would fold."""
    from_middle = np.abs(frame.values - 0.5)
    near_fold = from_middle < 0.1 if frame.is_signed else from_middle > 0.4
    return bool(confidence.mean() < 0.9 and frame.values.size >= SHORT and near_fold.mean() < 0.01)


def _checked(frame: Frame, method: str) -> Array:
    if frame.values.ndim > 1:
        raise InputError(
            f"method {method!r} is for 1-D signals, not {shape_text(frame.values.shape)}"
        )
    return frame.values


def _lowest(values: Array, among: Array) -> Array:
    return np.asarray(values - np.floor(among.min() + 1e-9))


def _answer(
    frame: Frame, found: Array, confidence: Array, sound: Array, noise: float | None
) -> Answer:
    sure = sound if sound.any() else ~sound
    as_read = frame.values if frame.as_read is None else frame.as_read
    wraps = np.rint(_lowest(found, found[sure]) - as_read)
    scale = 1.0 if frame.as_read is None else period.refined_period(as_read, wraps, sound)
    objection = None if _is_long_enough(found[sure], wraps[sure]) else TOO_SHORT
    glitches = np.flatnonzero(~sound if frame.valid is None else ~sound & frame.valid)
    return Answer(
        as_read + scale * wraps - frame.values,
        confidence * np.float32(0.7 if objection else 1),
        PROVISO,
        objection,
        "record for longer, or sample more finely",
        whole=scale == 1,
        fitted=Sensor(scale, noise or 0.0),
        glitches=tuple(glitches.tolist()),
    )


def _is_long_enough(values: Array, wraps: Array) -> bool:
    """The constants of summation come from the signal's being bounded, which it must show."""
    steps = np.diff(values)
    if not np.ptp(wraps) or (values.size >= SHORT and np.abs(steps).max() < 0.5):
        return True
    turns = np.count_nonzero(np.diff(steps[np.abs(steps) > np.abs(steps).max() / 4] > 0))
    return bool(turns >= TURNS and np.ptp(values) < values.size / (4 if turns < 3 * TURNS else 2))


def estimated_R(samples: Array) -> float | None:
    """From the folds alone, for a file whose type does not give it."""
    if (R := period.estimated_period(samples)) is None:
        return None
    values, sound = samples[: period.SAMPLE] / R, np.ones(min(samples.size, period.SAMPLE), bool)
    if is_oversampled(values % 1, None, clearly=True):
        found = unlimited_sampling(values % 1, None)
    else:
        from modimg.unwrapping.signals.track import track

        followed = track(values, sound)
        found, sound = followed.values, followed.sound
    error, standard_error = period.period_error(values, np.rint(found - values), sound)
    return period.rounded_period(
        R * (1 + error), R * min(standard_error, 0.005), np.array_equal(samples, np.rint(samples))
    )
