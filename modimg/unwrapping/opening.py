"""What a clip's first cycle of exposures shows: where the cycle starts, and the sensor."""

from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.errors import notify
from modimg.sensing.sensor import Sensor, wrap
from modimg.unwrapping.preparation import Prepared, prepare
from modimg.unwrapping.request import Request
from modimg.unwrapping.stacks.calibration import Calibration, calibrated
from modimg.unwrapping.stacks.links import CLEARLY


@dataclass(frozen=True, eq=False)
class Opening:
    exposures: list[float]  # from the clip's first frame on
    sensor: Sensor | None = None  # in periods
    request: Request | None = None  # with the black level as found
    narrower: int | None = None
    doubt: str | None = None

    def amended(self, request: Request) -> Request:
        """One frame's request, with the sensor as the first cycle showed it."""
        if self.request is None:
            return request
        return replace(
            self.request,
            stack=request.stack,
            valid=request.valid,
            is_masked=request.is_masked,
            neutral=request.neutral,
            doubt=request.doubt or self.doubt,
        )


def opening_of(frames: list[Array], exposures: list[float], request: Request) -> Opening:
    if (found := _fitted(frames, exposures, request)) is None:
        return Opening(exposures)
    # A shorter exposure has smaller steps between its neighbours.
    steps = [np.abs(wrap(np.diff(frame[::4].astype(float), 2, 1), request.R)) for frame in frames]
    roughness = np.log([each.mean() + request.R * 1e-6 for each in steps])
    cycles = [exposures[by:] + exposures[:by] for by in range(len(exposures))]
    turned = max(
        cycles, key=lambda c: np.log(np.resize(c, len(frames))) @ (roughness - roughness.mean())
    )
    rival = None if turned == exposures else _fitted(frames, turned, request)
    if rival and rival[1].link.relation.evidence > found[1].link.relation.evidence + CLEARLY:
        listed = ",".join(f"{time:g}" for time in turned)
        notify(f"the cycle of exposures is out of step with the frames, and is taken as {listed}")
        found, exposures = rival, turned
    prepared, calibration = found
    black = round((prepared.request.black or 0) + calibration.level * request.R, 9)
    request = replace(
        prepared.request,
        black=black,
        black_uncertainty=0.0,
        method=request.method,
        saturation=request.saturation,
    )
    if request.dark_current is not None:  # what turned out not to be black is dark current
        moved = calibration.level * request.R / max(exposures)
        request = replace(request, dark_current=request.dark_current - moved)
    return Opening(exposures, calibration.sensor, request, prepared.narrower, calibration.doubt)


def _fitted(
    frames: list[Array], cycle: list[float], request: Request
) -> tuple[Prepared, Calibration] | None:
    """From a short frame and a longer one beside it, if there is such a pair."""
    times = np.resize(cycle, len(frames))
    for short in np.flatnonzero(times == min(cycle)):
        for other in (short + 1, short - 1):
            if 0 <= other < len(frames) and times[other] > times[short]:
                stack, pair = [frames[short], frames[other]], [times[short], times[other]]
                plain = replace(request, stack=stack, times=pair, method="auto", saturation=None)
                prepared, ratio = prepare(plain), float(pair[1] / pair[0])
                return prepared, calibrated(prepared.shortest, prepared.longer[0], ratio)
    return None
