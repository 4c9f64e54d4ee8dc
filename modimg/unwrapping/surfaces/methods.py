"""The methods for a map or a volume, on each channel or each colour of a mosaic in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from modimg import checks
from modimg.arrays import Array
from modimg.denoising.choice import built_in
from modimg.denoising.colour import for_pictures
from modimg.denoising.own import in_image_units
from modimg.errors import InputError
from modimg.unwrapping.answer import Answer, Frame
from modimg.unwrapping.ground import grounded
from modimg.unwrapping.surfaces import offset, published
from modimg.unwrapping.surfaces.least_squares import (
    denoised_least_squares,
    integrate_wrapped_differences,
    least_squares,
)
from modimg.unwrapping.surfaces.noisy import fit_surface

PUMA_BYTES = 500  # for each value; a little above what was measured
ISLAND = 0.5  # the confidence in a part that a hole cuts off from the largest
STRAYS = 1e-3  # of the values may be lone misfits, which put only themselves in doubt
GLANCE = 256  # pixels on a side, which tell most photographs from maps
PROVISO = "no true step exceeds R/2"

# From a plane, where it has data, and the frame: the values, their confidence, and any objection.
PlaneMethod = Callable[[Array, Array | None, Frame], tuple[Array, Array, str | None]]


def _each_plane(method: PlaneMethod, whole: bool = True) -> Callable[[Frame], Answer]:
    def run(frame: Frame) -> Answer:
        found, confidence = np.empty(frame.values.shape), np.empty(frame.values.shape, np.float32)
        objections = []
        for index, plane in enumerate(frame.planes(frame.values)):
            valid = None if frame.valid is None else frame.planes(frame.valid)[index]
            values, chances, objection = method(plane.astype(np.float64), valid, frame)
            if valid is not None:
                parts = ndimage.label(valid)[0]
                chances = chances * np.where(
                    parts == 1 + np.bincount(parts.ravel(), minlength=2)[1:].argmax(), 1, ISLAND
                )
            frame.planes(found)[index][:], frame.planes(confidence)[index][:] = values, chances
            objections.append(objection)
        objection = next(filter(None, objections), None)
        return Answer(found - frame.values, confidence, PROVISO, objection, whole=whole)

    return run


def _classical(unwrap: Callable[[Array, Array | None, Frame], Array]) -> PlaneMethod:
    def run(plane: Array, valid: Array | None, frame: Frame) -> tuple[Array, Array, str | None]:
        values = unwrap(plane, valid, frame)
        values = offset.darkest_unwrapped(
            values if valid is None else np.where(valid, values, np.nan)
        )
        steep = offset.steep_share(values)
        objection = f"{100 * steep:.2g}% of its steps exceed R/2" if steep else None
        return np.where(np.isnan(values), plane, values), offset.chance_right(values), objection

    return run


def _puma(plane: Array, valid: Array | None, frame: Frame) -> Array:
    from modimg.unwrapping.surfaces.puma import puma  # SciPy's graphs are slow to import

    checks.fits_in_memory("method 'puma'", PUMA_BYTES * plane.size, "crop, or use 'least-squares'")
    return puma(plane, frame.tuning.power, valid)


def _noisy(plane: Array, valid: Array | None, frame: Frame) -> tuple[Array, Array, str | None]:
    fit = fit_surface(plane, valid)
    present = fit.surface if valid is None else fit.surface[valid]
    values = fit.surface + fit.misfit - np.floor(present.min() + fit.noise + 0.01)
    is_lone = ndimage.label(fit.edges)[1] == fit.edges.sum() <= STRAYS * fit.edges.size
    objection = None if is_lone else "the map is not smooth everywhere"
    return values, fit.chances * offset.chance_beside(fit.edges), objection


plain = _each_plane(_classical(lambda plane, valid, frame: least_squares(plane, valid)))
cut = _each_plane(_classical(_puma))
noisy = _each_plane(_noisy)
denoised = _each_plane(
    _classical(
        lambda plane, valid, frame: denoised_least_squares(plane, frame.tuning.smoothing, valid)
    ),
    whole=False,
)


def _unrounded(frame: Frame) -> Answer:
    """The least-squares surface itself, with the ground and the confidence of `least-squares`."""
    rounded, wraps = grounded(plain(frame), frame), np.empty(frame.values.shape)
    for index, plane in enumerate(frame.planes(frame.values)):
        valid = None if frame.valid is None else frame.planes(frame.valid)[index]
        change = integrate_wrapped_differences(plane.astype(np.float64), valid) - plane
        periods = np.rint(np.median(frame.planes(rounded.wraps)[index] - change))
        frame.planes(wraps)[index][:] = change + periods
    return replace(rounded, wraps=wraps, whole=False)


def spud(frame: Frame) -> Answer:
    start = _unrounded(frame)
    found = frame.values + start.wraps
    for plane in frame.planes(found):
        plane[:] = published.spud(plane, frame.noise)
    return replace(start, wraps=found - frame.values, is_denoised=True)


def pnp(frame: Frame) -> Answer:
    """The denoiser is given a colour picture whole, and a mosaic one site at a time."""
    if frame.values.ndim == 1 or frame.volume:
        raise InputError("method 'pnp' is for images, and not for a signal or a volume")
    if callable(frame.denoiser):
        name, denoiser = "custom", in_image_units(frame.denoiser, frame.R)
    else:
        ours = built_in(frame.denoiser, frame.values.size, published.ITERATIONS)
        name, denoiser = ours.name, for_pictures(ours)
    start = _unrounded(frame)
    found = frame.values + start.wraps
    for picture in frame.planes(found) if frame.mosaic else [found]:
        picture[:] = published.plug_and_play(picture, frame.noise, denoiser)
    return replace(start, wraps=found - frame.values, is_denoised=True, denoiser=name)


def is_noisy_map(frame: Frame) -> bool:
    """Whether all that is rough in it can be put down to noise."""
    middle = tuple(
        slice(max(side - GLANCE, 0) // 2, (side + GLANCE) // 2) for side in frame.values.shape
    )
    parts = [replace(frame, values=frame.values[middle], valid=None)] * (
        frame.valid is None and max(frame.values.shape) > GLANCE
    )
    return not any(fit_surface(part.values, part.valid).edges.any() for part in [*parts, frame])


def is_mostly_smooth(frame: Frame) -> bool:
    """Heavy tails in the noise leave lone misfits, where a cliff leaves a line of them."""
    if min(frame.values.shape) <= 2:
        return False
    edges = fit_surface(frame.values, frame.valid).edges
    return bool(offset.chance_beside(edges).mean() > 0.9)
