"""Checking a recovery's destinations before the solve, and filling them after it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from modimg.cli.console import Console
from modimg.errors import InputError
from modimg.io.files import check_destinations, write_together
from modimg.io.images import encode_image, output_format
from modimg.report.summary import describe

if TYPE_CHECKING:
    from modimg import Result, Solution, Unwrapped


def default_output(source: Path, ending: str = ".png") -> Path:
    return Path(f"{source.stem}_recon{ending}")


class Extras(NamedTuple):
    """What is written for people to look at, beside the result."""

    figure: Path | None
    view: Path | None


def check_outputs(
    output: Path, extras: Extras, *inputs: Path | None, also: Path | None = None
) -> None:
    if extras.figure is not None:
        from modimg.report.canvas import check_figure_ending

        check_figure_ending(extras.figure)
    if extras.view is not None:
        output_format(extras.view)
    check_destinations([output, also, *extras], inputs)


def check_image_outputs(output: Path, extras: Extras, *inputs: Path | None) -> None:
    output_format(output)
    check_outputs(output, extras, *inputs)


def check_viewable(extras: Extras, is_picture: bool) -> None:
    if extras.view is not None and not is_picture:
        raise InputError("--view is for a picture, in grey or in colour")


def deliver(
    console: Console,
    result: "Result | Solution | Unwrapped",
    files: dict[Path, bytes],
    extras: Extras,
) -> int:
    figure, view = extras
    if view is not None:
        files[view] = encode_image(view, result.view(), 8)
    if figure is not None:
        from modimg.report.canvas import encode_figure

        files[figure] = encode_figure(result.plot(), figure)
    facts = result.to_dict()
    return write_and_finish(console, facts, describe(facts), files)


def write_and_finish(
    console: Console, facts: Mapping[str, Any], lines: list[str], files: dict[Path, bytes]
) -> int:
    """Everything is encoded by now, so a refusal cannot leave some files and not others."""
    write_together(files)
    return finish(console, facts, lines, list(files))


def finish(console: Console, facts: Mapping[str, Any], lines: list[str], files: list[Path]) -> int:
    failure = lines[0] if facts.get("status") == "failed" else None
    names = [str(path) for path in files]
    wrote = f"wrote {'a best guess to ' if failure else ''}{', '.join(names)}"
    return console.finish({**facts, "output": names[0]}, [*lines, wrote], failure)
