"""The three folders that `photo` learns from, as pictures in memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from training import panoramas, photos, science


@dataclass(frozen=True, eq=False)
class Pictures:
    panoramas: list[np.ndarray]  # in linear light
    photos: list[np.ndarray]  # in sRGB from 0 to 1
    science: list[np.ndarray]  # in counts


def for_training(folder: Path) -> Pictures:
    return Pictures(
        panoramas.for_training(folder / "panoramas"),
        photos.read(folder / "photos", photos.TRAINING),
        science.read(folder / "science", science.TRAINING),
    )


def for_validation(folder: Path) -> Pictures:
    return Pictures(
        panoramas.for_validation(folder / "panoramas"),
        photos.read(folder / "photos", photos.VALIDATION),
        science.read(folder / "science", science.VALIDATION),
    )
