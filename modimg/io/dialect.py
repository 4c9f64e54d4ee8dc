"""Which mark parts a table's cells, and which its decimals.

What the user says comes first, and then what the file shows. Where two readings remain, the
file is refused.
"""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modimg.errors import InputError

SPACES = " "  # as a delimiter: any run of white space
NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES}
NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf(?:inity)?)", re.I
)
# By its decimal mark, a number whose thousands are grouped by the other mark.
GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
SPACED_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?: [0-9]{3})+(?:[.,][0-9]+)?")
# No program writes a whole number with a leading zero, as -0, with an exponent, or so long.
ONLY_AS_ONE = re.compile(r"^-0,|,0[0-9]|,[0-9]+e|,[0-9]{14}", re.I | re.M)
TITLE = re.compile(r"\d, |, (\w+ ){2}\w|(\w+ ){2}\w+, ")  # it is a phrase, and no list of names
SAMPLE = 2000  # lines that the delimiter is judged by
MOST_GROUPS = 4  # of digits in one number
COUNTER = 8  # numbers that must rise in a row to show one


@dataclass(frozen=True)
class Dialect:
    """What is None is told from the file."""

    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        mark = NAMED.get(self.delimiter or "", self.delimiter)
        if mark is not None and not re.fullmatch(r'[^\w.+"\r\n-]', str(mark)):
            raise InputError(
                f"--delimiter must be one mark such as ';', tab or space, not {mark!r}"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        object.__setattr__(self, "delimiter", mark)


UNSTATED = Dialect()


def is_number(cell: str) -> bool:
    """In any dialect."""
    if NUMBER.fullmatch(cell.replace(",", ".")):
        return True
    return any(grouped.fullmatch(cell) for grouped in GROUPED.values())


def delimiter_of(
    path: Path, lines: list[str], heading: str, stated: Dialect, wants_column: bool
) -> str:
    """`lines` run from the first of numbers, and `heading` is the one right above it."""
    if stated.delimiter is not None:
        return stated.delimiter
    body = [
        line
        for line in lines[-SAMPLE:]
        if any(map(NUMBER.fullmatch, re.split(r"[\s,;|\"']+", line)))
    ]
    bare = [re.sub(r'"[^"]*"', "0", line) for line in body]
    for mark in ";|\t":
        if 2 * sum(mark in line and ",\t" not in line for line in bare) > len(bare):
            return mark
    if body and all(map(SPACED_THOUSANDS.fullmatch, body)) and any(" 0" in line for line in body):
        raise InputError(
            f"{path}: {body[0]!r} may be one number or several; "
            "give --delimiter space, or save the numbers without grouping"
        )
    if stated.decimal == "," or not any("," in line for line in bare):
        return SPACES
    alone = [line for line in body if all(map(is_number, line.split())) and ", " not in line]
    parted = (cells_of(line, ",") for line in {*body} - {*alone})
    if stated.decimal == "." or 2 * len(alone) <= len(body):
        return ","
    if any(len(cells) > 1 and all(map(NUMBER.fullmatch, cells)) for cells in parted):
        return ","
    if any(" " in line for line in alone):
        return SPACES
    return "," if _are_columns(path, alone, heading, wants_column) else SPACES


def _are_columns(path: Path, lines: list[str], heading: str, wants_column: bool) -> bool:
    """For lines such as 50,321, which may as well be one number each."""
    rows = [line.split(",") for line in lines]
    width = max(map(len, rows))
    if width > MOST_GROUPS or all(line.endswith(",") for line in lines):
        return True
    if any(cell.count(".") > 1 for row in rows for cell in row):
        return False
    has_headings = len(cells_of(heading, ",")) == width and not TITLE.search(heading)
    as_one = min(map(len, rows)) < width or bool(ONLY_AS_ONE.search("\n".join(lines)))
    # 'Voltage, V' may be one heading.
    if (has_headings and not (", " in heading and as_one)) or (wants_column and not as_one):
        return True
    steps = (
        np.diff([float(cell or "nan") for cell in cells]) for cells in zip(*rows, strict=False)
    )
    has_counter = len(rows) >= COUNTER and any((step > 0).all() for step in steps)
    if has_counter == as_one or has_headings:
        raise InputError(
            f"{path}: {lines[0]!r} may be one number or two; give --decimal , or --delimiter ,"
        )
    return has_counter


def cells_of(line: str, delimiter: str) -> list[str]:
    """Without the empty ones at the end."""
    if '"' in line:  # a quoted cell may hold the delimiter
        line = " ".join(line.split()) if delimiter == SPACES else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == SPACES else delimiter)
    cells = [cell.strip(" \t\"'") for cell in cells]
    if delimiter == SPACES and cells:
        cells[-1] = cells[-1].rstrip(",;")
    while cells and not cells[-1]:
        cells.pop()
    return cells


def decimal_of(path: Path, columns: list[list[str]]) -> str:
    """One mark holds for the whole file, so a number that shows it speaks for the rest."""
    marked = [cell for column in columns for cell in column if "," in cell or "." in cell]
    for mark in ".,":
        other = "." if mark == "," else ","
        # 1,024 shows nothing: it is as likely a thousand as a decimal. 1,024.5 and 0,024 do.
        if any(
            (mark in cell and not GROUPED[other].fullmatch(cell)) or cell.count(other) > 1
            for cell in marked
        ):
            return mark
    doubtful = [cell for cell in marked if "," in cell]
    for column in columns:
        # A program that writes 1.714 would not write 788 without a point, unless it groups.
        if any(len(cell) > 1 and cell.lstrip("+-").isdigit() for cell in column):
            doubtful += [cell for cell in column if "." in cell]
    if doubtful:
        raise InputError(
            f"{path}: the mark in {doubtful[0]!r} may part decimals or thousands; "
            "give --decimal, or save the numbers with decimal points and no grouping"
        )
    return "."


def number_in(cell: str, decimal: str) -> float | None:
    other = "." if decimal == "," else ","
    if other in cell and not GROUPED[decimal].fullmatch(cell):
        return None
    plain = cell.replace(other, "").replace(",", ".")
    return float(plain) if NUMBER.fullmatch(plain) else None
