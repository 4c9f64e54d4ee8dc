"""Seeded scenes for a per-pixel camera with a period of 256, and their scores."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from skimage import data, transform

import modimg
from benchmarks.harness import Inputs
from training import panoramas, photos, science

R, BEST, SIDE = 256, 50, 256
TOPS = (600, 2000)  # counts


@dataclass(frozen=True, eq=False)
class Scene:
    counts: np.ndarray
    saturation: int | None


def whole_panoramas(inputs: Inputs, part: str) -> list[np.ndarray]:
    """In linear light. `part` names a list in `training`, such as HELD_OUT."""
    if inputs.panoramas is None:  # a stand-in that nothing was trained on
        return [transform.resize(data.stereo_motorcycle()[0], (512, 1024)) ** 2.2]
    return [
        modimg.read_image(inputs.panoramas / f"{name}_1k.hdr") for name in getattr(panoramas, part)
    ]


def saturated(light: np.ndarray, top: int) -> np.ndarray:
    """Counts, of which a hundredth are at the top."""
    return np.rint(np.minimum(light / np.quantile(light, 0.99), 1) * top)


def lights(inputs: Inputs, part: str, random: np.random.Generator) -> list[np.ndarray]:
    """Pieces of panoramas, photographs and scientific frames, cut at random."""
    wholes = [whole[96:416] for whole in whole_panoramas(inputs, part)] * 3
    if inputs.photos is not None:
        wholes += [photo**2.2 for photo in photos.read(inputs.photos, getattr(photos, part))] * 2
    if inputs.science is not None:
        wholes += science.read(inputs.science, getattr(science, part))
    corners = [random.integers(np.maximum(np.subtract(w.shape[:2], SIDE), 0) + 1) for w in wholes]
    return [w[r : r + SIDE, c : c + SIDE] for w, (r, c) in zip(wholes, corners, strict=True)]


def exposed(
    light: np.ndarray, random: np.random.Generator, saturates: bool, top: int | None = None
) -> Scene:
    """Its brightest value, or the level at which up to 3% of it saturates, is drawn at random."""
    drawn = int(TOPS[0] * (TOPS[1] / TOPS[0]) ** random.random())
    top, brighter = top or drawn, random.uniform(0.003, 0.03)
    white = np.quantile(light, 1 - brighter) if saturates else light.max()
    counts = random.normal(light.clip(0) * top / white, random.choice([0, 1, 3]))
    return Scene(
        np.floor(counts.clip(None, top if saturates else None)), top if saturates else None
    )


def pale(light: np.ndarray, random: np.random.Generator) -> Scene:
    """As a video camera stores it: with gamma, soft, and compressed. Its ground is not dark."""
    toned = np.minimum(light.clip(0) / np.quantile(light, 0.99), 1) ** (1 / 2.2)
    picture = Image.fromarray(np.rint(255 * toned).astype(np.uint8))
    box = 0, 0, *np.divide(picture.size, random.uniform(1, 4))
    stored, quality = io.BytesIO(), int(random.integers(30, 95))
    picture.resize(picture.size, box=box).save(stored, "JPEG", quality=quality)
    counts = np.asarray(Image.open(stored), float)
    counts *= random.uniform(350, 1000) / counts.max()
    ground = np.quantile(counts, 0.02, axis=(0, 1)).max()
    return Scene(np.rint(counts - max(ground - random.uniform(120, 240), 0)).clip(0), None)


def spots(random: np.random.Generator, widths: tuple[float, float]) -> Scene:
    """Stars or beads of up to 2000 counts on a dim ground, with four photons to a count."""
    rows, columns = np.indices((192, 192))
    light = random.uniform(2, 80) * np.interp(columns, [0, 191], [1, 1.3])
    width, wings = random.uniform(*widths), random.uniform(2.5, 10)
    for row, column in random.uniform(8, 184, (random.integers(3, 30), 2)):
        radii = np.hypot(rows - row, (columns - column) * random.uniform(0.85, 1.15)) / width
        light += 100 * 20 ** random.random() / (1 + radii**2 / (2 * wings)) ** wings
    return Scene(random.poisson(4 * light) // 4.0, None)


@dataclass(frozen=True)
class Score:
    psnr: float  # at the scene's peak, and at most BEST
    wrapped_right: float  # the share of the values that wrapped
    trusted: bool
    misleading: bool  # trusted, with 1% of the values or a tenth of the wrapped light wrong
    estimate_miss: float


def psnr(found: np.ndarray, counts: np.ndarray) -> float:
    return min(20 * np.log10(counts.max() / (np.sqrt(np.mean((found - counts) ** 2)) + 1e-9)), BEST)


def score(result: modimg.Unwrapped, counts: np.ndarray) -> Score:
    errors, wrapped = np.abs(result.counts - counts), counts >= R
    right = errors < R / 2
    is_lost = wrapped.sum() > 20 and errors[wrapped].sum() > counts[wrapped].sum() / 10
    return Score(
        psnr(result.counts, counts),
        right[wrapped].mean() if wrapped.any() else 1,
        result.trusted,
        bool(result.trusted and (right.mean() < 0.99 or is_lost)),
        result.estimated_share_right - right.mean(),
    )
