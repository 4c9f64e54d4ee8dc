"""Which column holds the samples, in a table of text or a narrow array of any format."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modimg.arrays import Array, shape_text
from modimg.errors import InputError, notify

TIME_NAME = re.compile(r"(?:t|n|i|idx|index|row|no|samples?|(?:time|sec|milli|micro)\w*)\b.*", re.I)
INDEX = re.compile(r"|unnamed: 0|index|idx|n|row|no\.?|#", re.I)  # the heading of row numbers
CHANNELS = 8  # a table of more columns is a map, unless a time column leads it
TALL = 4  # rows for each column, from which a table without headings is one of channels
MOSTLY = 0.9  # of the rows have their time
EVEN = 0.05  # of a step, by which rounding may move the times


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    values: Array
    names: list[str] | None  # the columns' headings
    places: list[int]  # and their numbers in the file, from 1
    lost: str | None = None  # a column beside them that holds no numbers
    subheadings: list[str] | None = None  # from a second row, which mostly gives the units

    @property
    def headings(self) -> list[list[str]]:
        """All that stands above each column."""
        rows = [row for row in (self.names, self.subheadings) if row]
        return [[row[at] for row in rows] for at in range(len(self.places))]

    def without(self, at: int) -> "Table":
        kept = [index for index in range(len(self.places)) if index != at]
        names, places = self.names and [self.names[i] for i in kept], [self.places[i] for i in kept]
        below = self.subheadings and [self.subheadings[i] for i in kept]
        return replace(
            self, values=self.values[:, kept], names=names, places=places, subheadings=below
        )

    def column(self, wanted: str | int) -> Array:
        """By its heading, or else by its number."""
        for labels in (self.names or [], self.subheadings or [], map(str, self.places)):
            matches = [
                i for i, label in enumerate(labels) if label.casefold() == str(wanted).casefold()
            ]
            if len(matches) == 1:
                return self.values[:, matches[0]]
        raise InputError(f"{self.path} has no one column {wanted!r}; it has {self._listed()}")

    def matrix(self) -> Array:
        if self.values.shape[1] > 1 and counts_rows(self.values[:, 0]):
            notify(
                f"{self.path}: the first column counts the rows, and is kept; "
                "if it is an index, remove it"
            )
        return self.values

    def picture(self) -> Array:
        """A map or a picture, without the numbers of its rows. In a ramp, all columns count."""
        values = self.values
        if values.shape[1] > CHANNELS and counts_rows(values[:, 0]) and not _is_even(values[:, 1]):
            notify(f"{self.path}: the first column counts the rows, and is left out")
            return values[:, 1:]
        return values

    def samples(self, *, channels: bool = False) -> Array:
        """A signal without its time column, or a map. With `channels`, several may stay."""
        height, width = self.values.shape
        if height == 2 < width / CHANNELS and _is_even(self.values[0]):
            notify(f"{self.path}: the first row is taken for time, and left out")
            return np.asarray(self.values[1])
        if width == 1 and self.lost and _rises(self.values[:, 0]):
            raise InputError(
                f"{self.path} has no samples: {self.lost} holds no numbers, and column "
                f"{self.places[0]} looks like time; if it is the signal, give --column"
            )
        if (
            width == 1
            and self.names
            and INDEX.fullmatch(self.names[0])
            and counts_rows(self.values[:, 0])
        ):
            raise InputError(
                f"{self.path} only counts its rows; if that is the signal, give --column"
            )
        if 1 in (height, width):
            return self.values.ravel()
        is_narrow = width == 2 or (width <= CHANNELS and (height > TALL * width or self._is_named))
        table, at = self, self._time_column(is_narrow, channels)
        if at is not None:
            which = {0: "the first column", 1: "the second column"}.get(at)
            which = which or f"column {self.places[at]}"
            notify(f"{self.path}: {which} is taken for time or an index, and left out")
            if not _is_even(self.values[:, at]):
                notify(f"{self.path}: its steps are uneven, so samples may be missing")
            table = self.without(at)
        if len(table.places) == 1:
            return table.values[:, 0]
        if at is not None and table._time_column(is_narrow, channels) is not None:
            return table.samples(channels=channels)  # an index, and then the time
        if not channels and (is_narrow or at is not None):
            raise InputError(
                f"{self.path} has the columns {table._listed()}: pick one with --column"
            )
        return table.picture()

    @property
    def _is_named(self) -> bool:
        """Headings such as c0, c1, c2 only number the columns."""
        return len({re.sub(r"\d+", "", name) for name in self.names or ()}) > 1

    def _time_column(self, is_narrow: bool, channels: bool) -> int | None:
        rising = [at for at, column in enumerate(self.values.T) if _rises(column)]
        named = [at for at in rising if any(map(TIME_NAME.fullmatch, self.headings[at]))]
        if named:
            return named[0]
        # No folded channel rises evenly from the first row to the last. A tilted map's may.
        even = [at for at in rising if _is_even(self.values[:, at])]
        if len(self.values) < CHANNELS:  # so few samples may rise evenly too, by chance
            even.sort(key=lambda at: _unlikeness_to_time(self.values[:, at]))
        if is_narrow:
            return next(iter(even or [at for at in rising if at == 0]), None)
        if len(even) == 1 and len(self.values) >= CHANNELS and (channels or self._is_named):
            return even[0]
        return None

    def _listed(self) -> str:
        names = self.names or [""] * len(self.places)
        labels = [
            f"{place} ({name[:20]})" if name else str(place)
            for place, name in zip(self.places, names, strict=True)
        ]
        return ", ".join(labels[:12]) + ", ..." * (len(labels) > 12)


def chosen(path: Path, values: Array, column: str | int | None, *, channels: bool = False) -> Array:
    """The column asked for, or the samples of a narrow array. Any other array stays as it is."""
    if values.ndim != 2:
        if column is not None:
            raise InputError(f"--column needs a table, and {path} holds {shape_text(values.shape)}")
        return values
    is_lying = len(values) <= CHANNELS < values.shape[1] / TALL
    upright = values.T if is_lying else values
    table = Table(path, upright, None, list(range(1, upright.shape[1] + 1)))
    if column is not None:
        return table.column(column)
    height, width = upright.shape
    if not (1 < width <= CHANNELS and height > TALL * width):
        return values
    has_time = sum(map(_is_even, upright.T)) == 1
    is_pair = width == 2 and not channels
    return table.samples(channels=channels) if has_time or is_pair else values


def counts_rows(column: Array) -> bool:
    return column.size > 2 and column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))


def _rises(times: Array) -> bool:
    """A coarse clock gives a few samples the same time."""
    if times.size < 3 or times.dtype.kind == "c" or np.mean(np.isfinite(times)) < MOSTLY:
        return False
    steps = _steps(times)
    return bool(steps.min() >= 0 and np.count_nonzero(steps) >= min(steps.size, CHANNELS))


def _is_even(times: Array) -> bool:
    return _rises(times) and bool(np.ptp(steps := _steps(times)) <= 2 * EVEN * steps.mean())


def _unlikeness_to_time(column: Array) -> tuple[float, bool]:
    """For sorting: the evenest comes first, and among equals one that starts at zero."""
    steps = _steps(column)
    return round(float(np.ptp(steps) / steps.mean()), 6), bool(column[0] != 0)


def _steps(times: Array) -> Array:
    """From row to row. A row that was lost may have no time."""
    rows = np.flatnonzero(np.isfinite(times))
    return np.asarray(np.diff(times[rows].astype(np.float64)) / np.diff(rows))
