"""A sweep's finished trials, a line of JSON for each, so that a later run can keep them.

A line is [key, number, outcome, functions], or ["forget", function]. The second withdraws all the
earlier trials that ran that function of the user's.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import modimg
from modimg.io.files import writing
from modimg.jobs import fingerprints
from modimg.jobs.experiments.outcomes import Outcome, error_outcome
from modimg.jobs.experiments.points import Point, Scene
from modimg.jobs.outputs import digest

FORGET = "forget"


class Journal:
    """Without a path it only remembers."""

    def __init__(self, path: Path | None, afresh: bool = False) -> None:
        self._path = path
        self._trials: dict[tuple[str, int], tuple[Outcome, list[str]]] = {}
        self.functions_of, self._key = cache(_functions_of), cache(self._key_of)
        self._picture_of = cache(_picture_of)
        if path is None or not path.is_file():
            return
        with writing(path):
            if afresh:
                path.unlink()
                return
            with path.open("rb") as file:
                for line in file:
                    self._read(line)

    def _read(self, line: bytes) -> None:
        """A line that a kill cut short, or that was damaged since, is left out."""
        checksum, _, content = line.strip().partition(b" ")
        if checksum != digest(content)[:8].encode():
            return
        with suppress(ValueError, TypeError):
            match json.loads(content):
                case [word, function] if word == FORGET:
                    self._drop(function)
                case [key, number, outcome, functions] if set(error_outcome("")) <= set(outcome):
                    self._trials[key, number] = outcome, functions

    def get(self, point: Point, scene: Scene, number: int) -> Outcome | None:
        found = self._trials.get((self._key(point, scene), number))
        return None if found is None else found[0]

    def add(self, point: Point, scene: Scene, outcomes: Iterable[tuple[int, Outcome]]) -> None:
        """A trial that raised is tried again by the next run, as its cause may be gone by then."""
        key, functions, lines = self._key(point, scene), list(self.functions_of(point)), []
        for number, outcome in outcomes:
            self._trials[key, number] = outcome, functions
            if outcome["status"] != "error":
                lines.append([key, number, outcome, functions])
        self._append(lines)

    def forget(self, function: str) -> None:
        """Also its trials at points that this sweep does not have."""
        self._drop(function)
        self._append([[FORGET, function]])

    def _drop(self, function: str) -> None:
        self._trials = {at: each for at, each in self._trials.items() if function not in each[1]}

    def _append(self, lines: list[list[object]]) -> None:
        if self._path is None:
            return
        contents = (json.dumps(line).encode() for line in lines)
        with writing(self._path), self._path.open("ab") as file:
            file.writelines(b"\n%s %s" % (digest(each)[:8].encode(), each) for each in contents)

    def _key_of(self, point: Point, scene: Scene) -> str:
        """All that a trial's outcome is known to depend on, but for its number."""
        ours = [each for each in (point.method, point.denoiser or "auto") if isinstance(each, str)]
        parts = point.settings, ours, list(self.functions_of(point)), self._picture_of(scene)
        return digest(f"{modimg.__version__} {parts}".encode())[:24]


def _functions_of(point: Point) -> dict[str, str]:
    """The label of each of the user's functions, under a key for that label and its text."""
    return {
        digest(f"{axis} {point.labels[axis]} {fingerprints.of_function(each)}".encode())[:16]: str(
            point.labels[axis]
        )
        for axis, each in point.functions.items()
    }


def _picture_of(scene: Scene) -> str:
    return str(scene.n) if scene.picture is None else fingerprints.of_picture(scene.picture)
