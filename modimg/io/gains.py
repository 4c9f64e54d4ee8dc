"""An amplifier's gains, as benches log them: alone or beside the readouts, as factors or in dB."""

import math
import re
from pathlib import Path

import numpy as np

from modimg.arrays import Array
from modimg.errors import InputError, notify
from modimg.io.columns import Table, counts_rows
from modimg.io.variables import Source, dense, find, pick

PLAIN_NAMES = ("gains", "gain", "readout_gains")
DECIBEL_NAMES = ("gains_dB", "gain_dB", "gains_db", "gain_db")
GAIN_HEADING = re.compile(r"(?i)(?<!a)gain|^g\b")
DECIBELS = re.compile(r"(?i)(?<![a-z])d[ _]?b(?![a-z])|gains?db|decibel")


def gain_columns(table: Table) -> list[int]:
    return [
        at for at, heading in enumerate(table.headings) if any(map(GAIN_HEADING.search, heading))
    ]


def gains_in(path: Path, source: Source) -> Array:
    """From a file of gains: a list of numbers, or the column or variable named for them."""
    if isinstance(source, np.ndarray):
        return source
    if not isinstance(source, Table):
        name = find(source, None, (*PLAIN_NAMES, *DECIBEL_NAMES, "g"))
        values = dense(path, pick(source, name, PLAIN_NAMES, "a file of one array", True))
        return _as_factors(path, values, name or " ".join(source.names))
    if columns := gain_columns(source):
        return _from_columns(source, columns)
    is_in_decibels = len(source.places) == 1 and DECIBELS.search(" ".join(source.headings[0]))
    if not is_in_decibels and (source.lost or (source.names and source.places != [1])):
        raise InputError(f"{path} has no column of numbers with 'gain' in its heading")
    values = source.samples(channels=True)
    if values.ndim == 1 and counts_rows(values):
        raise InputError(f"{path} only counts its rows, and has no column of gains")
    return _as_factors(path, values, " ".join(word for each in source.headings for word in each))


def gains_beside(path: Path, source: Source, readouts: Array) -> Array | None:
    """Those that the file of the readouts holds too, if it has one for each readout."""
    if isinstance(source, np.ndarray):
        return None
    if isinstance(source, Table):
        columns = gain_columns(source)
        return _from_columns(source, columns) if 0 < len(columns) < len(source.places) else None
    for name in source.names:
        size = math.prod(source.shapes.get(name, (0,)))
        is_named = name.rpartition(".")[2] in (*PLAIN_NAMES, *DECIBEL_NAMES)
        if is_named and size > 1 and size in (readouts.size, max(readouts.shape)):
            return _as_factors(path, dense(path, source.read(name)), name)
    return None


def _from_columns(table: Table, columns: list[int]) -> Array:
    """A log that has them both ways is taken by its factors."""
    headings = {at: " ".join(table.headings[at]) for at in columns}
    columns = [at for at in columns if not DECIBELS.search(headings[at])] or columns
    return _as_factors(table.path, table.values[:, columns].squeeze(), headings[columns[0]])


def _as_factors(path: Path, values: Array, name: str) -> Array:
    if not DECIBELS.search(name) or values.dtype.kind not in "iuf":
        return values
    notify(f"{path}: the gains are in dB, and are taken as those of a voltage, so 6 dB doubles it")
    with np.errstate(over="ignore"):
        return np.asarray(10.0 ** (values / 20))
