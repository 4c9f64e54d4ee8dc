"""Keeping a C library's own error messages out of a command's one line.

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
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with open(os.devnull, "wb") as sink, redirect_stdout(io.StringIO()):
            for descriptor in saved:
                os.dup2(sink.fileno(), descriptor)
            yield
    finally:
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)
