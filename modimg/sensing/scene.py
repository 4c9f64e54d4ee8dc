"""From a user's array to the scene that the sensor sees."""

import numpy as np

from modimg import checks
from modimg.arrays import LUMINANCE, Array, channels_of, keep_largest, without_alpha
from modimg.errors import notify
from modimg.sensing.wavelets import WaveletBasis

MOST_SENSOR_BITS = 14  # of the sensors whose counts are saved in 16


def prepare(image: object, *, size: int | None, gray: bool, name: str = "the image") -> Array:
    """A float64 copy, turned grey and resized only if asked."""
    pixels = without_alpha(checks.real_array(name, image), name)
    checks.image_shape(name, pixels.shape)
    if pixels.dtype == np.uint16:
        note_unfilled(pixels, name)
    full_scale = np.iinfo(pixels.dtype).max if pixels.dtype in (np.uint8, np.uint16) else 1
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


def note_unfilled(counts: Array, name: str) -> None:
    """For 16-bit counts."""
    bits = int(counts.max()).bit_length()
    if 0 < bits <= MOST_SENSOR_BITS:
        notify(
            f"{name} fills {bits} of its 16 bits, which flatters PSNR by {6 * (16 - bits)} dB "
            "and leaves the picture dark; SNR is not affected"
        )


def coefficients_of(image: Array, basis: WaveletBasis, s: int | None) -> list[Array]:
    """Each channel's wavelet coefficients: all of them, or the s largest."""
    full = (basis.analyse(channel) for channel in channels_of(image))
    return [terms if s is None else keep_largest(terms, s) for terms in full]


def image_of(coefficients: list[Array], basis: WaveletBasis, shape: tuple[int, ...]) -> Array:
    return np.stack([basis.synthesise(terms) for terms in coefficients], axis=-1).reshape(shape)
