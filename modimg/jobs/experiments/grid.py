"""From the arguments of a sweep of the compressive camera to its points and scenes."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from modimg import checks, defaults
from modimg.compressive.decode import check_decoder, check_method
from modimg.compressive.plan import METHODS
from modimg.errors import InputError, notify
from modimg.jobs.experiments.points import (
    Grid,
    Point,
    Scene,
    check_size,
    labelled,
    listed,
    scenes_of,
    sources_of,
)
from modimg.sensing.operators import OPERATORS, check_memory, choose_sensing
from modimg.sensing.settings import Settings

NUMBERS = ("s", "m", "rate", "R", "noise", "bits")
AXES = ("method", *NUMBERS, "sensing", "wavelet", "denoiser", "converter")
OPTIONS = (*AXES, "trials", *vars(Settings()))
FOR_PICTURES = ("size", "gray", "wavelet", "denoiser", "sparsify")
TAKE_A_DENOISER = ("auto", "amp", "smooth")

PAPER_N, PAPER_R = 1000, (4.0, 4.25, 4.5)
FIG_5 = {"m": range(100, 1001, 100), "s": (3, 6, 9, 12), "R": PAPER_R, "trials": 10}
FIG_6 = {"m": (4000, 6000), "s": 800, "R": PAPER_R, "trials": 1}
QUICK = {"m": (50, 100, 150, 200, 300), "s": (3, 12), "trials": 5}


def planned(
    given: Mapping[str, Any], preset: str | None, image: Any, n: int | None, output: Path | None
) -> Grid:
    """`given` holds the axes, the trials and the camera's other options that the user gave."""
    if image is None and (unused := [name for name in FOR_PICTURES if name in given]):
        flag = "no-sparsify" if unused[0] == "sparsify" else unused[0]
        raise InputError(f"--{flag} applies only with --image")
    if image is not None and n is not None:
        raise InputError("give --n or --image, not both")
    options = _defaults(given, preset, image is not None) | dict(given)
    trials, sources = checks.whole("trials", options.pop("trials")), sources_of(image, output)
    axes = {axis: listed(axis, options.pop(axis)) for axis in AXES if axis in options}
    check_size(trials * len(sources or [n]) * math.prod(map(len, axes.values())))

    base = Settings(**options)
    scenes = scenes_of(sources, base.size, base.gray)
    scenes = scenes or [Scene(PAPER_N if n is None else checks.whole("n", n))]
    points = _points(axes, replace(base, size=None, gray=False), image is not None)
    for settings, n in itertools.product({p.settings for p in points}, {each.n for each in scenes}):
        settings.terms_for(n)
        m = settings.readouts_for(n)
        check_memory(choose_sensing(settings.sensing, m, n), m, n)
    return Grid(points, scenes, trials, AXES)


def _defaults(given: Mapping[str, Any], preset: str | None, has_picture: bool) -> dict[str, Any]:
    if preset is not None:
        checks.one_of("preset", preset, ["paper"])
    is_the_papers = given.get("sparsify", True) and not {"denoiser", "converter"} & set(given)
    if has_picture and (not is_the_papers or "rate" in given):
        grid: dict[str, Any] = {"trials": 1} | ({} if "m" in given else {"rate": defaults.RATE})
    else:
        grid = dict(FIG_6 if has_picture else FIG_5 if preset else QUICK)
    if "rate" in given:
        grid.pop("m", None)
    ours = ("moram",) if has_picture else ("moram", "amp")
    grid["method"] = ("moram-paper",) * bool(preset) + (ours if is_the_papers else ("auto",))
    return grid


def _named(axis: str, values: Iterable[Any], base: Settings) -> dict[Any, Any]:
    """Each value under its label. Numbers ascend."""
    if axis in NUMBERS:
        numbers = {getattr(Settings(**{axis: value}), axis) for value in values}
        return {each: each for each in sorted(numbers, key=lambda v: math.inf if v is None else v)}
    for value in values:
        if axis == "method":
            check_method(value)
        elif axis == "denoiser":
            check_decoder("auto", value)
        elif axis != "sensing" or not callable(value):
            replace(base, **{axis: value})
    return labelled(values, reserved=("auto", *METHODS, *OPERATORS))


def _points(axes: Mapping[str, Iterable[Any]], base: Settings, has_picture: bool) -> list[Point]:
    named = {axis: _named(axis, values, base) for axis, values in axes.items()}
    points: dict[tuple[Any, ...], Point] = {}
    for combination in itertools.product(*named.values()):
        labels = dict(zip(named, combination, strict=True))
        chosen = {axis: named[axis][label] for axis, label in labels.items()}
        method, denoiser = chosen.pop("method"), chosen.pop("denoiser", None)
        matrix = chosen.pop("sensing") if callable(chosen.get("sensing")) else None
        settings = replace(base, **chosen)
        if not has_picture:
            settings = _for_vectors(settings)
        if method not in TAKE_A_DENOISER or not has_picture:
            denoiser = labels["denoiser"] = None
        own = vars(settings) | {"denoiser": "auto"} | ({} if has_picture else {"wavelet": None})
        labels = {axis: (own | labels)[axis] for axis in AXES}
        labels["sensing"] = labels["sensing"] if matrix else settings.sensing
        points[tuple(labels.values())] = Point(labels, settings, method, denoiser, matrix)
    if "denoiser" in axes and not any(point.denoiser for point in points.values()):
        notify(f"--denoiser has no effect: only {', '.join(TAKE_A_DENOISER)} take one")
    return list(points.values())


def _for_vectors(settings: Settings) -> Settings:
    if settings.sensing == "auto":
        return replace(settings, sensing="gaussian")
    if not OPERATORS[settings.sensing].even:
        raise InputError(f"--sensing {settings.sensing} applies only with --image")
    return settings
