"""Scenes that are not photographs, in which a learned prior might invent detail.

They are drawn by other means than the made-up pictures in `training/`.
"""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

DPI = 100


def _rendered(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].mean(axis=2) / 255


def text(random: np.random.Generator, side: int) -> np.ndarray:
    figure, size = Figure((side / DPI,) * 2, DPI), random.uniform(9, 18)
    family = random.choice(["serif", "sans-serif", "monospace"])
    for height in np.arange(0.03, 0.95, 2.4 * size / side):
        line = "".join(random.choice(list("etaoinshrdlucmfwyp0123456789     "), 40))
        figure.text(0.03, height, line, size=size, family=family)
    return _rendered(figure)


def chart(random: np.random.Generator, side: int) -> np.ndarray:
    figure = Figure((side / DPI,) * 2, DPI, layout="constrained")
    axes, count = figure.subplots(), random.integers(4, 12)
    axes.bar(range(count), random.random(count), color=str(random.uniform(0.3, 0.8)))
    axes.plot(range(count), random.random(count), "ko-")
    return _rendered(figure)


def stars(random: np.random.Generator, side: int) -> np.ndarray:
    down, across = np.mgrid[:side, :side]
    light, width = np.full((side, side), 0.03), random.uniform(0.7, 2)
    for row, column in random.uniform(0, side, (random.integers(20, 200), 2)):
        squares = (down - row) ** 2 + (across - column) ** 2
        light += random.random() ** 3 * (1 + squares / (6 * width**2)) ** -3
    return np.minimum(random.poisson(4000 * light) / 4000, 1)


def clouds(random: np.random.Generator, side: int) -> np.ndarray:
    """Very smooth, but for a few thin wires."""
    field = gaussian_filter(random.standard_normal((side, side)), random.uniform(6, 20))
    wires = np.zeros((side, side))
    wires[random.integers(side, size=2)] = 0.1
    return 0.5 + 0.12 * field / field.std() - gaussian_filter(wires, 0.6)


KINDS = {"text": text, "charts": chart, "stars": stars, "smooth": clouds}
