"""Grey pictures from 0 to 1 that are not photographs: print, charts, stripes and stars."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

SIDE = 192


def chart(random: np.random.Generator) -> np.ndarray:
    """Words, lines and boxes on a plain ground."""
    enlargement = int(random.choice([1, 2, 2]))  # drawn larger, its edges come out soft
    side, ground = SIDE * enlargement, int(random.choice([255, 255, random.integers(256)]))
    canvas = Image.new("L", (side, side), ground)
    pen = ImageDraw.Draw(canvas)
    for _ in range(random.integers(0, 14)):
        (left, right), (top, bottom) = np.sort(random.integers(0, side, (2, 2))).tolist()
        shade, width = int(random.integers(256)), int(random.integers(1, 5))
        draw = (pen.rectangle, pen.ellipse)[random.integers(2)]
        draw((left, top, right, bottom), shade if random.random() < 0.5 else None, shade, width)
        if random.random() < 0.5:
            pen.line(random.integers(0, side, 6).tolist(), int(random.integers(256)), width)
    size = int(random.integers(9, 30)) * enlargement
    font, filled = ImageFont.load_default(size), random.random()
    letters = list(3 * string.ascii_lowercase + string.ascii_uppercase + string.digits + 20 * " ")
    for top in range(0, side, int(1.3 * size)):
        if random.random() < filled:
            line = "".join(random.choice(letters, 50))
            pen.text((0, top), line, (ground + int(random.integers(90, 166))) % 256, font)
    return np.asarray(canvas.reduce(enlargement), np.float32) / 255


def striped_leaves(random: np.random.Generator) -> np.ndarray:
    """Discs that hide one another, some of them with curved stripes as on cloth."""
    down, across = np.mgrid[:SIDE, :SIDE].astype(np.float32)
    picture = np.full((SIDE, SIDE), random.random(), np.float32)
    for radius in np.sort(np.exp(random.uniform(1.5, 4.8, random.integers(5, 50))))[::-1]:
        row, column = random.uniform(0, SIDE, 2)
        leaf = random.uniform(0.1, 0.9) + random.normal(0, 0.002) * (down - row)
        if random.random() < 0.4:
            centre = random.normal(SIDE / 2, 200, 2)
            phase = np.hypot(down - centre[0], across - centre[1]) * random.uniform(0.3, 2.2)
            leaf = leaf + random.uniform(0.03, 0.3) * np.sin(phase)
        distance = np.hypot(down - row, (across - column) * np.exp(random.normal(0, 0.5)))
        picture += np.clip(radius - distance, 0, 1) * (leaf - picture)
    picture = gaussian_filter(picture, random.uniform(0, 1))
    return picture + random.normal(0, random.uniform(0, 0.012), picture.shape).astype(np.float32)


def stars(random: np.random.Generator) -> np.ndarray:
    points = np.zeros((SIDE, SIDE), np.float32)
    count, width = int(np.exp(random.uniform(2.5, 6.5))), random.uniform(0.3, 2.2)
    points[*random.integers(0, SIDE, (2, count))] = np.exp(random.uniform(-4, 0.3, count))
    sky = random.normal(0.05, random.uniform(0, 0.015), points.shape)
    picture = sky + gaussian_filter(points, width) * max(2 * np.pi * width**2, 1)
    return np.clip(picture, 0, 1).astype(np.float32)
