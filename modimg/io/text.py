"""Tables of numbers, as people and spreadsheets save them."""

import codecs
import csv
import re
from pathlib import Path

import numpy as np

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.io.files import read_bytes, reading

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
TYPOGRAPHY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf(?:inity)?)", re.I
)
MISSING = re.compile(r'[ "]*(?:n/?a|null|none|#(?:N/A|[A-Z/0]+[!?]))[ "]*(?:[,;\t]|$)', re.I)
WORD = re.compile(r"[^\W\d_]")
DECIMAL_COMMA = re.compile(r"[-+]?\d+(?:,\d+)?(?:e[-+]?\d+)?", re.I)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
WORKING_BYTES = 20  # for each byte of text, while it is held as Python strings

Line = tuple[int, str]


def read_table(path: Path) -> Array:
    """A 2-D array. Titles, headers, comments, blank lines and a row index are left out."""
    content = read_bytes(path)
    checks.fits_in_memory(f"reading {path}", WORKING_BYTES * len(content), "save it as .npy")
    with reading(path, "text"):
        text = _decode(content)
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path} is not text, nor a .mat, .npy or .npz file")
    header, lines = _split_header(text)
    if not lines:
        last = f"; {header.strip()[:40]!r} has words in it" if header else ""
        raise InputError(f"{path} holds no lines of numbers alone{last}")

    separator = _separator(path, header, [line for _, line in lines])
    with reading(path, "text"):
        rows = [_cells(line, separator) for _, line in lines]
    _refuse_thousands(path, rows)
    if header is not None and separator and _is_damaged_row(header, separator, len(rows[0])):
        raise InputError(f"{path}: the row {header.strip()[:60]!r} has a cell that is not a number")
    while all(row and not row[0] for row in rows):  # a spreadsheet's empty first column
        rows = [row[1:] for row in rows]
    if len(rows) > 1 and rows[0] == ["", *map(str, range(len(rows[0]) - 1))]:  # pandas' heading
        header, lines, rows = lines[0][1], lines[1:], rows[1:]
    values = [
        _numbers(path, at, row, len(rows[0])) for (at, _), row in zip(lines, rows, strict=True)
    ]
    table = np.array(values)
    unnamed_first = header is not None and re.match(r'(?:"")?[,;\t]', header) is not None
    if (table.shape[1] == 2 or unnamed_first) and table.shape[1] > 1 and _is_index(table[:, 0]):
        return table[:, 1:]
    return table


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


def _split_header(text: str) -> tuple[str | None, list[Line]]:
    """The last line of words above the numbers, and the numbered lines from there on."""
    header = None
    lines: list[Line] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if MISSING.match(line):  # would pass for a comment or a header
            lines.append((number, line))
            continue
        if not line.strip(" \t,;\"'") or line.lstrip(' \t"').startswith(("#", "%", "//")):
            continue
        pieces = [] if lines else re.split(r"[\s,;|\"']+", line)
        is_words = any(WORD.search(piece) and not NUMBER.fullmatch(piece) for piece in pieces)
        if is_words or (not lines and not re.search(r"\w", line)):
            header = line
        else:
            lines.append((number, line))
    return header, lines


def _separator(path: Path, header: str | None, lines: list[str]) -> str | None:
    """None stands for white space. Where it is not a comma, a comma is a decimal mark."""
    body = "\n".join(line.strip() for line in lines)
    for separator in ";|\t":
        if separator in body and (separator != "\t" or ",\t" not in body):
            return separator
    if "," not in body:
        return None
    if not all(DECIMAL_COMMA.fullmatch(piece) for piece in body.replace('"', " ").split()):
        return ","
    if '"' in body or " " in body:
        return None
    # Lines such as 3,25: one number each, unless the first half counts the rows.
    if all("," in line for line in lines):
        if _is_index(np.array([float(line.split(",")[0]) for line in lines])):
            return ","
        if header is not None and re.fullmatch(r"[^,\s]*,[^,\s]+", header.strip()):
            raise InputError(
                f"{path}: {lines[0].strip()!r} under the header {header.strip()[:40]!r} may be "
                "one number or two; keep one column, and use decimal points"
            )
    return None


def _cells(line: str, separator: str | None) -> list[str]:
    # csv, because a quoted cell may hold a decimal comma
    cells = next(csv.reader([line], delimiter=separator)) if separator else line.split()
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_damaged_row(header: str, separator: str, width: int) -> bool:
    """A supposed header that is as wide as the table, and mostly numbers."""
    cells = [cell.strip(' "').replace(",", ".") for cell in header.split(separator)]
    return len(cells) == width and 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > width


def _refuse_thousands(path: Path, rows: list[list[str]]) -> None:
    """1,024 among whole numbers such as 987 is as likely a thousand as a decimal."""
    with_comma = [cell for row in rows for cell in row if "," in cell]
    if not with_comma or not all(THOUSANDS.fullmatch(cell) for cell in with_comma):
        return
    raise InputError(
        f"{path}: the comma in {with_comma[0]!r} may mark decimals or thousands; "
        "save the numbers with decimal points and no grouping"
    )


def _numbers(path: Path, line: int, cells: list[str], width: int) -> list[float]:
    numbers = []
    for cell in cells:
        plain = cell.replace(",", ".")
        if not NUMBER.fullmatch(plain):
            found = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise InputError(f"{path}, line {line}: {found}")
        numbers.append(float(plain))
    if len(numbers) != width:
        raise InputError(f"{path}, line {line}: {len(numbers)} values where the first has {width}")
    return numbers


def _is_index(column: Array) -> bool:
    counted = (np.arange(start, start + column.size) for start in (0, 1))
    return column.size > 2 and any(np.array_equal(column, count) for count in counted)


def encode_vector(values: Array) -> bytes:
    """One number to a line, with all its digits."""
    return "".join(f"{value!r}\n" for value in values.tolist()).encode()
