"""A sweep's summary as a LaTeX table."""

import statistics
import unicodedata
from collections.abc import Sequence

from modimg.report.comparison import (
    CONTENDERS,
    EXACT_DB,
    SCORE_NAMES,
    Comparison,
    Row,
    grouped,
    text_of,
)

SPECIAL = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    **{char: f"{{{char}}}" for char in "[]*`'"},  # options to a rule or a new line, and ligatures
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
LETTERS = {"\xdf": r"\ss{}", "\xf8": r"\o{}", "\xe6": r"\ae{}", "\xb5": r"\ensuremath{\mu}"}


def escaped(text: str) -> str:
    """For any engine and any font. A character that they may lack is given by its number."""
    return "".join(map(_escaped, unicodedata.normalize("NFC", text)))


def _escaped(char: str) -> str:
    if " " <= char <= "~":
        return SPECIAL.get(char, char)
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return LETTERS.get(char, f"(U+{ord(char):04X})")


def table(comparison: Comparison) -> str:
    """A column for each value of x. With pictures, a block for each, and one for their mean."""
    x, others, names = comparison.x, comparison.others, _pictures(comparison)
    columns, labels = comparison.values(x), ["picture"] * bool(names) + list(others) or [""]
    first, last = len(labels) + 1, len(labels) + len(columns)
    title = escaped(f"{SCORE_NAMES[comparison.score]}, by {x}")
    lines = [
        r"% Needs \usepackage{booktabs}. The best is in bold. In brackets: trials that failed.",
        rf"\begin{{tabular}}{{{'l' * len(labels)}{'r' * len(columns)}}}",
        r"\toprule",
        _line([""] * len(labels) + [rf"\multicolumn{{{len(columns)}}}{{c}}{{{title}}}"]),
        rf"\cmidrule(l){{{first}-{last}}}",
        _line([*map(escaped, labels), *(escaped(text_of(value)) for value in columns)]),
    ]
    for name in [*names, None][: 1 if len(names) == 1 else None]:
        heading = [escaped(name) if name else "mean"] * bool(names)
        block = [
            (heading if at == 0 else [""] * len(heading)) + line
            for at, line in enumerate(_block(comparison, name))
        ]
        lines += [r"\midrule", *(_line([""] * (last - len(line)) + line) for line in block)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _pictures(comparison: Comparison) -> list[str]:
    return [name for name in dict.fromkeys(row["image"] for row in comparison.rows) if name]


def _block(comparison: Comparison, picture: str | None) -> list[list[str]]:
    entries = [
        {**cell, **_entry(comparison, [row for row in rows if picture in (None, row["image"])])}
        for cell, rows in zip(comparison.cells, comparison.rows_by_cell(), strict=True)
    ]
    lines = grouped(entries, comparison.others)
    alike = _conditions(comparison)
    tops = {key: max(e["merit"] for e in group) for key, group in grouped(entries, alike).items()}

    def shown(entry: Row) -> str:
        is_best = entry["merit"] == tops[tuple(entry[axis] for axis in alike)] > -EXACT_DB
        text = rf"\textbf{{{entry['text']}}}" if is_best else entry["text"]
        return str(text + f" ({entry['failures']})" * bool(entry["failures"]))

    block = []
    for labels, line in lines.items():
        by_x = {entry[comparison.x]: shown(entry) for entry in line}
        cells = [by_x.get(value, "") for value in comparison.values(comparison.x)]
        block.append([escaped(text_of(label)) for label in labels] + cells)
    return block


def _conditions(comparison: Comparison) -> list[str]:
    """Of the entries that agree on these axes, the best is in bold."""
    x, others = comparison.x, list(comparison.others)
    if x in CONTENDERS or not others:  # the best of each row
        return others
    if set(others) & set(CONTENDERS):  # the best method, where all else is equal
        return [x, *(axis for axis in others if axis not in CONTENDERS)]
    return [x]


def _entry(comparison: Comparison, rows: Sequence[Row]) -> Row:
    """Values that read alike are alike. One with a trial that raised is never the best."""
    scores = [row[comparison.score] for row in rows if row[comparison.score] is not None]
    failures = sum(row["status"] in ("failed", "error") for row in rows)
    if not scores:
        return {"text": "--", "merit": -EXACT_DB, "failures": failures}
    text = comparison.text_of_score(statistics.fmean(scores), 2)
    merit = comparison.merit(float(text))
    if merit >= EXACT_DB:
        text = "exact"
    elif comparison.score == "error":
        digits, _, power = text.partition("e")
        text = f"{float(text):.2g}" if int(power) >= -3 else f"{digits}e{int(power)}"
    has_raised = any(row["status"] == "error" for row in rows)
    return {"text": text, "merit": -EXACT_DB if has_raised else merit, "failures": failures}


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
