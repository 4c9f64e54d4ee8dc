"""A sweep's finished trials, a line of JSON for each, so that a later run can keep them."""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import modimg
from modimg.io.files import writing
from modimg.jobs.experiments.outcomes import Outcome, error_outcome
from modimg.jobs.experiments.points import Point, Scene
from modimg.jobs.fingerprints import fingerprint
from modimg.jobs.outputs import digest


class Journal:
    """Without a path it only remembers."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._outcomes: dict[tuple[str, int], Outcome] = {}
        self._prints: dict[int, str] = {}  # by the identity of a function or a picture
        self._key = cache(self._key_of)
        if path is not None and path.is_file():
            with writing(path), path.open("rb") as file:
                for line in file:
                    self._read(line)

    def _read(self, line: bytes) -> None:
        """A line that a kill cut short, or that was damaged since, is left out."""
        checksum, _, content = line.strip().partition(b" ")
        if checksum == digest(content)[:8].encode():
            with suppress(ValueError, TypeError):
                key, number, outcome = json.loads(content)
                if set(error_outcome("")) <= set(outcome):
                    self._outcomes[key, number] = outcome

    def get(self, point: Point, scene: Scene, number: int) -> Outcome | None:
        return self._outcomes.get((self._key(point, scene), number))

    def add(self, point: Point, scene: Scene, outcomes: Iterable[tuple[int, Outcome]]) -> None:
        """A trial that raised is tried again by the next run, as its cause may be gone by then."""
        key, lines = self._key(point, scene), []
        for number, outcome in outcomes:
            self._outcomes[key, number] = outcome
            if outcome["status"] != "error":
                content = json.dumps([key, number, outcome]).encode()
                lines.append(b"\n%s %s" % (digest(content)[:8].encode(), content))
        if self._path is not None:
            with writing(self._path), self._path.open("ab") as file:
                file.writelines(lines)

    def _key_of(self, point: Point, scene: Scene) -> str:
        """All that a trial's outcome depends on, but for its number."""
        parts = point.method, point.denoiser or "auto", point.matrix, scene.picture
        for part in parts:
            if id(part) not in self._prints:
                self._prints[id(part)] = fingerprint(part)
        prints = [self._prints[id(part)] for part in parts]
        return digest(f"{modimg.__version__} {point.settings} {scene.n} {prints}".encode())[:24]
