"""`dry_run`: what a bench with these patterns would make of a picture."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.api.bench import Bench, deviation_of
from modimg.api.solution import Solution
from modimg.arrays import Array, shape_text
from modimg.compressive.measured import matrix
from modimg.compressive.problem import Denoiser, Progress
from modimg.errors import InputError, notify
from modimg.own_functions import Method
from modimg.sensing import stacks
from modimg.sensing.scene import prepare
from modimg.sensing.settings import Settings
from modimg.threads import reproducible

MOST_PHOTONS = 1e15  # NumPy draws no larger Poisson counts


@reproducible()
def dry_run(
    image: Array,
    A: Any,
    *,
    R: float = defaults.R,
    photons: float | None = None,
    noise: float = 0.0,
    bits: int | None = None,
    shape: tuple[int, ...] | None = None,
    order: str = "C",
    size: int | None = None,
    gray: bool = False,
    seed: int = 0,
    method: Method | str = "auto",
    denoiser: Denoiser | str | None = None,
    progress: Progress | None = None,
    converter: str = "folding",
) -> Solution:
    """Simulate a bench that shows the patterns A, and `solve` its readouts.

    The solver is told R and `bits`, as it would be on the bench, and nothing else.

    Parameters
    ----------
    image : ndarray
        It is cut to the patterns' proportions, and resized to their shape.
    A, shape, order, method, denoiser, progress
        As in `solve`. If A is m x n, the shape is by default the picture's.
    R, noise : float
        In standard deviations of the readouts before they fold.
    photons : float, optional
        The mean number in a readout. Without it there is no photon noise.
    bits, size, gray, seed, converter
        As in `simulate`. An adaptive converter takes its gains from `next_gain`, round by round.

    Returns
    -------
    Solution
        Scored against the picture, and with `readout_level` and `readout_deviation`. Those and
        its `R` are in units of the light from one white pixel.

    Examples
    --------
    >>> import modimg
    >>> camera = modimg.read_image(modimg.sample_path("camera"))
    >>> dry_run(camera, modimg.patterns((32, 32), 200), R=4, bits=8).status
    'approximate'
    """
    settings = Settings(R=R, noise=noise, bits=bits, seed=seed, size=size, converter=converter)
    shape = None if shape is None else checks.picture_shape("shape", shape)
    picture = prepare(image, size=settings.size, gray=gray)
    if np.ndim(A := stacks.squeezed(A)) == 4 or (np.ndim(A) == 3 and len(shape or ()) == 3):
        A = stacks.colour_patterns(checks.real_array("A", A), shape)
        shape, order = A.shape[1:], "C"
    elif np.ndim(A) == 3:
        A = stacks.of_shape(stacks.patterns_first(checks.real_array("A", A), (), shape), shape)
        shape, order = A.shape[1:], "C"
    else:
        shape = shape or (picture.shape[0], picture.shape[1])
        A = matrix.checked(A, math.prod(shape), 1, f"pixels in a {shape_text(shape)} picture")
    picture = _fitted_to(picture, shape[:2])
    if len(shape) == 3 and picture.ndim == 2:
        picture = np.repeat(picture[..., None], 3, axis=2)

    bench = Bench(A, shape, order)
    light = bench.light_from(picture)
    level, deviation = float(light.mean()), deviation_of(light)
    if photons is not None:
        light = _counted(light, level, photons, settings.seed)
    options: dict[str, Any] = {"method": method, "denoiser": denoiser, "progress": progress}
    found = bench.solved(picture, light, deviation, settings, reference=picture, **options)
    return replace(found, readout_level=level, readout_deviation=deviation)


def _counted(light: Array, level: float, photons: float, seed: int) -> Array:
    if checks.positive("photons", photons) > MOST_PHOTONS:
        raise InputError(f"photons must be at most {MOST_PHOTONS:g}, not {photons:g}")
    if light.min() < -1e-9 * abs(level):
        raise InputError("photons need patterns and a picture that are not negative")
    photons_per_unit = photons / level
    return np.asarray(
        np.random.default_rng(seed).poisson(photons_per_unit * light.clip(0)) / photons_per_unit
    )


def _fitted_to(picture: Array, shape: tuple[int, ...]) -> Array:
    picture = picture[..., 0] if picture.shape[2:] == (1,) else picture
    if picture.shape[:2] == shape:
        return picture
    from skimage.transform import resize  # slow to import

    notify(f"the middle of the picture is resized to the patterns' {shape_text(shape)}")
    zoom = min(picture.shape[0] / shape[0], picture.shape[1] / shape[1])
    height, width = (max(round(side * zoom), 1) for side in shape)
    top, left = (picture.shape[0] - height) // 2, (picture.shape[1] - width) // 2
    return np.asarray(resize(picture[top : top + height, left : left + width], shape))
