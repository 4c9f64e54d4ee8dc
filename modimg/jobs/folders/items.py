"""One row of a batch: the files that it is made from, and what a task makes of them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modimg.errors import InputError

Options = dict[str, Any]  # `method` and `denoiser` among them
OUTPUT_KEYS = ("seconds", "output", "error", "notices")


@dataclass(frozen=True)
class Item:
    name: str  # relative to the folder
    sources: tuple[Path, ...]  # one file, or the frames of a stack
    reference: Path | None = None
    fault: str | None = None  # why it cannot be done

    @property
    def paths(self) -> list[Path]:
        return [*self.sources, *filter(None, [self.reference])]


@dataclass(frozen=True, eq=False)
class Done:
    facts: dict[str, Any]
    files: dict[str, bytes]  # by path relative to the output
    thumbnails: list[str]
    plot: Callable[[], Any] | None = None


@dataclass(frozen=True)
class Kind:
    inputs: str  # what they are called
    takes: Callable[[Path], bool]
    # The options with their defaults filled in, so that runs can be compared.
    checked: Callable[[Options], Options]
    run: Callable[[Item, str | None, Options], Done]  # also given the output's ending
    columns: tuple[str, ...]


def check_only(options: Options, names: tuple[str, ...], task: str) -> None:
    for name, value in options.items():
        if name not in ("method", *names) and value is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to --task {task}")
