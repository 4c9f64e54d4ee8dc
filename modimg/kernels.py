"""Compiling with Numba. It is slow to import, so only code that needs it imports this."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": True}


def inlined(function: Any) -> Any:
    return njit(inline="always", **OPTIONS)(function)


def allocating_nothing(function: Any) -> Any:
    """For a kernel's helper. Numba then does not count references, which slows each call."""
    return njit(_nrt=False, **OPTIONS)(function)


def kernel(function: Any) -> Any:
    compiled = njit(**OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # nowhere to write the cache
        compiled._cache = _Cache(function)  # as `cache=True` does, with Numba's own class
    return compiled


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Damaged machine code loads without complaint, and then takes the process down."""

    def _dump(self, content: Any) -> bytes:
        data = super()._dump(content)
        return bytes(data + hashlib.sha256(data).digest())  # Numba stops reading before this

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(stored[:-32]).digest() != stored[-32:]:
            raise OSError(f"{name} is damaged")
        return super()._load_data(name)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba uses it at the first call, and lets any fault through. Here one only costs time."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged file raises all sorts
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Constants are compiled in, and Numba sees a change only to those in the kernel's file."""
        constants = {k: v for k, v in self._py_func.__globals__.items() if k.isupper()}
        return super()._index_key(signature, codegen), repr(constants), repr(OPTIONS)
