"""Checksums that tell whether what an earlier run used is still the same.

That of a function covers its own text, and not what it calls or reads. No look inside a function
can find all of that, so a job that resumes also runs some of its finished work again.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from modimg.arrays import Array
from modimg.io.method_files import FileMethod
from modimg.jobs.outputs import digest
from modimg.own_functions import name_of

RECHECKED = 4  # finished trials or images, for each of a user's functions


def of_function(function: Callable[..., Any]) -> str:
    """The same in every process, and whichever cell of a notebook defined it."""
    if isinstance(function, FileMethod):
        return digest(repr(function).encode())
    inner = function.func if isinstance(function, functools.partial) else function
    source = ""
    with suppress(OSError, TypeError):  # it was typed at a prompt, or is compiled
        source = inspect.getsource(inner if inspect.isroutine(inner) else type(inner))
    return digest(f"{name_of(function)} {source}".encode())


def of_picture(picture: Array) -> str:
    return f"{picture.shape} {hashlib.sha256(np.ascontiguousarray(picture).data).hexdigest()}"


def spread_out(count: int) -> list[int]:
    """The places, among so many, of those that are run again."""
    return sorted(set(np.linspace(0, count - 1, min(count, RECHECKED), dtype=int).tolist()))
