"""From image values to what a screen shows: sRGB, in [0, 1]."""

from dataclasses import dataclass

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError
from modimg.sensing.mosaic import interpolated, sampled, spread

DIM = 0.3  # of white: a picture that stays under this is stretched to fill the range
DARK = 0.08  # of its peak: one that is mostly under this is taken for linear light
MIDDLE_GREY = 0.18
HIGHLIGHTS = 0.3  # of the screen's range is kept for them, however bright they are
GLANCE = 512  # pixels on a side, which set the exposure


@dataclass(frozen=True, eq=False)
class Look:
    """An exposure and a white balance for linear light. One look serves several pictures."""

    gains: Array  # for each channel, which bring the scene's typical light to middle grey
    peak: float  # after them
    mosaic: str | None

    @classmethod
    def of(
        cls,
        light: Array,
        mosaic: str | None = None,
        floor: float = 0.0,
        neutral: tuple[float, ...] | None = None,
    ) -> "Look":
        """Light under `floor` is only noise.

        `neutral` is the colour that grey has. By default the scene is taken to be grey on average.
        """
        picture = np.atleast_3d(_linear(thinned(light, GLANCE), mosaic))
        peak = float(np.nanmax(np.ma.filled(light, 0), initial=0)) or 1.0
        floor = max(floor, float(np.quantile(picture, 0.1)), peak * 1e-6)
        typical = np.exp(np.log(np.maximum(picture, floor)).mean(axis=(0, 1)))
        grey = np.exp(np.log(typical).mean())
        gains = MIDDLE_GREY / typical.clip(grey / 2, grey * 2)  # more than that is the scene's own
        if neutral is not None and typical.size == len(neutral):
            gains = MIDDLE_GREY / grey * np.exp(np.log(neutral).mean()) / np.array(neutral)
        return cls(gains.astype(np.float32), peak * MIDDLE_GREY / float(grey), mosaic)

    def shades(self, light: Array) -> Array:
        """Reinhard's curve for the room, mixed with a logarithm that keeps the highlights apart."""
        exposed = _linear(light, self.mosaic) * self.gains
        room = exposed / (1 + exposed) * (1 + 1 / self.peak)
        highlights = np.log1p(exposed) / float(np.log1p(self.peak))
        shades = encoded((1 - HIGHLIGHTS) * room + HIGHLIGHTS * highlights)
        # Last, because in linear light a highlight's edge would ring in all colours.
        return interpolated(sampled(shades, self.mosaic), self.mosaic) if self.mosaic else shades


def _linear(light: Array, mosaic: str | None) -> Array:
    picture = np.nan_to_num(np.ma.filled(light, 0)).astype(np.float32)
    return np.maximum(picture if mosaic is None else spread(picture, mosaic), 0)


def encoded(light: Array) -> Array:
    """The sRGB curve."""
    light = np.clip(light, 0, 1)
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055).clip(0, 1)


def thinned(image: Array, side: int) -> Array:
    """By an odd stride, which keeps the pattern of a mosaic."""
    stride = max(image.shape[:2]) // side | 1
    return image[::stride, ::stride]


def checked_picture(image: Array | None) -> Array:
    if image is None or image.ndim < 2 or image.shape[2:] not in ((), (1,), (3,)):
        raise InputError("a view is of a picture, in grey or in colour, and this result is none")
    return image


def viewable(image: Array, like: Array) -> Array:
    """A picture that may be linear light, or ready for a screen. `like` tells which."""
    peak, glance = float(like.max()), thinned(like, GLANCE)
    if np.quantile(glance, 0.75) < DARK * peak or (peak > 1.5 and np.median(glance) < DIM * peak):
        return Look.of(like).shades(image)
    # Sparsifying overshoots white a little, and floats may run to 255.
    return np.asarray(np.clip(image / (1 if peak <= 0 or DIM <= peak <= 1.5 else peak), 0, 1))


def error_map(image: Array, reference: Array) -> Array:
    error = np.nan_to_num(np.abs(image - reference))
    return np.asarray(error.max(axis=-1) if error.ndim == 3 else error)
