"""Made-up HDR scenes: photographs, relit, recoloured and collaged."""

import numpy as np
from scipy import ndimage

SIDE = 128


def _smooth_field(random: np.random.Generator, channels: int) -> np.ndarray:
    cells = random.choice([2, 2, 3, 4, 8])
    coarse = random.standard_normal((channels, cells, cells)).astype(np.float32)
    spread = ndimage.zoom(np.eye(cells, dtype=np.float32), (SIDE / cells, 1), mode="nearest")
    return np.moveaxis(spread @ coarse @ spread.T, 0, -1)


def _surface(random: np.random.Generator, sources: list[np.ndarray], contrast: float) -> np.ndarray:
    source = sources[random.integers(len(sources))]
    top, left = (random.integers(side - SIDE) for side in source.shape[:2])
    patch = np.rot90(source[top : top + SIDE, left : left + SIDE], random.integers(4))
    logs = np.log(patch[..., random.permutation(3)] + 0.03) * random.uniform(1.6, 2.6) * contrast
    grey = logs.mean(axis=-1, keepdims=True)
    logs = grey - grey.mean() + (logs - grey) * random.uniform(0.2, 1.1)
    logs += _smooth_field(random, 1) * random.uniform(0, 0.6)
    logs += _smooth_field(random, 3) * random.exponential(0.05)
    return np.exp(logs + random.normal(0, random.exponential(0.25), 3))


def _outline(random: np.random.Generator) -> np.ndarray:
    """A ragged disc or half-plane, with an edge as soft as a lens leaves it."""
    rows, columns = np.mgrid[:SIDE, :SIDE] - random.uniform(0, SIDE, (2, 1, 1))
    angle = random.uniform(0, 2 * np.pi)
    along = rows * np.cos(angle) + columns * np.sin(angle)
    across = columns * np.cos(angle) - rows * np.sin(angle)
    radius = np.exp(random.uniform(np.log(2), np.log(60)))
    depth = (
        along
        if random.random() < 0.25
        else radius - np.hypot(along, across * random.uniform(0.2, 1))
    )
    ragged = ndimage.gaussian_filter(random.standard_normal((SIDE, SIDE)), random.uniform(1, 6))
    depth = depth + ragged / ragged.std() * random.exponential(1.0)
    return np.clip(depth / random.uniform(0.7, 2.5) + 0.5, 0, 1)[..., None]


def make_scene(random: np.random.Generator, sources: list[np.ndarray]) -> np.ndarray:
    """Linear light, scaled so that one value in a thousand is over 1."""
    scene = _surface(random, sources, random.choice([1, 1, 1, 0.5, 0.05]))
    for _ in range(random.choice([0, 0, 1, 2, 4, 8, 16])):
        cover = _outline(random)
        layer = _surface(random, sources, random.choice([1, 0.5, 0.2, 0.02]))
        scene = scene * (1 - cover) + cover * layer * np.exp(random.normal(0, 1.3))
    if random.random() < 0.3:  # lamps and glints, with their glow
        lamps = np.zeros_like(scene)
        for row, column in random.integers(0, SIDE, (random.integers(1, 30), 2)):
            lamps[row, column] = np.exp(random.normal(0, 1) + random.normal(0, 0.4, 3))
        width = random.uniform(0.5, 3)
        glow = sum(ndimage.gaussian_filter(lamps, (w, w, 0)) for w in (width, 3 * width))
        scene = scene + glow * scene.mean() * 50 * width**2
    blur = random.uniform(0, 0.6)
    scene = ndimage.gaussian_filter(scene, (blur, blur, 0))
    return (scene / np.quantile(scene, 0.999)).astype(np.float32)
