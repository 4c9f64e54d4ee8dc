"""Finding the numbers in a text table. Whatever is left out or assumed is said."""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from modimg.errors import InputError, notify
from modimg.io.columns import INDEX, Table, counts_rows
from modimg.io.dialect import UNSTATED, Dialect, decimal_of, is_number, number_in
from modimg.io.text import Row, read_rows

LOST = re.compile(r"#?n/?a|<na>|null|none|missing|--?|\.|\?", re.I)  # as programs write a gap
DAMAGED = re.compile(r"err(or)?|ov(er)?fl?(ow)?|ovl|#.*|\W{1,2}|\?+", re.I)
NUMBER_LIKE = re.compile(r"[-+]?[\d.,]+(?:[ ']\d{3})*[.,\d]* ?[^\W\d]{0,3}")
NAME_AND_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")
SAMPLE = 200  # rows that tell which columns hold numbers


def read_table(
    path: Path, dialect: Dialect = UNSTATED, *, wants_column: bool = False, gaps: bool = False
) -> Table:
    """With `gaps`, a cell that is empty or says NA is NaN and not an error."""
    rows = read_rows(path, dialect, wants_column)
    while rows and not rows[-1].cells and not _is_quoted_blank(rows[-1]):
        rows.pop()
    numeric = _numeric_columns(rows)
    start = next((i for i, row in enumerate(rows) if _is_data(row, numeric, rows[-1])), None)
    if not numeric or start is None:
        last = f"; {rows[-1].text.strip()[:40]!r} has words in it" if rows else ""
        raise InputError(f"{path} holds no lines of numbers{last}")
    start += _is_numbered_heading(path, rows, start, numeric)
    heading = _heading(path, rows[:start], numeric)
    body = _without_blanks(path, rows[start:], numeric)
    numeric, lost = _with_the_rest(path, body, numeric, heading)

    columns = [[row.cell(at) for row in body] for at in numeric]
    decimal = dialect.decimal or decimal_of(path, [list(filter(is_number, c)) for c in columns])
    values = [[_number(path, row, at, decimal, gaps) for at in numeric] for row in body]
    width = max(len(row.cells) for row in body)
    below = [row for row in rows[:start] if heading and row.cells and row.line > heading.line]
    names = None if heading is None else _names(heading, numeric, width)
    subheadings = _names(below[-1], numeric, width) if below else None
    table = Table(path, np.array(values), names, [at + 1 for at in numeric], lost, subheadings)
    is_index = names and INDEX.fullmatch(names[0]) and len(names) > 1 and not wants_column
    return table.without(0) if is_index and counts_rows(table.values[:, 0]) else table


def _names(heading: Row, numeric: list[int], width: int) -> list[str]:
    """Where spaces part the cells, a name with a space or a unit has been cut in pieces."""
    cells = heading.cells
    if len(cells) > width and cells == heading.text.split():
        cells = [heading.text.strip()] if width == 1 else NAME_AND_UNIT.findall(heading.text)
    return [cells[at] if at < len(cells) else "" for at in numeric]


def _is_quoted_blank(row: Row) -> bool:
    return row.text.strip() in ('""', "''")


