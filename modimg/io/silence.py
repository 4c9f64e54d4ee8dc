"""Keeping what other code prints out of a command's own output.

That takes redirecting the whole process's streams, which only the owner of the process may do.
"""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar

_owns_streams = ContextVar("owns_streams", default=False)


@contextmanager
def owning_streams() -> Iterator[None]:
    token = _owns_streams.set(True)
    try:
        yield
    finally:
        _owns_streams.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Does nothing, unless this thread is within `owning_streams`."""
    if not _owns_streams.get() or sys.stdout is None or sys.stderr is None:
        yield
        return
    with (
        open(os.devnull, "wb") as sink,
        _redirected((1, 2), sink.fileno()),
        redirect_stdout(io.StringIO()),
    ):
        yield


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """For a function from the command line, which only the command and its workers run."""
    if sys.stdout is None or sys.stderr is None:
        yield
        return
    with _redirected((1,), 2), redirect_stdout(sys.stderr):
        yield


@contextmanager
def _redirected(descriptors: tuple[int, ...], target: int) -> Iterator[None]:
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in descriptors}
    try:
        for descriptor in saved:
            os.dup2(target, descriptor)
        yield
    finally:
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)
