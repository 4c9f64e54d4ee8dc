"""The built-in denoisers by name, and which of them `auto` takes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array, rms
from modimg.denoising.bands import WHITE, Bands
from modimg.networks.sessions import has_runtime

Denoiser = Callable[[Array, float], Array]  # of a picture and the deviation of its noise

NAMES = ("auto", "learned", "wiener")
# Pixels times calls that the network may be given: a 512 x 512 picture in a solver's loop, which
# takes some seconds. Beyond that, the compiled Wiener filters are several times as fast.
MODEST_WORK = 30 * 512**2
FLAT = 0.05  # the median step from pixel to pixel over the RMS step; a photograph's is larger


@dataclass(frozen=True)
class BuiltIn:
    name: str

    def __call__(self, image: Array, sigma: float, bands: Bands = WHITE) -> Array:
        # Both are slow to import.
        if self.name == "learned":
            from modimg.denoising import learned

            return learned.denoise(image, sigma, bands)
        from modimg.denoising import wiener

        return wiener.denoise(image, sigma, wiener.noise_in(bands, image.shape))


LEARNED, WIENER = BuiltIn("learned"), BuiltIn("wiener")


def built_in(name: str, pixels: int, calls: int) -> BuiltIn:
    """For a job that will denoise so many pixels about so many times."""
    if name != "auto":
        return BuiltIn(name)
    return LEARNED if pixels * calls <= MODEST_WORK and has_runtime() else WIENER


def is_of_flat_shapes(picture: Array) -> bool:
    """As a chart is. The network rounds its corners, and the Wiener filters do not."""
    # Beside the edge of a highlight, the texture of any photograph would count as flat.
    bulk = np.minimum(picture, np.quantile(picture, 0.99))
    steps = np.abs(np.diff(bulk, axis=1, append=bulk[:, -1:]))
    return bool(np.median(steps) < FLAT * rms(steps))
