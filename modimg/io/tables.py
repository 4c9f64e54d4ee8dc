"""Finding the numbers in a text table. Whatever is left out or assumed is said."""

import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError, notify
from modimg.io.text import Row, is_number, read_rows

DAMAGED = re.compile(r"n/?a|null|none|err(or)?|missing|ov(er)?fl?(ow)?|ovl|#.*|\W{1,2}|\?+", re.I)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
GROUPED_BY_POINT = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
NUMBER_LIKE = re.compile(r"[-+]?[\d.,]+(?:[ ']\d{3})*[.,\d]* ?[^\W\d]{0,3}")
INDEX_NAME = re.compile(r"|unnamed: 0|index|idx|n|row|no\.?|#", re.I)
SAMPLE = 200  # rows that tell which columns hold numbers
CHANNELS = 8  # a table of more columns is a map, unless a time column leads it
EVEN = 0.05  # of a step, by which rounding may move the times


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    values: Array
    names: list[str] | None  # the columns' headings
    places: list[int]  # and their numbers in the file, from 1

    def without_first(self) -> "Table":
        return replace(
            self,
            values=self.values[:, 1:],
            names=self.names and self.names[1:],
            places=self.places[1:],
        )

    def without_counters(self) -> Array:
        """No channel of folded readouts rises evenly from the first row to the last."""
        counters = [_is_even(column) for column in self.values.T]
        if all(counters) or len(self.values) < CHANNELS:
            return self.values
        for place in np.compress(counters, self.places):
            notify(f"{self.path}: column {place} is taken for time or an index, and left out")
        return np.asarray(self.values[:, np.logical_not(counters)])

    def column(self, wanted: str | int) -> Array:
        """By its heading, or else by its number."""
        for labels in (self.names or [], map(str, self.places)):
            matches = [
                i for i, label in enumerate(labels) if label.casefold() == str(wanted).casefold()
            ]
            if len(matches) == 1:
                return self.values[:, matches[0]]
        raise InputError(f"{self.path} has no one column {wanted!r}; it has {self.listed()}")

    def listed(self) -> str:
        names = self.names or [""] * len(self.places)
        labels = [
            f"{place} ({name[:20]})" if name else str(place)
            for place, name in zip(self.places, names, strict=True)
        ]
        return ", ".join(labels[:12]) + ", ..." * (len(labels) > 12)

    def matrix(self) -> Array:
        if self.values.shape[1] > 1 and _counts_rows(self.values[:, 0]):
            notify(
                f"{self.path}: the first column counts the rows, and is kept; "
                "if it is an index, remove it"
            )
        return self.values

    def samples(self, *, channels: bool = False) -> Array:
        """A signal without its time column, or a map. With `channels`, several may stay."""
        height, width = self.values.shape
        if height == 2 < width / CHANNELS and _is_even(self.values[0]):
            notify(f"{self.path}: the first row is taken for time, and left out")
            return np.asarray(self.values[1])
        if 1 in (height, width):
            return self.values.ravel()
        first, table = self.values[:, 0], self
        narrow = width <= CHANNELS and (height > 4 * width or self.names is not None)
        rises = height > 2 and bool(np.all(np.diff(first) > 0))
        if (rises and (narrow or width == 2)) or (self.names and _is_even(first)):
            notify(f"{self.path}: the first column is taken for time or an index, and left out")
            if not _is_even(first):
                notify(f"{self.path}: its steps are uneven, so samples may be missing")
            table, narrow = self.without_first(), True
        elif width == 2 and _is_even(self.values[:, 1]):
            notify(f"{self.path}: the second column is taken for time or an index, and left out")
            return first
        if table.values.shape[1] == 1:
            return table.values[:, 0]
        if channels:
            return table.without_counters()
        if narrow:
            raise InputError(
                f"{self.path} has the columns {table.listed()}: pick one with --column"
            )
        return table.values


