"""Compiling with Numba. It is slow to import, so only code that needs it imports this."""

from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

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


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba uses it at the first call, and lets any fault through. Here one only costs time."""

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
