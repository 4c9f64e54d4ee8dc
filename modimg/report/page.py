"""A batch as HTML. Jinja escapes every value."""

import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from modimg.defaults import has_high_range
from modimg.report.summary import printable, settings_line
from modimg.report.thumbnails import ERROR_SCALE

Row = dict[str, Any]
NOTEBOOK_ROWS = 30
CAPTIONS = {
    "reconstruct": (
        ("Before", ""),
        ("After", ""),
        ("Error", f"against the original, times {ERROR_SCALE}"),
    ),
    "recover": (("Recovered", ""),),
    "unwrap": (("Folded", ""), ("Unwrapped", "tone-mapped"), ("In doubt", "white is likely wrong")),
    "fold": (("Scene", ""), ("Folded", "the longest frame")),
}
NUMBERS = {  # the heading, what goes under it, and the format
    "psnr_db": ("PSNR, dB", "scene sensed", ".1f"),
    "psnr_original_db": ("PSNR, dB", "original", ".1f"),
    "tone_mapped_psnr_db": ("PSNR, dB", "tone-mapped", ".1f"),
    "ssim": ("SSIM", "", ".3f"),
    "estimated_psnr_db": ("PSNR, dB", "estimated", ".1f"),
    "estimated_share_right": ("In the right period", "estimated", ".1%"),
    "share_right": ("In the right period", "true", ".1%"),
    "seconds": ("Seconds", "", ".2f"),
}


def _template(name: str) -> Any:
    import jinja2  # workers import this module, and never need it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("modimg.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["styled"] = lambda value, style: (
        "" if value is None else format(value, style)
    )
    environment.filters["settings"] = settings_line
    return environment.get_template(name)


def render(
    title: str,
    task: str,
    rows: Sequence[Row],
    counts: Mapping[str, int],
    pictures: Callable[[Row], list[str]],
) -> Iterator[bytes]:
    """The self-contained page, piece by piece."""
    numbers = _numbers(rows)
    recovered = [row for row in rows if row["status"] not in ("failed", "error")]
    medians = {
        key: statistics.median(values)
        for key in numbers
        if (values := [row[key] for row in recovered if row[key] is not None])
    }
    tone_mapped = [row["tone_mapped_psnr_db"] for row in recovered if _has_high_range(row)]
    captions = list(CAPTIONS[task])
    if task == "reconstruct" and any(map(_has_high_range, rows)):
        captions[-1] = "Error", f"times {ERROR_SCALE}; tone-mapped for a high dynamic range"
    if task == "unwrap" and all(row["estimated_share_right"] is None for row in rows):
        captions.pop()  # a user's method gives no confidence
    pieces = _template("report.html").generate(
        title=title,
        rows=rows,
        counts=counts,
        medians=medians,
        recovered=len(recovered),
        pictures=pictures,
        captions=captions,
        high_range=len(tone_mapped),
        tone_mapped_median=statistics.median(tone_mapped) if tone_mapped else None,
        is_sparsified=_is_sparsified(rows),
        numbers=numbers,
    )
    return (piece.encode() for piece in pieces)


def notebook_table(rows: Sequence[Row]) -> str:
    shown = {"rows": rows[:NOTEBOOK_ROWS], "total": len(rows), "numbers": _numbers(rows)}
    return str(_template("table.html").render(shown))


def _numbers(rows: Sequence[Row]) -> dict[str, tuple[str, str, str]]:
    """An estimate is shown only where there is no true score."""
    keys = set(rows[0]) - ({"estimated_psnr_db"} if "psnr_db" in rows[0] else set())
    if not _is_sparsified(rows):  # the scene that was sensed is then the original
        keys -= {"psnr_db"}
    first = ["tone_mapped_psnr_db"] if any(map(_has_high_range, rows)) else []
    return {key: NUMBERS[key] for key in (*first, *NUMBERS) if key in keys}


def _is_sparsified(rows: Sequence[Row]) -> bool:
    return any(row.get("s") is not None for row in rows)


def _has_high_range(row: Row) -> bool:
    return has_high_range(row.get("peak_over_median"))
