"""Training examples: a piece of a scene, as some sensor would have counted it."""

from dataclasses import dataclass

import numpy as np
from skimage import transform

from modimg.sensing import mosaic
from training import collages

WINDOW = 256  # the exposure is set for this much of a panorama, of which a crop is a part
ZOOMS = {1.0: 0.66, 0.7: 0.1, 1.4: 0.14, 2.4: 0.1}  # and how often each is drawn
COLLAGES = 1200


@dataclass(frozen=True)
class Example:
    light: np.ndarray  # H x W x 3 in periods, with noise and rounding, not yet folded
    dip: float  # what `photo` might take for the reach of the noise
    is_mosaic: bool


class Scenes:
    def __init__(
        self, panoramas: list[np.ndarray], random: np.random.Generator, only_mosaics: bool = False
    ) -> None:
        self.random, self.only_mosaics = random, only_mosaics
        self.panoramas = {
            zoom: [transform.rescale(p, zoom, channel_axis=2) for p in panoramas] for zoom in ZOOMS
        }
        self.photographs = collages.photographs()
        self.collages: dict[int, np.ndarray] = {}

    def example(self, side: int) -> Example:
        random = self.random
        kind = random.choice(["panorama", "collage", "photograph"], p=[0.76, 0.17, 0.07])
        if kind == "photograph":  # as a camera stored it, and mostly within one period
            source = self.photographs[random.integers(len(self.photographs))]
            periods = random.choice([1, 1, 1, 2, 4])
            scene = np.clip(self._crop(source, side) * random.uniform(0.9, 1.2), 0, 1)
            return self._sensed(scene * (periods - 1 / 256))
        # Most of a scene never wraps, and teaches little.
        for _ in range(4):
            light = self._exposed(self._window() if kind == "panorama" else self._collage(), side)
            if np.mean(light > 1) > 0.03 or random.random() < 0.25:
                break
        return self._sensed(light)

    def _crop(self, scene: np.ndarray, side: int) -> np.ndarray:
        scene = np.pad(
            scene, [(0, max(side - length, 0)) for length in scene.shape[:2]] + [(0, 0)], "reflect"
        )
        top, left = (self.random.integers(length - side + 1) for length in scene.shape[:2])
        return scene[top : top + side, left : left + side]

    def _collage(self) -> np.ndarray:
        index = self.random.integers(COLLAGES)
        if index not in self.collages:
            self.collages[index] = collages.make_scene(self.random, self.photographs)
        return self.collages[index]

    def _window(self) -> np.ndarray:
        """Mostly near the horizon, as the poles are stretched beyond what a lens would show."""
        random = self.random
        choices = self.panoramas[random.choice(list(ZOOMS), p=list(ZOOMS.values()))]
        panorama = choices[random.integers(len(choices))]
        spare = len(panorama) - WINDOW
        top = int(np.clip(random.normal(0.5, 0.22), 0, 1) * spare)
        left = random.integers(panorama.shape[1] - WINDOW)
        return panorama[top : top + WINDOW, left : left + WINDOW]

    def _exposed(self, scene: np.ndarray, side: int) -> np.ndarray:
        random = self.random
        gains = np.exp(random.normal(0, random.choice([0.03, 0.1, 0.25]), 3)).astype(np.float32)
        exponent = 1 / 2.2 if random.random() < 0.1 else np.exp(random.normal(0, 0.12))
        white = np.quantile(scene[::4, ::4] * gains, 1 - 10 ** random.uniform(-2.8, -1.3))
        crop = (np.maximum(self._crop(scene, side), 0) * gains / white) ** float(exponent)
        periods = random.choice([1, 2, 4, 8, 16], p=[0.05, 0.1, 0.61, 0.14, 0.1])
        if random.random() < 0.75:  # the pixel's own counter is full here
            return np.minimum(crop, 1) * (periods - 1 / 256)
        return np.minimum(crop * periods * random.uniform(0.5, 1), 16 - 1 / 256)

    def _sensed(self, light: np.ndarray) -> Example:
        random = self.random
        light = light[:, :: random.choice([1, -1])]
        light = np.rot90(light, random.choice(4, p=[0.7, 0.1, 0.1, 0.1]))
        light = light[..., random.permutation(3)] if random.random() < 0.25 else light
        layout = random.choice(["colour", "grey", "mosaic"], p=[0.72, 0.13, 0.15])
        layout = "mosaic" if self.only_mosaics else layout
        light = light.mean(axis=-1, keepdims=True) if layout == "grey" else light

        read = photon = 0.0
        if random.random() < 0.55:
            read = 0.125 * 10 ** (-2 * random.random() ** 1.5)
            photon = 10 ** random.uniform(-4.5, -2.7) if random.random() < 0.35 else 0.0
            light = light + np.sqrt(read**2 + photon * light) * random.standard_normal(light.shape)
        levels = random.choice([256, 256, 256, 1024, 4096])
        light = np.floor(light * levels) / levels
        if layout == "mosaic":
            order = random.choice(mosaic.ORDERS)
            light = mosaic.spread(mosaic.sampled(light, order), order)
        # The noise is only estimated, and fine texture can pass for it.
        dip = 4 * np.sqrt(read**2 + photon * random.uniform(0, 0.4)) * random.lognormal(0, 0.12)
        dip += random.exponential(0.01) * (random.random() < 0.4)
        light = np.broadcast_to(light, (*light.shape[:2], 3))
        return Example(light.astype(np.float32), float(min(dip, 0.5)), layout == "mosaic")
