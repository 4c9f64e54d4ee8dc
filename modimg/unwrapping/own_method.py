"""A user's function of (frames, R) as a method."""

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.errors import InputError
from modimg.own_functions import Method, extras_of, name_of
from modimg.sensing.sensor import modulo
from modimg.unwrapping.answer import Answer, Frame

REQUIRED, OFFERED = ("frames", "R"), ("exposures", "noise")


def check_own_method(method: Method) -> None:
    extras_of(method, REQUIRED, OFFERED)


def by_own_method(
    method: Method, stack: list[Array], times: list[float], like: Frame, black: float, folds: bool
) -> Answer:
    """It is given the frames in counts, shortest first, with the black level taken away."""
    R, name = like.R, name_of(method)
    less_black = [np.asarray(frame, np.float64) - black for frame in stack]
    longest = modulo(less_black[-1], R)
    frames = [modulo(frame, R) for frame in less_black] if folds else less_black
    known = {"exposures": list(times), "noise": like.noise * R}
    extras = {key: known[key] for key in extras_of(method, REQUIRED, OFFERED)}
    returned = method(frames if len(frames) > 1 else frames[0], R, **extras)
    if returned is None or isinstance(returned, tuple):
        raise InputError(f"method {name} must return the counts, not {type(returned).__name__}")
    counts = checks.real_array(f"the result of method {name}", returned)
    if np.squeeze(counts).shape != longest.shape:
        shapes = shape_text(counts.shape), shape_text(longest.shape)
        raise InputError(f"method {name} returned {shapes[0]}, and a frame is {shapes[1]}")
    wraps = (np.squeeze(counts).astype(np.float64) * times[-1] - longest) / R
    return Answer(wraps, np.zeros(()), "", cure=None, whole=False, is_ours=False)
