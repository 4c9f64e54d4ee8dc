"""Training examples: a piece of a scene, as some sensor would have counted it."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from modimg.sensing import mosaic
from modimg.unwrapping.photo.features import Sensing
from training import collages, spots
from training.data import Pictures
from training.landscapes import Landscapes

WINDOW = 256  # the exposure is set for this much of a scene, of which an example may be a part
ZOOMS = (1.0, 1.0, 1.0, 0.7, 1.4, 2.2)
MADE_UP = 500  # scenes of each kind
# How often each kind is drawn. A snapshot is a photograph as a camera stored it.
KINDS = {
    "panorama": 0.35,
    "photograph": 0.17,
    "landscape": 0.11,
    "collage": 0.07,
    "science": 0.06,
    "spots": 0.18,
    "snapshot": 0.06,
}


@dataclass(frozen=True, eq=False)
class Example:
    light: np.ndarray  # channels x H x W in periods, with noise and rounding, not yet folded
    saturated: np.ndarray
    sensing: Sensing  # with the noise as `photo` might estimate it
    top: float  # the light at which the sensor saturates; infinite if it does not


def zoomed(picture: np.ndarray, zoom: float) -> np.ndarray:
    size = [round(side * zoom) for side in picture.shape[1::-1]]
    planes = np.moveaxis(np.atleast_3d(picture).astype(np.float32), -1, 0)
    method = Image.BICUBIC if zoom > 1 else Image.BOX  # neither rings much around a lamp
    return np.dstack([Image.fromarray(plane).resize(size, method) for plane in planes]).clip(0)


def _at_each_zoom(pictures: list[np.ndarray], zooms: tuple[float, ...]) -> list[np.ndarray]:
    made = {zoom: [zoomed(picture, zoom) for picture in pictures] for zoom in set(zooms)}
    return [picture for zoom in zooms for picture in made[zoom]]


class Examples:
    """All that is random comes from the caller's generator, so any example can be made again."""

    def __init__(self, pictures: Pictures, made_up: int = MADE_UP) -> None:
        random = np.random.default_rng(0)
        snapshots = _at_each_zoom(pictures.photos, (1.0, 1.0, 0.7, 0.5))
        landscapes = Landscapes(pictures.panoramas, random)
        self._scenes = {
            "panorama": _at_each_zoom(pictures.panoramas, ZOOMS),
            "photograph": snapshots,
            "snapshot": snapshots,
            "science": _at_each_zoom(pictures.science, (1.0, 1.0, 0.6, 1.4)),
            "landscape": [landscapes.scene() for _ in range(made_up)],
            "collage": [collages.make_scene(random, snapshots) for _ in range(made_up)],
        }

    def draw(self, random: np.random.Generator, side: int) -> Example:
        kind = random.choice(list(KINDS), p=list(KINDS.values()))
        if kind == "spots":
            top = random.uniform(1.5, 9) if random.random() < 0.15 else np.inf
            photon = 10 ** random.uniform(-3.7, -2.3) * (random.random() < 0.93)
            return _sensed(random, spots.scene(random, side), top, photon)
        if kind == "snapshot":
            return self._snapshot(random, side)
        for _ in range(4):  # most of a scene never wraps, and teaches little
            light, top = _exposed(random, self._window(random, kind), side, kind == "photograph")
            if np.mean(light > 1) > 0.02 or random.random() < 0.25:
                break
        return _sensed(
            random, light, top, 10 ** random.uniform(-4.5, -2.7) * (random.random() < 0.2)
        )

    def _window(self, random: np.random.Generator, kind: str) -> np.ndarray:
        scene = self._scenes[kind][random.integers(len(self._scenes[kind]))]
        # Mostly near a panorama's horizon, as its poles are stretched beyond what a lens shows.
        height = np.clip(random.normal(0.5, 0.22), 0, 1) if kind == "panorama" else random.random()
        spare_rows, spare_columns = (max(side - WINDOW, 0) for side in scene.shape[:2])
        top, left = int(height * spare_rows), random.integers(spare_columns + 1)
        return scene[top : top + WINDOW, left : left + WINDOW]

    def _snapshot(self, random: np.random.Generator, side: int) -> Example:
        """Mostly within one period, so that nothing wrapped."""
        scene = _crop(random, self._window(random, "snapshot"), side) * random.uniform(0.95, 1.2)
        scene = _captioned(random, scene.clip(0, 1)) if random.random() < 0.5 else scene
        periods = 1 if random.random() < 0.8 else random.uniform(1.2, 5)
        return _sensed(random, scene * periods, periods, 0.0, noisy=0.2)


