"""A checksum of a user's function that changes when its code does, or anything that it uses."""

import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from modimg.io.method_files import FileMethod

INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(value: object) -> str:
    """The same in every process, and whichever cell of a notebook defined the function."""
    return hashlib.sha256(b"\0".join(_parts(value, []))).hexdigest()


def _parts(value: Any, seen: list[object]) -> Iterator[bytes]:
    if value is None or isinstance(value, str | bytes | int | float | complex):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype} {value.shape}".encode()
        yield hashlib.sha256(np.ascontiguousarray(value).data).digest()
    elif not any(value is other for other in seen):
        if not isinstance(value, tuple | list | types.CodeType):
            seen.append(value)
        for piece in _pieces(value):
            yield from _parts(piece, seen)


def _pieces(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return [len(value), *value]
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, Mapping):
        return [*value.items()]
    if isinstance(value, FileMethod):
        return [repr(value), value.function]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, types.ModuleType):
        return [value.__name__, _version_of(value)]
    owner = value if isinstance(value, type | types.FunctionType) else type(value)
    module = sys.modules.get(owner.__module__)
    if not _is_a_library(module):
        return _of_the_users(value)
    with suppress(
        Exception
    ):  # a library's own object, such as a sparse matrix or a compiled function
        return [cloudpickle.dumps(value), module]
    return [owner.__qualname__, module]


def _of_the_users(value: Any) -> list[Any]:
    if isinstance(value, types.FunctionType):
        used = [value.__globals__.get(name) for name in _names_in(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, cells]
    if isinstance(value, type):
        return [*value.__bases__, *(each for each in vars(value).values() if callable(each))]
    return [type(value), getattr(value, "__dict__", None)]


def _names_in(code: types.CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


def _is_a_library(module: types.ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or file.startswith(INSTALLED) or module.__name__.split(".")[0] == "modimg"


def _version_of(module: types.ModuleType) -> Any:
    """Of a library, its number. Of the user's own module, its text."""
    if _is_a_library(module):
        return str(vars(sys.modules[module.__name__.split(".")[0]]).get("__version__"))
    with suppress(OSError, TypeError):
        return Path(getattr(module, "__file__", None) or "").read_bytes()
    return None
