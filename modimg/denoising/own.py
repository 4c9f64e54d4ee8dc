"""A user's own function of (image, sigma) as a denoiser."""

import inspect

import numpy as np

from modimg import checks
from modimg.arrays import Array, channels_of, shape_text
from modimg.denoising.choice import NAMES, Denoiser
from modimg.errors import InputError
from modimg.own_functions import name_of, parameters_of


def check_denoiser(denoiser: object) -> None:
    if isinstance(denoiser, str):
        checks.one_of("denoiser", denoiser, NAMES)
    elif not callable(denoiser):
        raise InputError(f"denoiser must be {', '.join(NAMES)}, or a function of (image, sigma)")
    elif parameters := parameters_of(denoiser):
        told = {"channel_axis": None} if "channel_axis" in parameters else {}
        try:
            inspect.signature(denoiser).bind("image", "sigma", **told)
        except TypeError as error:
            name = name_of(denoiser)
            raise InputError(f"denoiser {name} must take (image, sigma): {error}") from None


def in_image_units(denoiser: Denoiser, unit: float) -> Denoiser:
    """Wrap a user's denoiser, which expects the picture at its own brightness.

    It is given all of a colour picture if it has a `channel_axis`, and otherwise each channel.
    """
    takes_colour = "channel_axis" in parameters_of(denoiser)

    def scaled(image: Array, sigma: float) -> Array:
        if image.ndim == 3 and not takes_colour:
            return np.stack([scaled(channel, sigma) for channel in channels_of(image)], axis=-1)
        told = {"channel_axis": -1 if image.ndim == 3 else None} if takes_colour else {}
        clean = denoiser(image.astype(np.float64) * unit, sigma * unit, **told)
        clean = checks.real_array("the denoiser's result", clean)
        if clean.shape != image.shape:
            raise InputError(
                f"the denoiser was given {shape_text(image.shape)} "
                f"and returned {shape_text(clean.shape)}"
            )
        return clean / unit

    return scaled
