"""Made-up scientific frames, in periods: stars and beads, diffraction rings, and beams."""

import numpy as np


def _between(random: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def _distances(random: np.random.Generator, places: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Squared, from a centre, and stretched along some direction."""
    down, across = places - centre.astype(np.float32)[:, None, None]
    turn, stretch = random.uniform(0, np.pi), _between(random, 1, random.choice([1.2, 1.2, 2.2]))
    cos, sin = float(np.cos(turn)), float(np.sin(turn))
    return (down * cos + across * sin) ** 2 + ((across * cos - down * sin) * stretch) ** 2


def spots(random: np.random.Generator, side: int) -> np.ndarray:
    """Moffat profiles, which run from a Gaussian to wide wings. One lens makes them all alike."""
    width = _between(random, *((1.3, 4.5) if random.random() < 0.7 else (0.6, 7)))
    tail, brightest = _between(random, 2, 14), random.choice([3, 9, 9, 9, 14])
    light, reach = np.zeros((side, side), np.float32), int(9 * width)
    crowding = _between(random, 1.5, 12) * (side / 64) ** 2 / max(width / 3, 1) ** 2
    for _ in range(1 + random.poisson(crowding)):
        centre = random.uniform(0, side, 2)
        near = tuple(slice(max(int(at) - reach, 0), min(int(at) + reach, side)) for at in centre)
        squares = _distances(random, np.mgrid[near].astype(np.float32), centre)
        spread = 2 * tail * (width * random.lognormal(0, 0.05)) ** 2
        light[near] += _between(random, 0.25, brightest) * (1 + squares / spread) ** -tail
    return light


def rings(random: np.random.Generator, side: int) -> np.ndarray:
    """As a powder scatters X-rays: evenly, or in grains."""
    places = np.mgrid[:side, :side].astype(np.float32)
    radii = np.sqrt(_distances(random, places, random.normal(side / 2, side, 2)))
    light, width = np.zeros((side, side), np.float32), _between(random, 0.7, 4)
    for radius in random.uniform(radii.min(), radii.max(), random.integers(1, 7)).tolist():
        light += _between(random, 0.2, 7) * (1 + ((radii - radius) / width) ** 2 / 6) ** -3
    grain = np.sin(np.tensordot(random.normal(0, 0.25, (3, 2)), places, 1) + 1).sum(axis=0)
    return light * np.exp(random.exponential(0.12) * grain).astype(np.float32)


def beam(random: np.random.Generator, side: int) -> np.ndarray:
    """Gaussian, flat-topped or hollow, and perhaps crossed by fringes."""
    places = np.mgrid[:side, :side].astype(np.float32)
    squares = _distances(random, places, random.uniform(0, side, 2)) / _between(random, 4, 50) ** 2
    profile = np.exp(-(np.minimum(squares, 60) ** float(random.choice([1, 1, 1, 2, 4]))))
    profile *= np.e * squares if random.random() < 0.2 else 1
    fringes = np.sin(np.tensordot(random.normal(0, 0.4, 2), places, 1)).astype(np.float32)
    return _between(random, 0.8, 14) * profile * (1 + min(random.exponential(0.1), 0.9) * fringes)


def scene(random: np.random.Generator, side: int) -> np.ndarray:
    """H x W x 1, on a dim ground that slopes a little."""
    kind = (spots, rings, beam)[random.choice(3, p=[0.78, 0.12, 0.1])]
    slope = np.linspace(1, random.uniform(0.7, 1.3), side, dtype=np.float32)
    ground = random.uniform(0, 0.5) * random.choice([0.05, 1, 1, 1]) * slope
    return (kind(random, side) + ground).astype(np.float32)[..., None]
