"""Made-up outdoor scenes, as few of the panoramas show a wide sky over open ground."""

import numpy as np
from scipy import fft, ndimage
from skimage import data

SIDE = 256
# Linear colours of open ground: grass, leaves, straw, earth, stone, sand, water and snow.
GROUNDS = (
    *((0.55, 1, 0.2), (0.7, 1, 0.35), (1.3, 1, 0.45), (1.5, 1, 0.65)),
    *((1, 1, 1), (1.25, 1, 0.75), (0.6, 1, 1.3), (0.85, 1, 1.25)),
)
ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE].astype(np.float32)


def _fractal(random: np.random.Generator, slope: float) -> np.ndarray:
    """Noise of unit deviation whose amplitude falls as frequency to this power."""
    frequency = np.hypot(fft.fftfreq(SIDE)[:, None], fft.rfftfreq(SIDE)) + 1 / SIDE
    spectrum = fft.rfft2(random.standard_normal((SIDE, SIDE), np.float32))
    field = fft.irfft2(spectrum * frequency.astype(np.float32) ** np.float32(-slope))
    return (field - field.mean()) / field.std()


def _receding(random: np.random.Generator, field: np.ndarray, horizon: float) -> np.ndarray:
    """The field laid flat, so that it shrinks towards the horizon."""
    near = np.abs(ROWS - horizon) + random.uniform(15, 120)
    scale = random.uniform(20, 110)
    places = [scale * 2 * np.log(near), (COLUMNS - SIDE / 2) * scale / near]
    return ndimage.map_coordinates(field, places, order=1, mode="grid-wrap")


def _tint(random: np.random.Generator, spread: float) -> np.ndarray:
    """Mostly warmer or cooler, as daylight varies."""
    return np.exp(random.normal(0, spread) * np.array([1, 0, -1.3]) + random.normal(0, 0.03, 3))


def _sky(random: np.random.Generator, horizon: float) -> np.ndarray:
    blue = random.choice([random.uniform(0.5, 1), random.uniform(0, 0.5)], p=[0.75, 0.25])
    zenith = np.exp(blue * np.array([-0.75, 0, 0.9]) * random.uniform(0.85, 1.15, 3))
    haze = _tint(random, random.choice([0.1, 0.35])) * zenith ** random.uniform(0, 0.5)
    height = np.maximum(horizon - ROWS, 0)[..., None]
    low = np.exp(-height / random.uniform(15, 140))
    sky = zenith * (1 - low) + haze * random.lognormal(0.8, 0.45) * low
    sky *= 1 - random.uniform(0, 0.4) * np.exp(-height / random.uniform(2, 12))
    if random.random() < 0.7:
        field = _receding(random, _fractal(random, random.uniform(1.45, 2.1)), horizon)
        depth = np.maximum(field - random.uniform(-1.5, 1.6), 0)[..., None]
        cover = np.tanh(depth * random.lognormal(0.1, 0.8))
        shade = np.exp(-depth * random.uniform(-0.3, 0.3))
        shade *= np.exp(0.3 * random.random() * (np.roll(field, 2, 0) - field))[..., None]
        sky += cover * (shade * _tint(random, 0.1) * random.lognormal(0.9, 0.4) - sky)
    sun = random.uniform(-150, horizon), random.uniform(-400, SIDE + 400)
    distance = np.hypot(ROWS - sun[0], COLUMNS - sun[1])[..., None] + 1
    warm = _tint(random, 0.15) * [1.1, 1, 0.9]
    return sky * (1 + warm * (random.uniform(10, 120) / distance) ** random.uniform(1, 2))


def _skyline(random: np.random.Generator, base: float) -> np.ndarray:
    """How much of each pixel lies under hills, trees, buildings or a level horizon."""
    kind = random.choice(["level", "hills", "trees", "buildings"], p=[0.2, 0.25, 0.35, 0.2])
    depth = ROWS - base + random.normal(0, 0.015) * (COLUMNS - SIDE / 2)
    if kind == "buildings":
        plots = np.cumsum(random.random(SIDE) < random.uniform(0.01, 0.1))
        heights = random.exponential(random.uniform(3, 25), SIDE) * (random.random(SIDE) < 0.7)
        depth += heights[plots] + random.normal(0, 0.1) * (COLUMNS - SIDE / 2)
    elif kind != "level":
        depth += (_fractal(random, random.uniform(1.7, 2.4))[0] + 1) * random.exponential(7)
    if kind == "trees":
        leaves = _fractal(random, random.uniform(0.6, 1.4))
        return np.clip(depth / random.lognormal(1.2, 0.9) + leaves * 1.5 + 0.5, 0, 1)[..., None]
    return np.clip(depth / random.uniform(1, 1.6) + 0.5, 0, 1)[..., None]


class Landscapes:
    def __init__(self, panoramas: list[np.ndarray], random: np.random.Generator) -> None:
        self.panoramas, self.random = panoramas, random
        logs = [np.log(texture()[::2, ::2] + 10.0) for texture in (data.grass, data.gravel)]
        self.textures = [(log - log.mean()) / log.std() for log in logs]

    def _land(self, horizon: float) -> np.ndarray:
        """Of about unit brightness: a texture, or the lower part of a panorama."""
        random = self.random
        colour = np.array(GROUNDS[random.integers(len(GROUNDS))]) ** random.uniform(0.5, 1.3)
        if random.random() < 0.4:
            panorama = self.panoramas[random.integers(len(self.panoramas))]
            top, left = random.integers(150, 256), random.integers(panorama.shape[1] - SIDE)
            land = panorama[top : top + SIDE, left : left + SIDE]
            land = np.minimum(land / np.median(land[::4, ::4], axis=(0, 1)), 8)
            return np.maximum(land, 0) ** random.uniform(0.5, 1) * colour
        grain = self.textures[random.integers(2)] * random.uniform(0, 0.3)
        grain = grain + _fractal(random, random.uniform(0.3, 1.2)) * random.uniform(0.02, 0.35)
        grain += _receding(random, _fractal(random, 1.3), horizon) * random.uniform(0, 0.4)
        patches = _receding(random, _fractal(random, 1), horizon)[..., None]
        hue = patches * (np.log(_tint(random, 0.06)) + random.normal(0, 0.02, 3)) * random.random()
        # Shadows are lit by the sky alone, and so are bluer.
        contrasts = 1 + random.uniform(-0.1, 0.2) * np.array([1, 0, -1])
        return colour * np.exp(grain[..., None] * contrasts + hue)

    def scene(self) -> np.ndarray:
        """Linear light, SIDE x SIDE x 3."""
        random = self.random
        horizon = np.clip(random.normal(0.52, 0.17), 0.15, 0.95) * SIDE
        scene = _sky(random, horizon)
        air = scene[int(horizon) - 5].mean(axis=0)
        level = np.median(scene[: int(horizon), ::8, 1]) * min(random.lognormal(-1.5, 0.7), 1)
        for layer in reversed(range(random.integers(1, 4))):  # from the farthest
            land = self._land(horizon) * level * random.lognormal(-0.5 * (layer > 0), 0.4)
            land += (air * [0.7, 0.85, 1] - land) * min(random.exponential(0.08) * layer, 0.7)
            scene += _skyline(random, horizon + random.exponential(6) * (layer == 0)) * (
                land - scene
            )
        blur = random.uniform(0.2, 0.6)
        scene = ndimage.gaussian_filter(scene.astype(np.float32), (blur, blur, 0))
        return scene * (
            1 + random.uniform(0, 0.006) * random.standard_normal(scene.shape, np.float32)
        )
