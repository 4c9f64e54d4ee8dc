"""Scientific frames in true counts, and which of them may be used for what.

Laser beams from laserbeamsize (MIT), micrographs from CellProfiler's examples (BSD-3), and thermal
pictures from Wikimedia Commons (CC0 or public domain).
"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np

TRAINING = (
    *("laser_0", "laser_2", "thermal_0", "thermal_3", "thermal_5"),
    *(f"microscope_{number}" for number in (0, 3, 5, 6, 8, 9)),
)
VALIDATION = ("laser_1", "microscope_2", "thermal_2")
HELD_OUT = ("laser_3", "microscope_1", "microscope_4", "microscope_7", "thermal_1", "thermal_4")


def read(folder: Path, names: tuple[str, ...]) -> list[np.ndarray]:
    return [iio.imread(folder / f"{name}.png").astype(np.float32) for name in names]
