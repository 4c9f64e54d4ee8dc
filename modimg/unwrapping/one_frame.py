"""The table of methods for one frame, and the choice among them."""

from collections.abc import Callable

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing import mosaic
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.photo.features import Sensing
from modimg.unwrapping.signals import methods as signals
from modimg.unwrapping.signals.differences import is_oversampled
from modimg.unwrapping.surfaces import methods as surfaces
from modimg.unwrapping.surfaces import offset
from modimg.unwrapping.wrap_lines import steep_steps

TRACKABLE = 12  # samples; fewer cannot tell a model
PHOTO_BYTES = 45  # for each value; a little above what was measured
SURE, SURELY_WRAPPED = 0.9, 2e-4  # a confidence, and the share of values that must wrap with it
SLIGHT = 0.003  # of the values; lamps surely wrapped, though how often is never sure
UNWRAPPED = "nothing wrapped, and there is no sign that anything did"


def by_network(frame: Frame) -> Answer:
    """What the networks of `photo` make of an image, whether or not it seems to have wrapped."""
    from modimg.unwrapping.photo.method import unwrap_photo  # SciPy's graphs are slow to import

    values = frame.values
    picture = np.atleast_3d(values) if frame.mosaic is None else mosaic.spread(values, frame.mosaic)
    checks.fits_in_memory("method 'photo'", PHOTO_BYTES * picture.size, "crop the frame")
    planes = np.array(np.moveaxis(picture, -1, 0), np.float32, order="C")
    found = (
        np.moveaxis(a, 0, -1)
        for a in unwrap_photo(
            planes, Sensing(frame.noise, frame.step, bool(frame.mosaic)), frame.advance
        )
    )
    wraps, confidence, hedges = (
        a.reshape(values.shape) if frame.mosaic is None else mosaic.sampled(a, frame.mosaic)
        for a in found
    )
    return Answer(wraps, confidence, "the scene is like a photograph", hedges=hedges)


def _photo(frame: Frame) -> Answer:
    def unchanged(confidence: Array) -> Answer:
        return Answer(np.zeros(confidence.shape, np.int8), confidence, UNWRAPPED, cure=None)

    if frame.values.ndim == 1 or frame.volume:
        raise InputError("method 'photo' is for images, and not for a signal or a volume")
    steps = steep_steps(frame.values, frame.mosaic)
    if steps.never_wrapped:
        return unchanged(np.ones(frame.values.shape, np.float32))
    answer = by_network(frame)
    moved = answer.wraps != 0
    is_slight = steps.are_few and moved.mean() < SLIGHT
    if is_slight and np.mean(moved & (answer.confidence > SURE)) < SURELY_WRAPPED:
        # Text or a border, most likely. Only what would have moved is in doubt.
        return unchanged(np.where(moved, 1 - answer.confidence, np.float32(1)))
    return answer


ONE_FRAME: dict[str, Callable[[Frame], Answer]] = {
    "photo": _photo,
    "unlimited": signals.unlimited,
    "track": signals.tracked,
    "least-squares": surfaces.plain,
    "surface": surfaces.noisy,
    "denoised": surfaces.denoised,
    "puma": surfaces.cut,
}


def by_itself(frame: Frame, method: str) -> tuple[Answer, str]:
    """The answer, and the method that gave it."""
    method = default_for(frame) if method == "auto" else method
    return ONE_FRAME[method](frame), method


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
