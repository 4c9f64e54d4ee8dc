"""Text files as people and spreadsheets save them, cut into rows of cells."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError
from modimg.io.dialect import Dialect, cells_of, delimiter_of
from modimg.io.files import check_unpacked_size, first_bytes, read_bytes, reading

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
COMMENT = re.compile(r'[ \t"]*(?:#(?!N/A|[A-Z/0]+[!?]|#+\W*$)|%|//)')
GROUPING_SPACE = re.compile("(?<=[0-9])[\xa0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
WORKING_BYTES = 40  # for each byte of text, while it is held as Python strings


@dataclass(frozen=True, eq=False)
class Row:
    line: int
    text: str
    cells: list[str]  # without the empty ones at the end

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""


def read_rows(path: Path, dialect: Dialect, wants_column: bool) -> list[Row]:
    """Every line but the comments."""
    first_bytes(path, 1)
    needed = WORKING_BYTES * path.stat().st_size
    check_unpacked_size(
        path, 4 * path.stat().st_size
    )  # a byte of text stands for up to four of float64
    checks.fits_in_memory(f"reading {path}", needed, "save it as .npy")
    with reading(path, "text"):
        text = GROUPING_SPACE.sub("", _decode(read_bytes(path))).translate(TYPOGRAPHY)
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path} is not text, nor a .mat, .npy or .npz file")
    numbered = enumerate(re.split(r"\r*\n|\r", text), 1)
    lines = [(number, line) for number, line in numbered if not COMMENT.match(line)]
    filled = [line.strip(" ") for _, line in lines if line.strip()]
    with reading(path, "text"):
        delimiter = delimiter_of(path, filled, dialect, wants_column)
        return [Row(number, line, cells_of(line, delimiter)) for number, line in lines]


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 3:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        # Digits are the same in every legacy code page, and the header is not used.
        return content.decode("latin-1")


def encode_table(values: Array) -> bytes:
    """A row, or one number of a vector, to a line, with all its digits."""
    rows = values.reshape(len(values), -1).tolist()
    return "".join(", ".join(map(repr, row)) + "\n" for row in rows).encode()
