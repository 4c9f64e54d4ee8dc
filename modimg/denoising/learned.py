"""The learned denoiser: a small U-Net that is told the level and the spectrum of the noise."""

import numpy as np

from modimg.arrays import Array
from modimg.denoising.bands import Bands
from modimg.denoising.features import OUTPUTS, as_picture, features
from modimg.networks.sessions import session
from modimg.networks.tiles import Tiling
from modimg.sensing.scrambled import cosine_transform
from modimg.threads import map_blocks

TILING = Tiling(side=192, grid=4, halo=16)  # in cells of 2 x 2 pixels


def denoise(image: Array, sigma: float, bands: Bands) -> Array:
    """It also supplies the fine band, where that was not seen."""
    level = image.mean(dtype=float)  # taken out first, as float32 would lose faint detail beside it
    noisy = ((image - level) / sigma).astype(np.float32, order="C")
    planes = features(cosine_transform(noisy, inverse=False), bands)
    model, tiles = session(__package__, "denoiser"), TILING.tiles(*planes.shape[1:])
    correction = np.empty((OUTPUTS, *planes.shape[1:]), np.float32)

    def correct(at: slice) -> None:
        tile = tiles[at.start]
        window = TILING.padded(planes[:, *TILING.surroundings(tile)])
        found = model.run(None, {"features": window[None]})[0][0]
        correction[:, *tile] = found[:, *TILING.within(tile)]

    map_blocks(correct, len(tiles), 1)
    height, width = image.shape
    return np.asarray(image + sigma * as_picture(correction)[:height, :width], np.float32)