def _crop(random: np.random.Generator, scene: np.ndarray, side: int) -> np.ndarray:
    if min(scene.shape[:2]) < side:
        missing = [(0, max(side - length, 0)) for length in scene.shape[:2]]
        scene = np.pad(scene, [*missing, (0, 0)], "reflect")
    top, left = (random.integers(length - side + 1) for length in scene.shape[:2])
    return scene[top : top + side, left : left + side]


def _captioned(random: np.random.Generator, scene: np.ndarray) -> np.ndarray:
    """With letters or a border, whose edges are steeper than any that a lens leaves."""
    side, sheet = len(scene), Image.fromarray((scene * 255).astype(np.uint8))
    pen, inks = ImageDraw.Draw(sheet), [(255,) * 3, (0,) * 3, tuple(random.integers(256, size=3))]
    for _ in range(random.integers(1, 4)):
        ink, corner = inks[random.choice(3, p=[0.55, 0.3, 0.15])], random.uniform(-0.3, 0.9, 2)
        if random.random() < 0.25:
            box = np.sort(random.uniform(-0.5, 1.5, (2, 2)) * side, axis=0).ravel().tolist()
            pen.rectangle(box, outline=ink, width=int(random.choice([1, 1, 2, 6, 30])))
            continue
        pen.text(
            tuple(corner * side),
            "".join(map(chr, random.integers(48, 123, random.integers(1, 10)))),
            fill=ink,
            font=ImageFont.load_default(10 * 12 ** random.random()),
            stroke_width=random.choice([0, 0, 1, 3]),
            stroke_fill=ink if random.random() < 0.5 else (0, 0, 0),
        )
    return np.asarray(sheet) / np.float32(255)


def _exposed(
    random: np.random.Generator, scene: np.ndarray, side: int, is_srgb: bool
) -> tuple[np.ndarray, float]:
    """The light in periods, and that at which the sensor saturates. No level is favoured."""
    spread = random.choice([0, 0.03, 0.1, 0.25])
    gains = np.exp(random.normal(0, spread, scene.shape[2])).astype(np.float32)
    power = (2.2 if is_srgb else 1) * (1 / 2.2 if random.random() < 0.08 else 1)
    power *= random.lognormal(0, 0.12)
    least, most = (2, 9) if random.random() < 0.8 else (1.1, 18)
    top = least * (most / least) ** random.random()
    saturates = random.random() < 0.6
    # The window is often part of a frame whose brightest point lies elsewhere.
    brighter = 10 ** random.uniform(*((-2.8, -1.3) if saturates else (-4.5, -2.5)))
    white = np.quantile(scene[::4, ::4] ** power * gains, 1 - brighter) + 1e-9
    light = np.maximum(_crop(random, scene, side), 0) ** power * gains * np.float32(top / white)
    return (light, top) if saturates else (light, max(3 * top, 12))


def _sensed(
    random: np.random.Generator, light: np.ndarray, top: float, photon: float, noisy: float = 0.7
) -> Example:
    light = light[:, :: random.choice([1, -1])]
    light = np.rot90(light, random.integers(1, 4) * (random.random() < 0.15))
    layout = random.choice(["colour", "grey", "mosaic"], p=[0.72, 0.1, 0.18])
    if light.shape[2] == 1 or layout == "grey":
        layout, light = "grey", light.mean(axis=-1, keepdims=True)
    elif random.random() < 0.1:
        light = light[..., random.permutation(3)]

    levels = int(random.choice([256, 256, 256, 1024, 4096]))
    top = float(np.floor(top * levels - 1) + 0.5) / levels
    read = 0.125 * 10 ** (-1.8 * random.random() ** 0.9) * (random.random() < noisy)
    read *= 0.3 if photon > 0 and random.random() < 0.6 else 1
    noise = random.standard_normal(light.shape, np.float32)
    noise *= np.sqrt(read**2 + photon * np.minimum(light, top))
    if random.random() < 0.6:  # a counter clips the noise too, where a full well does not
        light, noise = light + noise, 0
    saturated = light >= top
    light = np.floor((np.minimum(light, top) + noise) * levels) / levels
    if layout == "mosaic":
        order = random.choice(mosaic.ORDERS)
        light, saturated = (
            mosaic.spread(mosaic.sampled(values, order), order) for values in (light, saturated)
        )
    # The noise is only estimated, where the picture is flat, and fine texture can pass for it.
    estimate = np.sqrt(read**2 + photon * max(np.median(light[::4, ::4]), 0) * random.random())
    estimate = np.hypot(estimate, random.exponential(0.003) * (random.random() < 0.4))
    sensing = Sensing(float(estimate * random.lognormal(0, 0.08)), 1 / levels, layout == "mosaic")
    light, saturated = (np.moveaxis(values, -1, 0) for values in (light, saturated))
    return Example(np.ascontiguousarray(light, np.float32), saturated, sensing, top - 0.5 / levels)
