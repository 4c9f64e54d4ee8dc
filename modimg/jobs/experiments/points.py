"""What a sweep of either camera is made of: points on its axes, and scenes."""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sized
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.denoising.choice import NAMES as DENOISERS
from modimg.denoising.choice import Denoiser
from modimg.errors import InputError
from modimg.io.images import read_image
from modimg.jobs.folders.discover import find_inputs
from modimg.jobs.folders.kinds import KINDS
from modimg.own_functions import Method, own_name
from modimg.sensing.scene import prepare

MOST_TRIALS = 1_000_000

Sensing = Callable[[int, int, int], Any]


@dataclass(frozen=True, eq=False)
class Point:
    """One value on each axis."""

    labels: dict[str, Any]  # as the tables show them
    settings: Any  # `Settings` or `PixelSettings`, by the camera
    method: Method | str
    denoiser: Denoiser | str | None
    matrix: Sensing | None = None  # the user's, in place of the settings' `sensing`

    @property
    def functions(self) -> dict[str, Callable[..., Any]]:
        """Those of the user's that it runs, by their axes."""
        parts = {"method": self.method, "denoiser": self.denoiser, "sensing": self.matrix}
        return {axis: each for axis, each in parts.items() if callable(each)}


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
    axes: tuple[str, ...]  # along which its points are compared

    @property
    def varying(self) -> dict[str, int]:
        """The axes that have several values, and how many."""
        values = {axis: {point.labels[axis] for point in self.points} for axis in self.axes}
        if len(values["denoiser"] - {None}) < 2:  # only some methods have one
            del values["denoiser"]
        return {axis: len(each) for axis, each in values.items() if len(each) > 1}


def check_size(trials: int) -> None:
    if trials > MOST_TRIALS:
        raise InputError(f"the grid has {trials:,} trials, and the most is {MOST_TRIALS:,}")


def listed(axis: str, values: Any) -> Any:
    """Something with a length. A vast range is not written out."""
    if isinstance(values, str) or callable(values) or not isinstance(values, Iterable):
        return [values]
    if isinstance(values, np.ndarray):
        values = values.ravel()
    found = values if isinstance(values, Sized) else list(itertools.islice(values, MOST_TRIALS + 1))
    if not len(found):
        raise InputError(f"{axis} needs at least one value")
    return found


def labelled(values: Iterable[Any], reserved: Collection[str]) -> dict[str, Any]:
    """Names and functions, each under a label of its own. No function takes one of our names."""
    named: dict[str, Any] = {}
    for value in values:
        if value in named.values():
            continue
        label = own_name(value, (*reserved, *DENOISERS)) if callable(value) else value or "auto"
        named[f"{label} {len(named) + 1}" if label in named else label] = value
    return named


def sources_of(image: Any, output: Path | None) -> dict[str, Any]:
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
    return [each for each in sources_of(image, output).values() if isinstance(each, Path)]


def scenes_of(sources: Mapping[str, Any], size: int | None, gray: bool) -> list[Scene]:
    scenes = []
    for name, source in sources.items():
        pixels = read_image(source) if isinstance(source, Path) else source
        picture = prepare(pixels, size=size, gray=gray, name=name)
        scenes.append(Scene(picture.shape[0] * picture.shape[1], name, picture))
    return scenes
