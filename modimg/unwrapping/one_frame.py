"""The table of methods for one frame, and the choice among them."""

from collections.abc import Callable

import numpy as np

from modimg import checks
from modimg.arrays import Array, channels_of, shape_text
from modimg.errors import InputError
from modimg.sensing import mosaic
from modimg.unwrapping.surfaces import offset
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.signals.differences import is_oversampled, unlimited_sampling
from modimg.unwrapping.surfaces.least_squares import denoised_least_squares, least_squares
from modimg.unwrapping.wrap_lines import steep_steps

PHOTO_BYTES, PUMA_BYTES = 60, 500  # for each value; a little above what was measured
SURE, SURELY_WRAPPED = 0.9, 2e-4  # a confidence, and the share of values that must wrap with it
UNWRAPPED = "nothing wrapped, as it seems"


def _photo(frame: Frame) -> Answer:
    from modimg.unwrapping.photo.method import unwrap_photo  # SciPy's graphs are slow to import

    values = frame.values
    if values.ndim == 1:
        raise InputError("method 'photo' is for images; for a signal use 'unlimited'")
    steps = steep_steps(values, frame.mosaic)
    if steps.never_wrapped:
        return Answer(
            np.zeros(values.shape, np.int8),
            np.ones(values.shape, np.float32),
            UNWRAPPED,
            cure=None,
        )
    picture = np.atleast_3d(values) if frame.mosaic is None else mosaic.spread(values, frame.mosaic)
    checks.fits_in_memory("method 'photo'", PHOTO_BYTES * picture.size, "crop the frame")
    planes = np.ascontiguousarray(np.moveaxis(picture, -1, 0), np.float32)
    found = (
        np.moveaxis(a, 0, -1) for a in unwrap_photo(planes, frame.noise, frame.step, frame.advance)
    )
    wraps, confidence = (
        a.reshape(values.shape) if frame.mosaic is None else mosaic.sampled(a, frame.mosaic)
        for a in found
    )
    if steps.are_few and np.mean((wraps != 0) & (confidence > SURE)) < SURELY_WRAPPED:
        # Text or a border, most likely. Only what would have moved is in doubt.
        confidence = np.where(wraps != 0, 1 - confidence, np.float32(1))
        return Answer(np.zeros_like(wraps), confidence, UNWRAPPED, cure=None)
    return Answer(wraps, confidence, "the scene is like a photograph")


def _unlimited(frame: Frame) -> Answer:
    values, order = frame.values, frame.tuning.order
    if values.ndim > 1:
        raise InputError(f"method 'unlimited' is for 1-D signals, not {shape_text(values.shape)}")
    if (order or 1) >= values.size:
        raise InputError(f"order {order} needs more than {values.size} samples")
    found = offset.darkest_unwrapped(unlimited_sampling(values, order), values)
    sound = is_oversampled(values, order)
    doubt = None if sound else "the signal is too noisy or too coarsely sampled"
    confidence = np.full(values.size, 1 if sound else 0.5, np.float32)
    return Answer(
        np.rint(found - values), confidence, "the signal is oversampled, up to whole periods", doubt
    )


def _surface(method: Callable[[Array, Frame], Array]) -> Callable[[Frame], Answer]:
    """A classical method, on each channel or each colour of a mosaic in turn."""

    def run(frame: Frame) -> Answer:
        found, confidence = np.empty(frame.values.shape), np.empty(frame.values.shape, np.float32)
        split = (planes_of(array, frame.mosaic) for array in (frame.values, found, confidence))
        steep = 0.0
        for plane, unwrapped, chances in zip(*split, strict=True):
            unwrapped[:] = offset.darkest_unwrapped(method(plane.astype(np.float64), frame), plane)
            chances[:] = offset.chance_right(unwrapped)
            steep = max(steep, offset.steep_share(unwrapped))
        doubt = f"{100 * steep:.2g}% of its steps exceed R/2" if steep else None
        proviso = "no true step exceeds R/2 and the darkest part did not wrap"
        return Answer(found - frame.values, confidence, proviso, doubt)

    return run


def _puma(plane: Array, frame: Frame) -> Array:
    from modimg.unwrapping.surfaces.puma import puma

    checks.fits_in_memory("method 'puma'", PUMA_BYTES * plane.size, "crop, or use 'least-squares'")
    return puma(plane, frame.tuning.power)


def planes_of(values: Array, order: str | None) -> list[Array]:
    """Views of each channel, or of each of a mosaic's four sites."""
    if order is not None:
        return [values[row::2, column::2] for row, column in np.ndindex(2, 2)]
    return channels_of(values) if values.ndim == 3 else [values]


ONE_FRAME: dict[str, Callable[[Frame], Answer]] = {
    "photo": _photo,
    "unlimited": _unlimited,
    "least-squares": _surface(lambda plane, frame: least_squares(plane)),
    "denoised": _surface(
        lambda plane, frame: denoised_least_squares(plane, frame.tuning.smoothing)
    ),
    "puma": _surface(_puma),
}


def default_for(frame: Frame) -> str:
    if frame.values.ndim == 1:
        return "unlimited"
    smooth = all(offset.is_smooth(plane) for plane in planes_of(frame.values, frame.mosaic))
    return "least-squares" if smooth else "photo"
