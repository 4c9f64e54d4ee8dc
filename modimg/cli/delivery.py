"""Checking a recovery's destinations before the solve, and filling them after it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from modimg.api.shown import Shown
from modimg.cli.console import Console
from modimg.errors import InputError
from modimg.io.files import check_destinations, write_together
from modimg.io.images import output_format
from modimg.report.summary import describe


def default_output(source: Path, ending: str = ".png") -> Path:
    return Path(f"{source.stem}_recon{ending}")


def check_outputs(
    output: Path, figure: Path | None, *inputs: Path | None, also: Path | None = None
) -> None:
    if figure is not None:
        from modimg.report.canvas import check_figure_ending

        check_figure_ending(figure)
    check_destinations([output, also, figure], inputs)


def check_image_outputs(output: Path, figure: Path | None, *inputs: Path | None) -> None:
    output_format(output)
    check_outputs(output, figure, *inputs)


def check_not_among_patterns(matrix: Path | None, *outputs: Path | None) -> None:
    for output in filter(None, outputs):
        if matrix is not None and output.resolve().parent == matrix.resolve():
            raise InputError(f"{output} would be taken for a pattern: write it outside {matrix}")


def deliver(console: Console, result: Shown, files: dict[Path, bytes], figure: Path | None) -> int:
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
