"""The table of methods for one frame, and the choice among them."""

from collections.abc import Callable

from modimg.errors import InputError
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.ground import grounded
from modimg.unwrapping.signals import methods as signals
from modimg.unwrapping.signals.differences import is_oversampled
from modimg.unwrapping.surfaces import methods as surfaces
from modimg.unwrapping.surfaces import offset
from modimg.unwrapping.wrap_lines import steep_steps

TRACKABLE = 12  # samples; fewer cannot tell a model


def _photo(frame: Frame) -> Answer:
    from modimg.unwrapping.photo.any_wraps import unless_nothing_wrapped  # slow to import

    if frame.values.ndim == 1 or frame.volume:
        raise InputError("method 'photo' is for images, and not for a signal or a volume")
    return unless_nothing_wrapped(frame)


MAP_METHODS = {
    "least-squares": surfaces.plain,
    "surface": surfaces.noisy,
    "denoised": surfaces.denoised,
    "puma": surfaces.cut,
}
ONE_FRAME: dict[str, Callable[[Frame], Answer]] = {
    "photo": _photo,
    "spud": surfaces.spud,
    "pnp": surfaces.pnp,
    "unlimited": signals.unlimited,
    "track": signals.tracked,
    **MAP_METHODS,
}


def by_itself(frame: Frame, method: str) -> tuple[Answer, str]:
    """The answer, and the method that gave it."""
    method = default_for(frame) if method == "auto" else method
    return grounded(ONE_FRAME[method](frame), frame), method


def default_for(frame: Frame) -> str:
    if frame.values.ndim == 1:
        clean = frame.valid is None and is_oversampled(
            frame.values, frame.tuning.order, clearly=True
        )
        short = frame.values.size < TRACKABLE and frame.valid is None
        return "unlimited" if clean or short or frame.tuning.order else "track"
    planes = frame.planes(frame.values)
    if frame.valid is None and all(map(offset.is_smooth, planes)):
        return "least-squares"
    is_map = frame.valid is not None or frame.volume or not frame.step
    could_be_map = len(planes) == 1 and (is_map or not steep_steps(frame.values).never_wrapped)
    if could_be_map and min(frame.values.shape) > 2 and surfaces.is_noisy_map(frame):
        return "surface"
    if frame.is_phase and len(planes) == 1:
        return "surface" if surfaces.is_mostly_smooth(frame) else "puma"
    # Camera counts are whole numbers. Other values with holes or in three dimensions are phases.
    return (
        "puma"
        if frame.volume or (len(planes) == 1 and frame.valid is not None and not frame.step)
        else "photo"
    )
