"""The one way from folded frames to a verdict: prepare, solve, finish, judge."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.sensing.sensor import Sensor
from modimg.threads import reproducible
from modimg.unwrapping.answer import Answer
from modimg.unwrapping.finishing import counts_of
from modimg.unwrapping.one_frame import by_itself
from modimg.unwrapping.preparation import Prepared, prepared
from modimg.unwrapping.request import Request, checked_method
from modimg.unwrapping.stacks.matched import matched
from modimg.unwrapping.stacks.merge import merged
from modimg.unwrapping.verdict import judge, narrower_period


@dataclass(frozen=True, eq=False)
class Undone:
    counts: Array
    confidence: Array
    estimated_share_right: float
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
    return task.finished(_solved(task.frames, times, task.method, task.request))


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
        if request.black_offsets is not None:  # whole counts now, and any fraction at the end
            stack = [np.mod(frame - np.rint(request.black_offsets), request.R) for frame in stack]
        stack = [np.squeeze(frame) for frame in stack]  # one row is a signal, one channel grey
        method, narrower = checked_method(request, stack), narrower_period(stack, times, request)
        if narrower is not None:  # a black level would only be fitted to make up for R
            request = replace(request, black=request.black or 0.0)
        return cls(stack, shape, request, method, narrower, prepared(stack, request))

    def finished(self, solved: Solved) -> Undone:
        request, answer, sensor = self.request, solved.answer, solved.sensor
        counts, denoiser = counts_of(self.stack, answer, solved.method, sensor, request)
        if request.black_offsets is not None:
            counts -= np.squeeze(request.black_offsets - np.rint(request.black_offsets))
        counts /= solved.times[-1]
        verdict = judge(answer, request, self.narrower)
        return Undone(
            counts=counts.reshape(self.shape),
            confidence=verdict.confidence.reshape(self.shape),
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
            saturation=request.saturation or _in_counts(answer.saturation, sensor),
        )


def _in_counts(level: float | None, sensor: Sensor) -> float | None:
    return None if level is None else round(level * sensor.R, 0 if sensor.step else 6)


def _solved(frames: Prepared, times: list[float], method: str, request: Request) -> Solved:
    R, step, black = request.R, frames.shortest.step, request.black or 0.0
    if method == "matched":
        ceiling = (request.tuning.ceiling or 0) * times[-1] / R
        answer = matched([frames.shortest.values, *frames.longer], times, ceiling, step)
    elif frames.longer:
        found = merged(frames.shortest, frames.longer, times, method, request.black is not None)
        answer, times, black = found.answer, found.times, black + found.black * R
        black = float(round(black)) if step and abs(black - round(black)) < 1e-6 else black
    else:
        answer, method = by_itself(frames.shortest, method)
    fitted = answer.fitted or Sensor(1, frames.noise)
    noise = fitted.noise if request.noise is None else frames.noise
    return Solved(answer, method, times, Sensor(R * fitted.R, R * noise, R * step, black))
