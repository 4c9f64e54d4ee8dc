"""From a user's array to the scene that the sensor sees."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from modimg import checks
from modimg.arrays import LUMINANCE, Array, channels_last, channels_of, keep_largest, without_alpha
from modimg.sensing import colour
from modimg.sensing.counts import note_unfilled
from modimg.sensing.wavelets import WaveletBasis


def prepare(
    image: object, *, size: int | None, gray: bool, name: str = "the image", copy: bool = True
) -> Array:
    """In float64, and turned grey and resized only if asked."""
    pixels = without_alpha(channels_last(checks.real_array(name, image), name), name)
    checks.image_shape(name, pixels.shape)
    if pixels.dtype == np.uint16:
        note_unfilled(pixels, name)
    full_scale = np.iinfo(pixels.dtype).max if pixels.dtype in (np.uint8, np.uint16) else 1
    if (
        copy
        or pixels.dtype != np.float64
        or not pixels.flags.c_contiguous
        or pixels.base is not None
    ):
        pixels = np.divide(pixels, full_scale, dtype=np.float64, order="C")
    if gray and pixels.ndim == 3:
        pixels = (pixels * LUMINANCE).sum(axis=-1) if pixels.shape[2] == 3 else pixels[..., 0]
    longer = max(pixels.shape[:2])
    if size is not None and size != longer:
        from skimage.transform import resize  # slow to import

        shape = tuple(round(side * size / longer) for side in pixels.shape[:2])
        checks.image_shape(f"at size {size}, {name}", shape)
        pixels = resize(pixels, shape, anti_aliasing=size < longer)
    return pixels


def coefficients_of(
    image: Array, basis: WaveletBasis, s: int | None, on_axes: bool = False
) -> Iterator[Array]:
    """The wavelet coefficients of each channel or colour axis: all of them, or the s largest.

    Colour axes share three times s, as they share the readouts. In a basis for the whole of a
    colour picture, there is one set of coefficients.
    """
    if len(basis.shape) == 3:
        terms = basis.analyse(image)
        yield terms if s is None else keep_largest(terms, 3 * s)
        return
    planes = channels_of(colour.on_axes(image) if on_axes else image)
    for index, plane in enumerate(planes):
        terms = basis.analyse(plane)
        if s is not None:
            terms = keep_largest(terms, colour.shared_out(s, basis.size)[index] if on_axes else s)
        yield terms


def image_of(planes: Iterable[Array], shape: tuple[int, ...], on_axes: bool = False) -> Array:
    """Filled a channel at a time, so that a large picture is never held twice."""
    planes = iter(planes)
    first = next(planes)
    if first.ndim == 3:  # the whole of a colour picture
        return first
    image, planes = np.empty(shape), itertools.chain([first], planes)
    for channel, plane in zip(channels_of(image), planes, strict=True):
        channel[:] = plane
    if on_axes:
        for row in image:
            row[:] = colour.as_rgb(row)
    return image
