"""Training examples: a piece of a scene, as some sensor would have counted it."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import transform

from modimg.sensing import mosaic
from modimg.unwrapping.photo.features import Sensing
from training import collages
from training.landscapes import Landscapes

WINDOW = 256  # the exposure is set for this much of a panorama, of which a crop is a part
ZOOMS = {1.0: 0.66, 0.7: 0.1, 1.4: 0.14, 2.4: 0.1}  # and how often each is drawn
KEPT, RENEWED = 400, 0.12  # made-up scenes of a kind, and the share of draws that replace one


@dataclass(frozen=True)
class Diet:
    """How often each kind of example is drawn."""

    kinds: dict[str, float]
    turned: float  # so that the sky is not at the top
    shuffled: float  # colour channels
    captioned: float  # of the photographs


# Local detail is learned first, from any side and in any colour. Then come skies, captions and
# the usual colours of things, by which whole surfaces are judged.
DETAIL = Diet({"panorama": 0.76, "collage": 0.17, "photograph": 0.07}, 0.3, 0.25, 0)
EVERYTHING = Diet(
    {"panorama": 0.6, "landscape": 0.27, "collage": 0.07, "photograph": 0.06}, 0.12, 0.04, 0.4
)


@dataclass(frozen=True)
class Example:
    light: np.ndarray  # H x W x 3 in periods, with noise and rounding, not yet folded
    saturated: np.ndarray
    sensing: Sensing  # with the noise as `photo` might estimate it


class Scenes:
    def __init__(
        self,
        panoramas: list[np.ndarray],
        random: np.random.Generator,
        only_mosaics: bool = False,
        diet: Diet = EVERYTHING,
    ) -> None:
        self.random, self.only_mosaics, self.diet = random, only_mosaics, diet
        self.landscapes = Landscapes(panoramas, random)
        self.panoramas = {
            zoom: [transform.rescale(p, zoom, channel_axis=2) for p in panoramas] for zoom in ZOOMS
        }
        self.photographs = collages.photographs()
        self.made: dict[tuple[str, int], np.ndarray] = {}

    def example(self, side: int) -> Example:
        random = self.random
        kind = random.choice(list(self.diet.kinds), p=list(self.diet.kinds.values()))
        if kind == "photograph":  # as a camera stored it, and mostly within one period
            source = self.photographs[random.integers(len(self.photographs))]
            periods = random.choice([1, 1, 1, 2, 4])
            scene = np.clip(self._crop(source, side) * random.uniform(0.9, 1.2), 0, 1)
            if random.random() < self.diet.captioned:
                scene = self._captioned(scene)
            return self._sensed(scene * periods, periods)
        # Most of a scene never wraps, and teaches little.
        for _ in range(4):
            scene = self._window() if kind == "panorama" else self._made_up(kind)
            light, full = self._exposed(scene, side)
            if np.mean(light > 1) > 0.03 or random.random() < 0.25:
                break
        return self._sensed(light, full)

    def _crop(self, scene: np.ndarray, side: int) -> np.ndarray:
        scene = np.pad(
            scene, [(0, max(side - length, 0)) for length in scene.shape[:2]] + [(0, 0)], "reflect"
        )
        top, left = (self.random.integers(length - side + 1) for length in scene.shape[:2])
        return scene[top : top + side, left : left + side]

    def _captioned(self, scene: np.ndarray) -> np.ndarray:
        """With letters on it, whose edges are steeper than any that a lens leaves."""
        random, side = self.random, len(scene)
        sheet = Image.fromarray((scene * 255).astype(np.uint8))
        for _ in range(random.integers(1, 5)):
            ink = [(255, 255, 255), (0, 0, 0), tuple(random.integers(256, size=3))][
                random.choice(3, p=[0.6, 0.25, 0.15])
            ]
            ImageDraw.Draw(sheet).text(
                tuple(random.uniform(-0.3, 0.9, 2) * side),
                "".join(map(chr, random.integers(48, 123, random.integers(1, 14)))),
                fill=ink,
                font=ImageFont.load_default(10 * 20 ** random.random()),
                stroke_width=random.choice([0, 0, 1, 3]),
                stroke_fill=ink if random.random() < 0.5 else (0, 0, 0),
            )
        return np.asarray(sheet) / 255

    def _made_up(self, kind: str) -> np.ndarray:
        key = kind, self.random.integers(KEPT)
        if key not in self.made or self.random.random() < RENEWED:
            self.made[key] = (
                self.landscapes.scene()
                if kind == "landscape"
                else collages.make_scene(self.random, self.photographs)
            )
        return self.made[key]

    def _window(self) -> np.ndarray:
        """Mostly near the horizon, as the poles are stretched beyond what a lens would show."""
        random = self.random
        choices = self.panoramas[random.choice(list(ZOOMS), p=list(ZOOMS.values()))]
        panorama = choices[random.integers(len(choices))]
        spare = len(panorama) - WINDOW
        top = int(np.clip(random.normal(0.5, 0.22), 0, 1) * spare)
        left = random.integers(panorama.shape[1] - WINDOW)
        return panorama[top : top + WINDOW, left : left + WINDOW]

    def _exposed(self, scene: np.ndarray, side: int) -> tuple[np.ndarray, int]:
        """The light in periods, and the periods at which a pixel saturates."""
        random = self.random
        gains = np.exp(random.normal(0, random.choice([0.03, 0.1, 0.25]), 3)).astype(np.float32)
        exponent = 1 / 2.2 if random.random() < 0.1 else np.exp(random.normal(0, 0.12))
        white = np.quantile(scene[::4, ::4] * gains, 1 - 10 ** random.uniform(-2.8, -1.3))
        crop = (np.maximum(self._crop(scene, side), 0) * gains / white) ** float(exponent)
        periods = random.choice([1, 2, 4, 8, 16], p=[0.05, 0.1, 0.61, 0.14, 0.1])
        if random.random() < 0.75:  # the pixel's own counter is full here
            return crop * periods, periods
        return crop * periods * random.uniform(0.5, 1), 16

    def _sensed(self, light: np.ndarray, full: int) -> Example:
        random = self.random
        light = light[:, :: random.choice([1, -1])]
        light = np.rot90(light, random.integers(1, 4) * (random.random() < self.diet.turned))
        light = light[..., random.permutation(3)] if random.random() < self.diet.shuffled else light
        layout = random.choice(["colour", "grey", "mosaic"], p=[0.72, 0.13, 0.15])
        layout = "mosaic" if self.only_mosaics else layout
        light = light.mean(axis=-1, keepdims=True) if layout == "grey" else light

        levels = int(random.choice([256, 256, 256, 1024, 4096]))
        saturated = light >= full - 1 / levels
        light = np.where(saturated, full - 1 / levels, light)
        read = photon = 0.0
        if random.random() < 0.65:
            read = 0.125 * 10 ** (-2 * random.random() ** 1.5)
            photon = 10 ** random.uniform(-4.5, -2.7) if random.random() < 0.35 else 0.0
            light = light + np.sqrt(read**2 + photon * light) * random.standard_normal(light.shape)
        light = np.floor(light * levels) / levels
        if layout == "mosaic":
            order = random.choice(mosaic.ORDERS)
            light, saturated = (
                mosaic.spread(mosaic.sampled(values, order), order) for values in (light, saturated)
            )
        # The noise is only estimated, and fine texture can pass for it.
        noise = np.sqrt(read**2 + photon * random.uniform(0, 0.4)) * random.lognormal(0, 0.08)
        noise = np.hypot(noise, random.exponential(0.003) * (random.random() < 0.4))
        light, saturated = (np.broadcast_to(a, (*a.shape[:2], 3)) for a in (light, saturated))
        sensing = Sensing(float(noise), 1 / levels, bool(layout == "mosaic"))
        return Example(light.astype(np.float32), saturated, sensing)
