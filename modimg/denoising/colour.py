"""A built-in denoiser for a whole picture, grey or in colour.

Nearly all of a photograph's detail is in its brightness. So a colour picture is turned into
brightness and two colour differences, where the noise is still white, and each is denoised alone.
Highlights are set aside first. Otherwise a red highlight would ring in all three.
"""

from collections.abc import Callable

import numpy as np

from modimg.arrays import Array
from modimg.denoising.choice import LEARNED, BuiltIn, Denoiser
from modimg.denoising.highlights import without_highlights
from modimg.sensing import colour
from modimg.threads import map_blocks

Window = tuple[slice, slice]


def for_pictures(denoiser: Denoiser) -> Denoiser:
    """A user's denoiser is left as it is."""
    if not isinstance(denoiser, BuiltIn):
        return denoiser
    return lambda image, sigma: denoised(denoiser, image, sigma)


def denoised(
    denoiser: BuiltIn, image: Array, sigma: float, windows: list[Window] | None = None
) -> Array:
    """Given `windows`, only those are denoised, each by itself."""

    def of_plane(plane: Array) -> Array:
        if windows is None:
            return denoiser(plane, sigma)
        clean = plane.copy()

        def of_window(at: slice) -> None:
            clean[windows[at.start]] = denoiser(plane[windows[at.start]], sigma)

        map_blocks(of_window, len(windows), 1)
        return clean

    if image.ndim == 2 and denoiser != LEARNED:  # the filters take a highlight in their stride
        return of_plane(image)
    rest, highlights = without_highlights(image, sigma)
    return np.asarray(_by_planes(of_plane, rest) + highlights)


def _by_planes(of_plane: Callable[[Array], Array], image: Array) -> Array:
    if image.ndim == 2:
        return of_plane(image)
    return colour.from_planes(np.stack([of_plane(plane) for plane in colour.planes_on_axes(image)]))
