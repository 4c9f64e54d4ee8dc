"""Small grey scenes, cut at random from photographs."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

# These of the gb82 and Kodak sets were looked at while `modimg.patterns` was designed.
DEVELOPED_ON = (
    "baby",
    "city",
    "flowers",
    "girl",
    "guitar",
    "haze",
    "sunset",
    "kodak03",
    "kodak04",
    "kodak09",
    "kodak10",
    "kodak16",
)
STAND_INS = ("astronaut", "camera", "chelsea", "coffee", "coins", "rocket")


def scene(photos: Path | None, side: int, random: np.random.Generator) -> np.ndarray:
    if photos is None:
        whole = Image.fromarray(getattr(data, random.choice(STAND_INS))())
    else:
        whole = Image.open(
            random.choice(sorted(p for p in photos.iterdir() if p.stem not in DEVELOPED_ON))
        )
    width = round(min(whole.size) * random.uniform(0.6, 1))
    left, top = (int(random.integers(length - width + 1)) for length in whole.size)
    crop = whole.convert("L").crop((left, top, left + width, top + width))
    return np.asarray(crop.resize((side, side), Image.Resampling.LANCZOS)) / 255
