"""From the arguments of a sweep of the per-pixel camera to its points and pictures."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.api.requests import dark_frame
from modimg.denoising.own import check_denoiser
from modimg.errors import InputError, notify
from modimg.jobs.experiments.points import (
    Grid,
    Point,
    check_size,
    labelled,
    listed,
    scenes_of,
    sources_of,
)
from modimg.sensing.frames import checked_exposures
from modimg.sensing.per_pixel import Camera
from modimg.sensing.scene_counts import Scaling
from modimg.unwrapping.one_frame import ONE_FRAME
from modimg.unwrapping.request import check_method
from modimg.unwrapping.stacks.links import check_ratio
from modimg.unwrapping.stacks.merge import SEVERAL_FRAMES

NUMBERS = ("scene_bits", "white", "bits", "noise", "electrons")
AXES = ("method", *NUMBERS, "exposures", "converter", "denoiser")
FOR_ALL = ("mosaic", "black", "denoise", "seed", "size", "gray", "trials")
SATURATING = "saturating"


@dataclass(frozen=True)
class PixelSettings:
    """The options of `fold`, and `denoise`."""

    scene_bits: int = 12
    white: float = 100.0
    bits: int = 8
    noise: float = 0.0
    electrons: float | None = None
    exposures: tuple[float, ...] | None = None  # by default one frame
    converter: str = "folding"
    mosaic: str | None = None
    black: float = 0.0
    denoise: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        Scaling(self.scene_bits, self.white)
        sensor = self.bits, self.noise, self.black, self.mosaic, self.seed
        Camera(*sensor, self.electrons, self.converter)

    @property
    def _is_exposed_to_fit(self) -> bool:
        """One frame of a sensor that clips is exposed so that it just does not."""
        return self.exposures is None and self.converter == SATURATING

    @property
    def black_level(self) -> float:
        """Such a sensor also gets room below black, where it would clip its noise."""
        room = math.ceil(min(2 * self.noise, 2**self.bits / 4))
        return max(self.black, room) if self._is_exposed_to_fit else self.black

    @property
    def times(self) -> tuple[float, ...]:
        if not self._is_exposed_to_fit:
            return self.exposures or (1.0,)
        return (min((2**self.bits - 1 - self.black_level) / (2**self.scene_bits - 1), 1.0),)

    def sizes_for(self, n: int) -> dict[str, Any]:
        """The columns that both cameras have. Each pixel is read once in each frame."""
        return {"m": n * len(self.times), "s": None, "R": 2**self.bits}


def planned(given: Mapping[str, Any], image: Any, output: Path | None) -> Grid:
    """`given` holds the axes, and the other options that the user gave."""
    if image is None:
        raise InputError("--camera pixel needs pictures: give --image")
    options: dict[str, Any] = {"method": "auto"} | dict(given)
    trials, sources = checks.whole("trials", options.pop("trials", 1)), sources_of(image, output)
    size, gray = options.pop("size", None), bool(options.pop("gray", False))
    if "exposures" in options:
        options["exposures"] = _brackets(options["exposures"])
    axes = {axis: listed(axis, options.pop(axis)) for axis in AXES if axis in options}
    check_size(trials * len(sources) * math.prod(map(len, axes.values())))
    if np.ndim(dark_frame(options.get("black", 0))):
        raise InputError("in a sweep, --black is a level, and not a dark frame")
    if options.get("mosaic") is not None:
        options["mosaic"] = str(options["mosaic"]).upper()
    base = PixelSettings(**options)
    points = _points(axes, base)
    scenes = scenes_of(sources, None if size is None else checks.whole("size", size), gray)
    for scene in scenes:
        assert scene.picture is not None
        if base.mosaic and scene.picture.shape[2:] != (3,):
            raise InputError(f"a mosaic needs a colour scene, and {scene.name} is grey")
    return Grid(points, scenes, trials, _axes_shown(points))


def _brackets(exposures: Any) -> list[tuple[float, ...]]:
    """A list of numbers is one bracket."""
    each = list(exposures) if isinstance(exposures, Iterable) else [exposures]
    brackets = each if each and all(np.ndim(bracket) for bracket in each) else [each]
    return [tuple(sorted(checked_exposures(bracket))) for bracket in brackets]


def text_of_bracket(times: Iterable[float]) -> str:
    """As it is typed, such as 1/16,1."""
    fractions = ((time, Fraction(time).limit_denominator(2**20)) for time in times)
    return ",".join(
        str(fraction) if fraction.numerator == 1 and float(fraction) == time else f"{time:.6g}"
        for time, fraction in fractions
    )


def _named(axis: str, values: Iterable[Any]) -> dict[Any, Any]:
    """Each value under its label. Numbers ascend."""
    if axis == "exposures":
        return {text_of_bracket(bracket): bracket for bracket in values}
    for value in values:
        if axis == "method":
            check_method(value)
        elif axis == "denoiser":
            check_denoiser(value)
        else:
            PixelSettings(**{axis: value})
    if axis not in NUMBERS:
        return labelled(values, reserved=("auto", SATURATING, *ONE_FRAME, *SEVERAL_FRAMES))
    kind = int if axis.endswith("bits") else float
    numbers = {None if value is None else kind(value) for value in values}
    return {each: each for each in sorted(numbers, key=lambda v: math.inf if v is None else v)}


def _points(axes: Mapping[str, Iterable[Any]], base: PixelSettings) -> list[Point]:
    named = {axis: _named(axis, values) for axis, values in axes.items()}
    points: dict[tuple[Any, ...], Point] = {}
    unsuited: dict[str, None] = {}
    for combination in itertools.product(*named.values()):
        labels = dict(zip(named, combination, strict=True))
        chosen = {axis: named[axis][label] for axis, label in labels.items()}
        method, denoiser = chosen.pop("method"), chosen.pop("denoiser", "auto")
        settings = replace(base, **chosen)
        if settings.converter == SATURATING:  # it has no folds, and so needs no method
            method, labels["method"] = "auto", SATURATING
        elif (cause := _why_unsuited(method, settings)) is not None:
            unsuited[cause] = None
            continue
        if method == "spud" or not (settings.denoise or method == "pnp"):
            denoiser = labels["denoiser"] = None
        own = vars(settings) | {"denoiser": "auto", "exposures": None}
        labels = {axis: (own | labels)[axis] for axis in AXES}
        points[tuple(labels.values())] = Point(labels, settings, method, denoiser)
    if not points:
        raise InputError(next(iter(unsuited)))
    for cause in unsuited:
        notify(f"some points are left out: {cause}")
    if "denoiser" in axes and not any(point.denoiser for point in points.values()):
        notify("--denoiser has no effect without --denoise or --method pnp")
    return sorted(points.values(), key=lambda point: point.labels["method"] == SATURATING)


def _why_unsuited(method: Any, settings: PixelSettings) -> str | None:
    times = settings.times
    if method == "matched":
        return "method 'matched' needs a ceiling, which a sweep does not have"
    if isinstance(method, str) and method in (ONE_FRAME if len(times) > 1 else SEVERAL_FRAMES):
        return f"method {method!r} takes {'one frame' if len(times) > 1 else 'several frames'}"
    try:
        check_ratio(max(np.divide(times[1:], times[:-1]), default=1), 2.0**-settings.bits)
    except InputError as error:
        return None if callable(method) else str(error)
    return None


def _axes_shown(points: list[Point]) -> tuple[str, ...]:
    """A sensor that clips is listed among the methods, or else the converters are compared."""
    methods = {point.labels["method"] for point in points} - {SATURATING}
    implied = "converter" if len(methods) > 1 else "method"
    return tuple(axis for axis in AXES if axis != implied)
