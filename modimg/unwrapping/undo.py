"""The one way from folded frames to a verdict: prepare, solve, finish, judge."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.own_functions import own_name
from modimg.sensing.dark_frames import taken_apart
from modimg.sensing.sensor import Sensor
from modimg.threads import reproducible
from modimg.unwrapping.answer import Answer, stacked_planes
from modimg.unwrapping.finishing import counts_of
from modimg.unwrapping.narrower import narrower_period
from modimg.unwrapping.noise import folded_noise
from modimg.unwrapping.one_frame import MAP_METHODS, by_itself
from modimg.unwrapping.own_method import by_own_method
from modimg.unwrapping.preparation import Prepared, prepared
from modimg.unwrapping.request import METHODS, OWN, Request, checked_method
from modimg.unwrapping.stacks.bracket import bracketed
from modimg.unwrapping.stacks.matched import matched
from modimg.unwrapping.stacks.merge import merged
from modimg.unwrapping.verdict import judge


@dataclass(frozen=True, eq=False)
class Undone:
    counts: Array
    confidence: Array | None
    estimated_share_right: float | None
    method: str
    status: str
    message: str
    trusted: bool
    R: float
    noise: float
    black: float
    mosaic: str | None
    exposures: tuple[float, ...]
    glitches: tuple[int, ...]
    denoiser: str | None
    saturation: float | None
    motion: float | None
    electrons: float | None
    is_picture: bool
    rounded_away: float  # from a value on average, as the sensor rounds down


@dataclass(frozen=True, eq=False)
class Solved:
    answer: Answer
    method: str
    times: list[float]
    sensor: Sensor  # as fitted, in counts


@reproducible()
def undo_folding(stack: list[Array], times: list[float], request: Request) -> Undone:
    """The frames and their exposures come shortest first."""
    task = Task.of(stack, times, request)
    solved = _solved(task, times)
    request.tuning.note_if_unused(solved.method)
    return task.finished(solved)


@dataclass(frozen=True, eq=False)
class Task:
    """All that comes before a method, and after it."""

    stack: list[Array]
    shape: tuple[int, ...]
    request: Request
    method: str
    narrower: int | None  # the period that the frames show, if R seems too wide
    frames: Prepared

    @classmethod
    def of(cls, stack: list[Array], times: list[float], request: Request) -> "Task":
        shape = stack[0].shape
        if request.is_dark_frame and request.black_offsets is not None and times[0] < times[-1]:
            request = _with_dark_frame_apart(request, stack[0], times)
        if request.black_offsets is not None:  # whole counts now, and any fraction at the end
            stack = [_less(np.rint(request.black_offsets), frame, request) for frame in stack]
        stack = [np.squeeze(frame) for frame in stack]  # one row is a signal, one channel grey
        method = checked_method(request, stack)
        frames = prepared(stack, request, method)
        narrower = (
            None
            if method in ("matched", "bracket", OWN)
            else narrower_period(stack, frames, times, request)
        )
        if narrower is not None:  # a black level would only be fitted to make up for R
            frames = replace(frames, shortest=replace(frames.shortest, is_black_stated=True))
        return cls(stack, shape, request, method, narrower, frames)

    def finished(self, solved: Solved, longest: float | None = None) -> Undone:
        """`longest` is the longest exposure of the clip, if this is one of its frames."""
        request, answer, sensor = self.request, solved.answer, solved.sensor
        counts, denoiser = counts_of(
            self.stack, self.frames, answer, solved.method, sensor, request
        )
        if request.black_offsets is not None:
            counts -= np.squeeze(request.black_offsets - np.rint(request.black_offsets))
        counts /= solved.times[-1]
        if request.dark_current is not None:  # until here it passed for light
            not_black = ((request.black or 0) - sensor.offset) / solved.times[-1]
            counts -= np.squeeze(request.dark_current) + not_black
        frame = self.frames.shortest
        is_map = solved.method in MAP_METHODS and (request.method == "auto" or not frame.step)
        # The mean of a dark frame was rounded down alike, and a denoiser puts the half count back.
        has_dark_frame = request.dark_current is not None or request.is_dark_frame
        is_rounded = not (denoiser or answer.is_denoised or has_dark_frame)
        verdict = judge(answer, request, self.narrower)
        return Undone(
            counts=counts.reshape(self.shape),
            confidence=verdict.confidence.reshape(self.shape) if answer.is_ours else None,
            estimated_share_right=verdict.share_right,
            method=solved.method,
            status=verdict.status,
            message=verdict.message,
            trusted=verdict.trusted,
            R=sensor.R,
            noise=sensor.noise,
            black=sensor.offset,
            mosaic=request.mosaic,
            exposures=tuple(solved.times),
            glitches=answer.glitches,
            denoiser=denoiser,
            motion=answer.motion,
            electrons=sensor.electrons,
            is_picture=counts.ndim > 1 and not (is_map or frame.is_phase or frame.volume),
            rounded_away=is_rounded * sensor.step / 2 / (longest or solved.times[-1]),
            saturation=request.saturation or _in_counts(answer.saturation, sensor),
        )


def _with_dark_frame_apart(request: Request, short: Array, times: list[float]) -> Request:
    assert request.black is not None and request.black_offsets is not None
    share, R, noise = times[0] / times[-1], request.R, request.noise
    if noise is None and np.squeeze(short).ndim > 1:
        noise = R * folded_noise(stacked_planes(np.squeeze(short) / R, request.mosaic), 0)
    most_noise = noise or math.inf
    dark = taken_apart(request.black, request.black_offsets, short, share, R, most_noise)
    return replace(
        request,
        black=dark.black,
        black_uncertainty=dark.uncertainty,
        black_offsets=dark.offsets,
        dark_current=dark.current / times[-1],
        is_dark_frame=False,
    )


def _less(offsets: Array, frame: Array, request: Request) -> Array:
    if request.converter == "saturating":  # what clipped must stay at the top
        return np.where(frame == frame.max(), frame, np.clip(frame - offsets, 0, frame.max() - 1))
    return np.asarray(np.mod(frame - offsets, request.R))


def _in_counts(level: float | None, sensor: Sensor) -> float | None:
    return None if level is None else round(level * sensor.R, 0 if sensor.step else 6)


def _solved(task: Task, times: list[float]) -> Solved:
    frames, method, request = task.frames, task.method, task.request
    R, step, black = request.R, frames.shortest.step, request.black or 0.0
    if callable(request.method):
        folds, method = request.converter == "folding", own_name(request.method, METHODS)
        answer = by_own_method(request.method, task.stack, times, frames.shortest, black, folds)
    elif method == "matched":
        ceiling = (request.tuning.ceiling or 0) * times[-1] / R
        answer = matched(frames.shortest, frames.longer, times, ceiling)
    elif method == "bracket":
        answer, times = bracketed(frames.shortest, frames.longer, times)
    elif frames.longer:
        answer, times = merged(frames.shortest, frames.longer, times, method)
    else:
        answer, method = by_itself(frames.shortest, method)
    fitted = answer.fitted or Sensor(1, frames.shortest.noise)
    noise = R * fitted.noise if request.noise is None else request.noise
    electrons = fitted.electrons and fitted.electrons / R
    sensor = Sensor(R * fitted.R, noise, R * step, round(black + R * fitted.offset, 9), electrons)
    return Solved(answer, method, times, sensor)
