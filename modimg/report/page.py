"""A batch as HTML. Jinja escapes every value."""

import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from modimg.report.summary import printable, settings_line
from modimg.report.thumbnails import ERROR_GAIN

Row = dict[str, Any]
NOTEBOOK_ROWS = 30


def _template(name: str) -> Any:
    import jinja2  # workers import this module, and never need it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("modimg.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["fixed"] = lambda value, digits=1: (
        "" if value is None else f"{value:.{digits}f}"
    )
    environment.filters["settings"] = settings_line
    return environment.get_template(name)


def render(
    title: str, rows: Sequence[Row], counts: Mapping[str, int], pictures: Callable[[Row], list[str]]
) -> Iterator[bytes]:
    """The self-contained page, piece by piece."""
    scored = [row for row in rows if row["status"] != "error"]
    medians = {
        key: statistics.median(row[key] for row in scored) if scored else None
        for key in ("psnr_db", "psnr_original_db", "seconds")
    }
    pieces = _template("report.html").generate(
        title=title, rows=rows, counts=counts, medians=medians, pictures=pictures, gain=ERROR_GAIN
    )
    return (piece.encode() for piece in pieces)


def notebook_table(rows: Sequence[Row]) -> str:
    return str(_template("table.html").render(rows=rows[:NOTEBOOK_ROWS], total=len(rows)))
