"""Text files as people and spreadsheets save them, cut into rows of cells."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError, notify
from modimg.io.files import read_bytes, reading

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""}
    | {chr(0xFEE0 + ord(c)): c for c in "0123456789.,+-"}
)
NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf(?:inity)?)", re.I
)
COMMENT = re.compile(r'[ \t"]*(?:#(?!N/A|[A-Z/0]+[!?]|#+\W*$)|%|//)')
DECIMAL_COMMA = re.compile(r"[-+]?\d+(?:,\d+)?(?:e[-+]?\d+)?", re.I)
# A leading zero, an exponent, or more digits than any counter has.
SURELY_DECIMALS = re.compile(r",(?:0\d|\d+e|\d{7})", re.I)
WORKING_BYTES = 40  # for each byte of text, while it is held as Python strings
SAMPLE = 2000  # lines that the separator is judged by


@dataclass(frozen=True, eq=False)
class Row:
    line: int
    text: str
    cells: list[str]  # without the empty ones at the end


def read_rows(path: Path, *, has_columns: bool = False) -> list[Row]:
    """Every line but the comments. `has_columns` settles whether 3,25 is one number or two."""
    content = read_bytes(path)
    checks.fits_in_memory(f"reading {path}", WORKING_BYTES * len(content), "save it as .npy")
    with reading(path, "text"):
        text = _decode(content)
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path} is not text, nor a .mat, .npy or .npz file")
    numbered = enumerate(re.split(r"\r*\n|\r", text), 1)
    lines = [(number, line) for number, line in numbered if not COMMENT.match(line)]
    separator = _separator(
        path, [line.strip(" ") for _, line in lines if line.strip()], has_columns
    )
    with reading(path, "text"):
        return [Row(number, line, _cells(line, separator)) for number, line in lines]


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell.replace(",", ".")) is not None


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 3:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        return content.decode(encoding or "utf-8").translate(TYPOGRAPHY)
    except UnicodeDecodeError:
        if encoding:
            raise
        # Digits are the same in every legacy code page, and the header is not used.
        return content.decode("latin-1").translate(TYPOGRAPHY)


def _separator(path: Path, lines: list[str], has_columns: bool) -> str | None:
    """None stands for white space. Where it is not a comma, a comma is a decimal mark."""
    has_number = [
        any(map(NUMBER.fullmatch, re.split(r"[\s,;|\"']+", line))) for line in lines[-SAMPLE:]
    ]
    body = [line for line, found in zip(lines[-SAMPLE:], has_number, strict=True) if found]
    bare = [re.sub(r'"[^"]*"', "0", line) for line in body]
    for separator in ";|\t":
        if 2 * sum(separator in line and ",\t" not in line for line in bare) > len(bare):
            return separator
    if not any("," in line for line in bare):
        return None
    paired = [line for line in body if all(map(DECIMAL_COMMA.fullmatch, line.split()))]
    if 2 * len(paired) <= len(body):
        return ","
    if any(" " in line for line in paired) or SURELY_DECIMALS.search("\n".join(paired)):
        return None

    # Lines such as 50,321: one number each, or a time and a count.
    first = np.array([float(line.split(",")[0]) for line in paired])
    second = np.diff([float(line.partition(",")[2] or "nan") for line in paired])
    has_columns |= bool(
        second.size > 2 and second[0] > 0 and np.all(second == second[0]) and second.sum() > 9
    )
    header = next((line for line in reversed(lines) if not re.match(r"[-+\d\s]", line)), "")
    if has_columns or (first.size > 2 and np.all(np.diff(first) > 0)):
        return ","
    if all("," in line for line in paired):
        if re.fullmatch(r'[^,"]*,[^,"]+|"[^"]*","[^"]*"', header):
            raise InputError(
                f"{path}: {paired[0]!r} under the header {header[:40]!r} may be one number or two; "
                "give --column, or use decimal points"
            )
        notify(f"{path}: {paired[0]!r} is read as one number; if it is two, give --column")
    return None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = line.split()
    elif '"' in line:  # a quoted cell may hold the separator
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip(" \t\"'") for cell in cells]
    if separator is None and cells:
        cells[-1] = cells[-1].rstrip(",;")
    while cells and not cells[-1]:
        cells.pop()
    return cells


def encode_table(values: Array) -> bytes:
    """A row, or one number of a vector, to a line, with all its digits."""
    rows = values.reshape(len(values), -1).tolist()
    return "".join(", ".join(map(repr, row)) + "\n" for row in rows).encode()
