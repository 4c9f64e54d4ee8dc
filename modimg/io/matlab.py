"""MATLAB files up to v7, by SciPy. A field of a struct is named as in MATLAB: data.A"""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import scipy.io
import scipy.sparse

from modimg.errors import InputError
from modimg.io.files import check_unpacked_size, reading

NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")  # starts of class names


def check_class(path: Path, name: str, matlab_class: str) -> None:
    if not matlab_class.startswith(NUMERIC):
        raise InputError(f"{name} in {path} is a MATLAB {matlab_class}, not an array of numbers")


class MatFile:
    order = "F"

    def __init__(self, path: Path) -> None:
        self.path = path
        self._pieces: dict[str, io.BytesIO] = {}
        with reading(path, "a MATLAB file"), path.open("rb") as stream:
            self._classes = {name: rest for name, *rest in self._listed(stream) if name[:2] != "__"}
        self.shapes = {
            n: shape for n, (shape, kind) in self._classes.items() if kind.startswith(NUMERIC)
        }
        self._fields: dict[str, tuple[str, Any]] = {}
        for name, (_, kind) in self._classes.items():
            if kind == "struct":
                self._fields |= {f: (name, v) for f, v in _fields_of(name, self._load(name, False))}
        self.shapes |= {name: value.shape for name, (_, value) in self._fields.items()}
        self.names = [*self._classes, *self._fields]

    def _listed(self, stream: IO[bytes]) -> list[Any]:
        try:
            return list(scipy.io.whosmat(stream))
        except TypeError:  # it stumbles on a string, a table or a date, which have no shape
            stream.seek(0)
            pieces = scipy.io.matlab.varmats_from_mat(stream)
        entries = []
        for name, piece in pieces:
            with suppress(TypeError):
                entries += scipy.io.whosmat(piece)
                self._pieces[name] = piece
        return entries

    def _load(self, name: str, as_declared: bool) -> Any:
        """MATLAB packs whole doubles into small cells. Asking for the declared type undoes that,
        but would drop an imaginary part.
        """
        with (
            reading(self.path, "a MATLAB file"),
            self.path.open("rb") as stream,
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")  # about which sparse class it will return in future
            source = self._pieces.get(name, stream)
            return scipy.io.loadmat(source, variable_names=[name], mat_dtype=as_declared)[name]

    def read(self, name: str) -> Any:
        if name in self._fields:
            struct, value = self._fields[name]
            if value.dtype.kind in "iu":
                value = dict(_fields_of(struct, self._load(struct, True)))[name]
        else:
            shape, matlab_class = self._classes[name]
            check_class(self.path, name, matlab_class)
            check_unpacked_size(
                self.path, 8 * (shape[-1] if matlab_class == "sparse" else math.prod(shape))
            )
            value = self._load(name, False)
            if value.dtype.kind in "iu":
                value = self._load(name, True)
        if scipy.sparse.issparse(value):
            with reading(self.path, "a MATLAB file"):
                value = value.tocsc()
                value.check_format(full_check=True)
        return value


def _fields_of(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        return
    if scipy.sparse.issparse(value) or value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names:
        for index, item in enumerate(value.ravel("F"), 1):
            prefix = name if value.size == 1 else f"{name}({index})"
            for field in value.dtype.names:
                yield from _fields_of(f"{prefix}.{field}", item[field])
