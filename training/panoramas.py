"""Real HDR panoramas from Poly Haven (CC0), and which of them may be used for what."""

from pathlib import Path

import imagecodecs
import numpy as np

# For the benchmarks alone: every fourth by name, passing over a room that others also show.
HELD_OUT = (
    *("adams_place_bridge", "blocky_photo_studio", "chinese_garden", "dancing_hall"),
    *("kloppenheim_05", "noon_grass", "sepulchral_chapel_rotunda", "vestibule"),
)
# For comparing designs and choosing settings. The networks are not trained on them.
VALIDATION = ("autoshop_01", "modern_buildings_2", "immenstadter_horn")


def _read(path: Path) -> np.ndarray:
    content = path.read_bytes()
    header = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n"  # the only spelling that the codec knows
    return imagecodecs.rgbe_decode(header + content[content.index(b"\n-Y ") :])


def for_training(folder: Path) -> list[np.ndarray]:
    paths = sorted(folder.glob("*.hdr"))
    return [_read(path) for path in paths if not path.name.startswith(HELD_OUT + VALIDATION)]


def for_validation(folder: Path) -> list[np.ndarray]:
    paths = sorted(folder.glob("*.hdr"))
    return [_read(path) for path in paths if path.name.startswith(VALIDATION)]
