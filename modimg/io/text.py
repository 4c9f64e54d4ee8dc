"""Text files as people and spreadsheets save them, cut into rows of cells."""

import codecs
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from modimg import checks
from modimg.arrays import Array
from modimg.errors import InputError, notify
from modimg.io.dialect import NUMBER, Dialect, cells_of, delimiter_of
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
NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x1f]")
BLANK = " \t,;"
WORD = re.compile(r"[^\W\d_]")
NO_WORD = re.compile(
    r"(?i)([-+]?(nan|inf(inity)?)|n/?a|<na>|null|none|missing|err(or)?|ov(er)?(fl?(ow)?|l(oad)?)|#.*)(?!\w)"
)
# A name and its value, or a mark of the end.
SETTING = re.compile(r'(?i)[\s"]*([^\W\d]{2}[^:=]*[:=]|[^\W\d]{3}.*[\s,;]\S|end\b|\[\w|[*=>-]{3})')
MARGIN, LONGEST = 500, 400  # lines at each end in which to seek the numbers, and characters of each
HEAD = 2**16  # bytes, by which a file is known for a table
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
    if NOT_TEXT.search(text):
        raise InputError(f"{path} is not text, nor a .mat, .npy or .npz file")
    numbered = enumerate(re.split(r"\r*\n|\r", text), 1)
    lines = [(number, line) for number, line in numbered if not COMMENT.match(line)]
    first, last = _extent([line for _, line in lines])
    if footer := [(number, line) for number, line in lines[last:] if line.strip(BLANK)][:1]:
        notify(f"{path}, line {footer[0][0]}: {footer[0][1].strip()[:30]!r} is taken for a footer")
    lines, heading = lines[:last], lines[first - 1][1] if first else ""
    filled = [line.strip(" ") for _, line in lines[first:] if line.strip()]
    with reading(path, "text"):
        delimiter = delimiter_of(path, filled, heading, dialect, wants_column)
        return [Row(number, line, cells_of(line, delimiter)) for number, line in lines]


def _words_in(line: str) -> int | None:
    """Whatever marks part them. None if there is no number among them."""
    pieces = re.split(r"[\s,;|\"']+", line[:LONGEST])
    if not any(map(NUMBER.fullmatch, pieces)):
        return None
    return sum(
        bool(WORD.search(piece)) and not (NUMBER.fullmatch(piece) or NO_WORD.fullmatch(piece))
        for piece in pieces
    )


def _extent(lines: list[str]) -> tuple[int, int]:
    """Where the numbers begin and end. A title or a footer has more words than their lines have."""
    places = range(len(lines))
    words = {at: _words_in(lines[at]) for at in (*places[:MARGIN], *places[-MARGIN:])}
    tally = Counter(count for count in words.values() if count is not None)
    usual = 0 if tally[0] > 2 else min(tally, key=lambda count: (-tally[count], count), default=0)
    if not (data := [at for at, count in words.items() if count == usual]):
        return 0, len(lines)
    below = next((line for line in lines[data[-1] + 1 :] if line.strip(BLANK)), "")
    if NO_WORD.match(below.lstrip(' "')):  # a damaged value
        return data[0], len(lines)
    is_apart = bool(WORD.match(below.lstrip(' "'))) and not lines[data[-1] + 1].strip(BLANK)
    is_footer = is_apart or SETTING.match(below)
    return data[0], data[-1] + 1 if is_footer else len(lines)


def is_table(path: Path) -> bool:
    """Whether it begins as text that is largely lines of numbers."""
    try:
        text = _decode(first_bytes(path, HEAD))
    except UnicodeDecodeError:
        return False
    counts = [_words_in(line) for line in text.splitlines() if line.strip()]
    rows = sum(count is not None and count <= 1 for count in counts)
    return not NOT_TEXT.search(text.rstrip("\x1a")) and (rows >= 8 or 2 * rows > len(counts))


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
