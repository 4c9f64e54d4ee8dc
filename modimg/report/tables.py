"""CSV that a spreadsheet shows as it is."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from modimg.report.summary import printable

FORMULA_STARTS = ("=", "+", "-", "@")


def encode_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    return stream.getvalue().encode()


def _cell(value: object) -> object:
    """Text that would be run as a formula gets the apostrophe that marks it as text."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(FORMULA_STARTS) else text
