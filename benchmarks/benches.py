"""Small pictures under the patterns that single-pixel benches show, with their usual faults."""

import zlib
from pathlib import Path

import numpy as np
import scipy.linalg
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from benchmarks.scenes import scene

SIDE = 32
N = SIDE**2
DOWN, ACROSS = np.indices((SIDE, SIDE)).reshape(2, -1)


def _coins(m: int, random: np.random.Generator) -> np.ndarray:
    return random.integers(0, 2, (m, N))


def _with_complements(rows: np.ndarray) -> np.ndarray:
    return np.hstack([rows, 1 - rows]).reshape(-1, N)


def _hadamard(m: int, random: np.random.Generator, *, scrambled: bool) -> np.ndarray:
    """Rows at random, or those with the fewest edges."""
    square = scipy.linalg.hadamard(N)
    if scrambled:
        square = square[random.permutation(N)][:, random.permutation(N)] * random.choice([-1, 1], N)
    else:
        pictures = square.reshape(N, SIDE, SIDE)
        edges = sum(np.count_nonzero(np.diff(pictures, axis=axis), (1, 2)) for axis in (1, 2))
        square = square[np.argsort(edges, kind="stable")]
    return (square[:m] + 1) // 2


def _fringes(m: int, steps: int) -> np.ndarray:
    """Each frequency at so many phases, the lowest first."""
    waves = np.array([(u, v) for u in range(SIDE // 2) for v in range(-15, 16) if u or v >= 0])
    waves = waves[np.argsort(np.hypot(*waves.T), kind="stable")][: m // steps]
    angles = (waves @ [DOWN, ACROSS] / SIDE)[:, None] + np.arange(steps)[:, None] / steps
    return np.cos(np.pi * angles.reshape(-1, N)) ** 2


def _speckle(m: int, random: np.random.Generator) -> np.ndarray:
    grain = random.uniform(0.7, 1.3)
    field = gaussian_filter(
        random.normal(size=(2, m, SIDE, SIDE)), (0, 0, grain, grain), mode="wrap"
    )
    light = np.square(field).sum(axis=0).reshape(m, N)
    return light / light.mean()


def _beam() -> np.ndarray:
    return np.exp(-((DOWN - 14) ** 2 + (ACROSS - 17) ** 2) / 900)


KINDS = {
    "random": _coins,
    "random, half on": lambda m, r: r.permuted(np.tile([0, 1], (m, N // 2)), axis=1),
    "random, each twice": lambda m, r: np.repeat(_coins(m // 2, r), 2, axis=0),
    "random pairs in a beam": lambda m, r: _with_complements(_coins(m // 2, r)) * _beam(),
    "more than the pixels": lambda m, r: _coins(N + m, r),
    "scrambled Hadamard": lambda m, r: _hadamard(m, r, scrambled=True),
    "scrambled pairs": lambda m, r: _with_complements(_hadamard(m // 2, r, scrambled=True)),
    "Walsh, coarsest first": lambda m, r: _hadamard(m, r, scrambled=False),
    "Fourier, three steps": lambda m, r: _fringes(m, 3),
    "speckle": _speckle,
}
FAULTS = ("none", "photons", "drift", "flicker", "lag")


def problem(
    kind: str, fault: str, seed: int, photos: Path | None = None
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """A, the readouts before they fold, R, and the picture."""
    random = np.random.default_rng([zlib.crc32(f"{kind} {fault}".encode()), seed])
    A = KINDS[kind](2 * random.integers(120, 260), random).astype(float)
    picture = scene(photos, SIDE, random)
    z, ticks = A @ picture.ravel(), np.arange(len(A))
    R = z.std() * (500 if random.random() < 0.25 else random.uniform(2.5, 9))
    if fault == "photons":
        each = z.mean() / 10 ** random.uniform(5.5, 7)
        z = each * random.poisson(z / each)
    if fault == "drift":
        wander = gaussian_filter(random.normal(size=z.size), z.size / 6)
        z = z * (1 + random.uniform(0.01, 0.04) * (wander - wander.mean()) / np.ptp(wander))
    if fault == "flicker":
        phases = random.uniform(0.1, 3) * ticks + random.uniform(0, 7)
        z = z * (1 + random.uniform(0.002, 0.01) * np.cos(phases))
    if fault == "lag":
        kept = random.uniform(0.02, 0.15)
        z = z[0] + lfilter([1 - kept], [1, -kept], z - z[0])
    return A, z + random.normal(0, 1e-4 * z.mean(), z.size), R, picture
