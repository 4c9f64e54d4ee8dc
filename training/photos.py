"""Ordinary photographs, and which of them may be used for what.

`kodak*` are Eastman Kodak's suite, and the rest are the gb82 image set (CC0).
"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np

TRAINING = (
    *("baby", "bulb", "girl", "grass", "guitar", "haze", "house", "mies", "night", "path"),
    *("prudential", "rain", "reflect", "sand", "sunset", "waves"),
    *(f"kodak{number:02}" for number in (1, 3, 6, 9, 10, 12, 15, 17, 18, 22)),
)
VALIDATION = ("city", "flowers", "kodak04", "kodak16")  # for comparing designs and settings
HELD_OUT = ("dog", "nyc", "sumac", "kodak07", "kodak13", "kodak20", "kodak24")  # for benchmarks


def read(folder: Path, names: tuple[str, ...]) -> list[np.ndarray]:
    """As sRGB from 0 to 1."""
    return [iio.imread(folder / f"{name}.png", mode="RGB") / np.float32(255) for name in names]