def _is_value(cell: str) -> bool:
    return is_number(cell) or LOST.fullmatch(cell) is not None


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Those in which at least half of the last rows of numbers have one."""
    found = ([at for at, cell in enumerate(row.cells) if is_number(cell)] for row in reversed(rows))
    last = list(itertools.islice(filter(None, found), SAMPLE))
    last = last[: max(len(last) // 2, 8)]
    counts = np.bincount(np.array([at for row in last for at in row], int))
    return [int(at) for at in np.flatnonzero(2 * counts >= len(last))]


def _is_data(row: Row, numeric: list[int], last: Row) -> bool:
    """A damaged row is, so that it is reported. 'Interval,0.002' and '2024 run' are not."""
    cells = [row.cell(at) for at in numeric]
    words = [c for c in cells if c and not _is_value(c) and not DAMAGED.fullmatch(c)]
    is_setting = bool(words) and words[0] is cells[0] and re.match(r"[^\W\d]{2}", words[0])
    is_wider = len(row.cells) > len(last.cells) and not is_number(row.cells[-1])
    if is_setting or (is_wider and (words or row.cells == row.text.split())):
        return False
    is_lost = not words and len(cells) == 1 and (bool(cells[0]) or _is_quoted_blank(row))
    return is_lost or any(map(is_number, cells))


def _is_numbered_heading(path: Path, rows: list[Row], start: int, numeric: list[int]) -> bool:
    """pandas heads columns that have no names with 0, 1, 2 and so on. A ramp counts in all rows."""
    first, *below = (row for row in rows[start:] if row is rows[start] or any(row.cells))
    cells = [first.cell(at) for at in numeric]
    numbers = [str(count) for count in range(len(cells) + 1)]
    if len(below) < 2 or any(row.cells for row in rows[:start]):
        return False
    if len(cells) > 1 and not is_number(cells[0]) and cells[1:] in (numbers[:-2], numbers[1:-1]):
        return True
    second = [below[0].cell(at) for at in numeric]
    origin = int(second[0]) if re.fullmatch("[0-9]{1,9}", second[0]) else 0
    if cells != numbers[:-1] or second == [str(origin + k) for k in range(max(len(cells), 4))]:
        return False
    # It writes a whole number among fractions as 3.0, so a bare one was not written with them.
    bare = any(re.fullmatch(r"-?\d+", row.cell(at)) for row in below for at in numeric)
    is_heading = len(cells) > 3 or not bare
    fate = "is taken for pandas' heading" if is_heading else "is kept; if it is pandas', remove it"
    notify(f"{path}, line {first.line}: {first.text.strip()[:20]!r} {fate}")
    return is_heading


def _heading(path: Path, above: list[Row], numeric: list[int]) -> Row | None:
    """The row that names the columns. A row of units may lie below it."""
    filled = [row for row in above if row.cells]
    if not filled:
        if above and len(numeric) == 1:
            notify(f"{path}: the blank line above the numbers is left out")
        return None
    last = filled[-1]
    if len(filled) == 1 and all(map(is_number, last.cells[1:])) and is_number(last.cells[-1]):
        if not last.cells[0] or INDEX.fullmatch(last.cells[0]):
            return last
        if is_number(last.cells[0]):
            return None  # pandas' heading, which has had its note
    has_number = re.search(r"(?<!\w)\d", last.text)
    if has_number or len(filled) > 1 or (len(numeric) == 1 and last is not above[-1]):
        notify(f"{path}, line {last.line}: {last.text.strip()[:30]!r} is taken for a heading")
    wide = (row for row in filled[-2:] if len(row.cells) > numeric[-1])
    return next((row for row in wide if not any(is_number(row.cell(at)) for at in numeric)), None)


def _without_blanks(path: Path, rows: list[Row], numeric: list[int]) -> list[Row]:
    """In a single column a blank line is an empty cell, unless every other line is blank."""
    filled = [row for row in rows if row.text.strip(" ")]
    if len(filled) == len(rows) or [row.line for row in rows[::2]] == [row.line for row in filled]:
        return filled
    if len(numeric) == 1 and len(filled[-1].cells) <= 1:
        return rows
    notify(f"{path}: {len(rows) - len(filled)} blank lines among the numbers are left out")
    return filled


def _with_the_rest(
    path: Path, rows: list[Row], numeric: list[int], heading: Row | None
) -> tuple[list[int], str | None]:
    """The columns to read, with those that are mostly gaps or damaged; and one that is left out."""
    widest, found, lost = max(len(row.cells) for row in [*rows, heading or rows[0]]), [], None
    for at in sorted(set(range(widest)) - set(numeric)):
        filled = [row for row in rows if row.cell(at) and not LOST.fullmatch(row.cell(at))]
        like_numbers = sum(bool(NUMBER_LIKE.fullmatch(row.cells[at])) for row in filled)
        name = heading.cell(at) if heading else ""
        if filled and all(is_number(row.cells[at]) for row in filled):
            if not name and not any(LOST.fullmatch(row.cell(at)) for row in rows):
                raise InputError(
                    f"{path}, line {filled[0].line}: {filled[0].text.strip()[:40]!r} "
                    "has more numbers than other lines"
                )
            found.append(at)
        elif 4 * like_numbers > len(rows) or (
            len(rows) < 3 and numeric[0] < at < len(rows[0].cells)
        ):
            found.append(at)  # with spaces or units in them: damaged data, and no remarks
        elif filled or at < numeric[-1] or heading is None or heading.cells != heading.text.split():
            held = f"holds text such as {filled[0].cells[at][:20]!r}" if filled else "is empty"
            notify(f"{path}: column {at + 1} {held}, and is left out")
            lost = (repr(name[:20]) if name else f"column {at + 1}") if at > numeric[0] else lost
    if len(numeric) == 1 and not lost and rows[-1].text.rstrip(" ").endswith(tuple(",;\t")):
        lost = f"column {widest + 1}"
    return sorted(numeric + found), lost


def _number(path: Path, row: Row, at: int, decimal: str, gaps: bool) -> float:
    cell = row.cell(at)
    if (number := number_in(cell, decimal)) is not None:
        return number
    if cell and not LOST.fullmatch(cell):
        mark = f" with {decimal!r} as its decimal mark" if is_number(cell) else ""
        raise InputError(f"{path}, line {row.line}: {cell[:40]!r} is not a number{mark}")
    if not gaps:
        found = f"{cell!r} is not a number" if cell else "a cell is empty"
        raise InputError(f"{path}, line {row.line}: {found}; write NaN, or give unwrap --gaps")
    return math.nan
