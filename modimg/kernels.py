"""Compiling with Numba. It is slow to import, so only code that needs it imports this."""

from typing import Any

from numba import njit

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": True}


def inlined(function: Any) -> Any:
    return njit(inline="always", **OPTIONS)(function)


def kernel(function: Any) -> Any:
    try:
        return njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # nowhere to write the cache
        return njit(**OPTIONS)(function)