def read_table(path: Path, *, has_columns: bool = False, gaps: bool = False) -> Table:
    """With `gaps`, an empty cell is NaN and not an error."""
    rows = read_rows(path, has_columns=has_columns)
    while rows and not rows[-1].cells and rows[-1].text.strip() not in ('""', "''"):
        rows.pop()
    numeric = _numeric_columns(rows)
    start = next((i for i, row in enumerate(rows) if _is_data(row, numeric, rows[-1])), None)
    if not numeric or start is None:
        last = f"; {rows[-1].text.strip()[:40]!r} has words in it" if rows else ""
        raise InputError(f"{path} holds no lines of numbers{last}")
    start += _is_numbered_heading(
        path, rows[start:], numeric, titled=any(r.cells for r in rows[:start])
    )
    names = _headings(path, rows[:start], numeric, len(rows[-1].cells))
    body = _without_blanks(path, rows[start:], numeric)
    if len(body) < 3:  # too few rows to tell a column of remarks from a damaged cell
        numeric = list(
            range(numeric[0] if _cell(body[0], 0) else 0, max(len(r.cells) for r in body))
        )
    _check_the_rest(path, body, numeric)

    values = np.array([_numbers(path, body, at, gaps) for at in numeric]).T
    table = Table(path, values, names, [at + 1 for at in numeric])
    is_index = names is not None and INDEX_NAME.fullmatch(names[0]) and len(numeric) > 1
    return table.without_first() if is_index and _counts_rows(values[:, 0]) else table


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Those in which at least half of the last rows of numbers have one."""
    found = ([at for at, cell in enumerate(row.cells) if is_number(cell)] for row in reversed(rows))
    last = list(itertools.islice(filter(None, found), SAMPLE))
    last = last[: max(len(last) // 2, 8)]
    counts = np.bincount(np.array([at for row in last for at in row], int))
    return [int(at) for at in np.flatnonzero(2 * counts >= len(last))]


def _is_data(row: Row, numeric: list[int], last: Row) -> bool:
    """A title such as '2024 run' is not, though it begins with a number."""
    is_title = (
        len(row.cells) > len(last.cells)
        and row.cells == row.text.split()
        and not is_number(row.cells[-1])
    )
    return not is_title and all(is_number(_cell(row, at)) for at in numeric)


def _is_numbered_heading(path: Path, rows: list[Row], numeric: list[int], titled: bool) -> bool:
    """pandas heads columns that have no names with 0, 1, 2 and so on."""
    cells = [_cell(rows[0], at) for at in numeric]
    if titled or len(rows) < 3 or cells != [str(count) for count in range(len(cells))]:
        return False
    # It writes a whole number among fractions as 3.0, so a bare one was not written with them.
    bare = any(re.fullmatch(r"-?\d+", _cell(row, at)) for row in rows[1:] for at in numeric)
    is_heading = len(cells) > 3 or not bare
    fate = (
        "is taken for pandas' heading, and left out"
        if is_heading
        else "is kept; if it is pandas' heading, remove it"
    )
    notify(f"{path}, line {rows[0].line}: {rows[0].text.strip()[:20]!r} {fate}")
    return is_heading


def _headings(path: Path, above: list[Row], numeric: list[int], width: int) -> list[str] | None:
    """The names of the columns, after making sure that no damaged row passes for them."""
    filled = [row for row in above if row.cells or (len(numeric) == 1 and row.text.strip() == '""')]
    if not filled:
        if above and len(numeric) == 1:
            notify(f"{path}: the blank line above the numbers is left out")
        return None
    last, cells = filled[-1], [_cell(filled[-1], at) for at in numeric]
    labels = [cell for cell in cells if is_number(cell)]
    numbered = labels in ([str(first + i) for i in range(len(labels))] for first in (0, 1))
    numbered = numbered and len(labels) == len(cells) - 1 > 0 and not is_number(cells[0])
    # 'Interval,0.002' above two columns is a setting, and not a row with a damaged time.
    is_setting = (
        len(cells) == 2 and re.match(r"[^\W\d]{2}", cells[0]) and not DAMAGED.fullmatch(cells[0])
    )
    damaged = labels or not last.cells or all(DAMAGED.fullmatch(cell) for cell in cells)
    if damaged and not (numbered or is_setting) and len(last.cells) <= width:
        for at in numeric:
            _numbers(path, [last], at, gaps=False)
    has_digit = re.search(r"(?<![^\W\d])\d", last.text) and not numbered
    if len(last.cells) == 1 and labels == ["0"]:
        return None  # pandas' heading, which has had its note
    if has_digit or len(filled) > 1 or (len(numeric) == 1 and last is not above[-1]):
        notify(f"{path}, line {last.line}: {last.text.strip()[:30]!r} is taken for a heading")
    if len(last.cells) > width and len(numeric) == 1 and last.cells != last.text.split():
        notify(f"{path}: there are no values under {last.cells[-1][:20]!r}")
    wide = [row for row in filled[-2:] if len(row.cells) > numeric[-1]]
    named = [
        row for row in wide if numbered or not any(is_number(_cell(row, at)) for at in numeric)
    ]
    return [_cell(named[0], at) for at in numeric] if named else None


def _without_blanks(path: Path, rows: list[Row], numeric: list[int]) -> list[Row]:
    """In a single column a blank line is an empty cell, unless every other line is blank."""
    filled = [row for row in rows if row.text.strip(" ")]
    if len(filled) == len(rows) or [row.line for row in rows[::2]] == [row.line for row in filled]:
        return filled
    if len(numeric) == 1 and len(filled[-1].cells) <= 1:
        return rows
    notify(f"{path}: {len(rows) - len(filled)} blank lines among the numbers are left out")
    return filled


def _check_the_rest(path: Path, rows: list[Row], numeric: list[int]) -> None:
    """Other columns may hold remarks. Stray numbers in one mean that a row was cut wrongly."""
    for at in sorted(set(range(max(len(row.cells) for row in rows))) - set(numeric)):
        filled = [row for row in rows if _cell(row, at)]
        if filled and all(is_number(row.cells[at]) for row in filled):
            row = filled[0]
            raise InputError(
                f"{path}, line {row.line}: {row.text.strip()[:40]!r} "
                "has more numbers than other lines"
            )
        # Numbers with spaces or units in them are damaged data, and no remarks.
        if 4 * sum(bool(NUMBER_LIKE.fullmatch(row.cells[at])) for row in filled) > len(rows):
            _numbers(path, rows, at, gaps=False)
        if not filled and numeric[0] < at < numeric[-1]:
            notify(f"{path}: column {at + 1} is empty, and is left out")
        if filled:
            notify(
                f"{path}: column {at + 1} holds text such as {filled[0].cells[at][:20]!r}, "
                "and is left out"
            )


def _numbers(path: Path, rows: list[Row], at: int, gaps: bool) -> list[float]:
    cells = [_cell(row, at) or ("nan" if gaps else "") for row in rows]
    for row, cell in zip(rows, cells, strict=True):
        if not is_number(cell):
            found = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise InputError(
                f"{path}, line {row.line}: {found}; mend it, or write NaN if it is lost"
            )
    # 1,024 among whole numbers such as 987 is as likely a thousand as a decimal.
    with_comma = [cell for cell in cells if "," in cell]
    if with_comma and all(THOUSANDS.fullmatch(cell) for cell in with_comma):
        raise InputError(
            f"{path}: the comma in {with_comma[0]!r} may mark decimals or thousands; "
            "save the numbers with decimal points and no grouping"
        )
    if with_comma and any("." in cell for cell in cells):
        raise InputError(f"{path}: {with_comma[0]!r} has a comma where other numbers have a point")
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    pointed = [cell for cell in cells if "." in cell]
    if (
        pointed
        and all(map(GROUPED_BY_POINT.fullmatch, pointed))
        and max(map(float, pointed)) < max(numbers)
    ):
        notify(f"{path}: the point in {pointed[0]!r} is read as a decimal one, not as thousands")
    return numbers


def _counts_rows(column: Array) -> bool:
    return column.size > 2 and column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))


def _is_even(times: Array) -> bool:
    if times.size < 3 or not np.isfinite(times).all():
        return False
    steps = np.diff(times)
    return bool(steps.min() > 0 and np.ptp(steps) <= 2 * EVEN * steps.mean())
