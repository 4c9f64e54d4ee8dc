"""What the learned denoiser sees of a picture.

The picture is measured in sigmas and without its local brightness, so the result does not depend
on how bright it is. The network works on cells of 2 x 2 pixels.
"""

import numpy as np

from modimg.arrays import Array
from modimg.denoising.bands import Bands
from modimg.sensing.scrambled import cosine_transform

INPUTS, OUTPUTS = 12, 4
BRIGHTNESS = 1 / 40  # of the highest frequency; what is slower counts as local brightness


def features(spectrum: Array, bands: Bands) -> Array:
    """(INPUTS, H / 2, W / 2), from the DCT of a noisy picture in sigmas. Odd sides round up."""
    down, across = (np.exp(-((np.arange(n) / n / BRIGHTNESS) ** 2)) for n in spectrum.shape)
    detail = (spectrum * (1 - np.outer(down, across))).astype(np.float32)
    is_coarse = bands.of_terms(spectrum.shape) == 0
    coarse, middle = (
        as_cells(cosine_transform(detail * kept, inverse=True)) for kept in (is_coarse, ~is_coarse)
    )
    told = np.array([1, bands.coarse_noise, 3 * bands.coarse**0.5, bands.seen**0.5], np.float32)
    return np.concatenate([coarse, middle, np.broadcast_to(told[:, None, None], coarse.shape)])


def as_cells(picture: Array) -> Array:
    even = np.pad(picture, [(0, side % 2) for side in picture.shape], "edge")
    return np.stack([even[row::2, column::2] for row in (0, 1) for column in (0, 1)])


def as_picture(cells: Array) -> Array:
    height, width = cells.shape[1:]
    return cells.reshape(2, 2, height, width).transpose(2, 0, 3, 1).reshape(2 * height, 2 * width)
