"""From the arguments of `sweep` to its points and pictures, all checked before any trial runs."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks, defaults
from modimg.arrays import Array
from modimg.compressive.decode import check_decoder, check_method
from modimg.compressive.problem import Denoiser
from modimg.errors import InputError, notify
from modimg.io.images import read_image
from modimg.jobs.folders.discover import find_inputs
from modimg.jobs.folders.kinds import KINDS
from modimg.own_functions import Method, name_of
from modimg.sensing.operators import OPERATORS, check_memory, choose_sensing
from modimg.sensing.scene import prepare
from modimg.sensing.settings import Settings

NUMBERS = ("s", "m", "rate", "R", "noise", "bits")
AXES = ("method", *NUMBERS, "sensing", "wavelet", "denoiser", "converter")
FOR_PICTURES = ("size", "gray", "wavelet", "denoiser", "sparsify")
TAKE_A_DENOISER = ("auto", "amp", "smooth")
MOST_TRIALS = 1_000_000

PAPER_N, PAPER_R = 1000, (4.0, 4.25, 4.5)
FIG_5 = {"m": range(100, 1001, 100), "s": (3, 6, 9, 12), "R": PAPER_R, "trials": 10}
FIG_6 = {"m": (4000, 6000), "s": 800, "R": PAPER_R, "trials": 1}
QUICK = {"m": (50, 100, 150, 200, 300), "s": (3, 12), "trials": 5}

Sensing = Callable[[int, int, int], Any]


@dataclass(frozen=True, eq=False)
class Point:
    """One value on each axis."""

    labels: dict[str, Any]  # as the tables show them
    settings: Settings
    method: Method | str
    denoiser: Denoiser | str | None
    matrix: Sensing | None  # the user's, in place of the settings' `sensing`


@dataclass(frozen=True, eq=False)
class Scene:
    """A picture, or the length of the vectors that are drawn."""

    n: int
    name: str | None = None
    picture: Array | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Grid:
    points: list[Point]
    scenes: list[Scene]
    trials: int

    @property
    def varying(self) -> dict[str, int]:
        """The axes that have several values, and how many."""
        counts = {axis: len({point.labels[axis] for point in self.points}) for axis in AXES}
        return {axis: count for axis, count in counts.items() if count > 1}


def planned(
    given: Mapping[str, Any], preset: str | None, image: Any, n: int | None, output: Path | None
) -> Grid:
    """`given` holds the axes, the trials and the camera's other options that the user gave."""
    if unknown := sorted(set(given) - {*AXES, "trials", *vars(Settings())}):
        raise InputError(f"sweep has no option {unknown[0]!r}")
    if image is None and (unused := [name for name in FOR_PICTURES if name in given]):
        flag = "no-sparsify" if unused[0] == "sparsify" else unused[0]
        raise InputError(f"--{flag} applies only with --image")
    if image is not None and n is not None:
        raise InputError("give --n or --image, not both")
    options = _defaults(given, preset, image is not None) | dict(given)
    trials, sources = checks.whole("trials", options.pop("trials")), _sources(image, output)
    axes = {axis: _listed(axis, options.pop(axis)) for axis in AXES if axis in options}
    if (size := trials * len(sources or [n]) * math.prod(map(len, axes.values()))) > MOST_TRIALS:
        raise InputError(f"the grid has {size:,} trials, and the most is {MOST_TRIALS:,}")

    base = Settings(**options)
    scenes = [_scene(name, source, base) for name, source in sources.items()]
    scenes = scenes or [Scene(PAPER_N if n is None else checks.whole("n", n))]
    points = _points(axes, replace(base, size=None, gray=False), image is not None)
    for settings, n in itertools.product({p.settings for p in points}, {each.n for each in scenes}):
        settings.terms_for(n)
        m = settings.readouts_for(n)
        check_memory(choose_sensing(settings.sensing, m, n), m, n)
    return Grid(points, scenes, trials)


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


def _listed(axis: str, values: Any) -> Any:
    """Something with a length. A vast range is not written out."""
    if isinstance(values, str) or callable(values) or not isinstance(values, Iterable):
        return [values]
    if isinstance(values, np.ndarray):
        values = values.ravel()
    listed = (
        values if isinstance(values, Sized) else list(itertools.islice(values, MOST_TRIALS + 1))
    )
    if not len(listed):
        raise InputError(f"{axis} needs at least one value")
    return listed


def _sources(image: Any, output: Path | None) -> dict[str, Any]:
    """Paths or arrays, by name."""
    is_several = isinstance(image, list | tuple) and all(
        isinstance(each, str | PathLike) or np.ndim(each) > 1 for each in image
    )
    is_several = is_several and not any(isinstance(each, list) for each in image)
    if is_several and not image:
        raise InputError("image needs at least one picture")
    found: list[Any] = []
    for each in image if is_several else [] if image is None else [image]:
        if isinstance(each, str | PathLike) and (folder := Path(each)).is_dir():
            names = find_inputs(
                folder, output or folder / "_", KINDS["reconstruct"], recursive=False
            )
            found += [folder / name for name in names]
        else:
            found.append(Path(each) if isinstance(each, str | PathLike) else each)
    paths = {each for each in found if isinstance(each, Path)}
    is_plain = len({path.name for path in paths}) == len(paths)
    return {
        (each.name if is_plain else str(each)) if isinstance(each, Path) else f"picture {at}": each
        for at, each in enumerate(found, 1)
    }


def paths_in(image: Any, output: Path | None) -> list[Path]:
    return [each for each in _sources(image, output).values() if isinstance(each, Path)]


def _scene(name: str, source: Any, settings: Settings) -> Scene:
    pixels = read_image(source) if isinstance(source, Path) else source
    picture = prepare(pixels, size=settings.size, gray=settings.gray, name=name)
    return Scene(picture.shape[0] * picture.shape[1], name, picture)


def _named(axis: str, values: Iterable[Any], base: Settings) -> dict[Any, Any]:
    """Each value under its label. Numbers ascend, and two functions may have one name."""
    if axis in NUMBERS:
        numbers = {getattr(Settings(**{axis: value}), axis) for value in values}
        return {each: each for each in sorted(numbers, key=lambda v: math.inf if v is None else v)}
    named: dict[Any, Any] = {}
    for value in values:
        if axis == "method":
            check_method(value)
        elif axis == "denoiser":
            check_decoder("auto", value)
        elif axis != "sensing" or not callable(value):
            replace(base, **{axis: value})
        if value not in named.values():
            label = name_of(value or "auto")
            named[f"{label} {len(named) + 1}" if label in named else label] = value
    return named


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
