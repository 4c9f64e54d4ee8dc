"""The error and the warning that modimg raises on purpose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """An argument or a file cannot be used. The message is one line that names the cause."""


class Notice(UserWarning):
    """The work went on, but something was dropped, clipped or assumed on the way."""


def notify(message: str) -> None:
    """Tell the user through `warnings`, which the command line prints as one line."""
    warnings.warn(message, Notice, stacklevel=3)


def missing_extra(feature: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f"{feature} needs the '{extra}' extra: run pip install '.[{extra}]' in a checkout of modimg"
    )


def first_line(error: BaseException) -> str:
    """Another library's error, cut to fit in one of our lines."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    lines = text.strip().splitlines()
    return lines[0][:200] if lines else type(error).__name__


def described(error: Exception) -> str:
    """Any error in one line, for a row of results."""
    return (
        str(error)
        if isinstance(error, InputError)
        else f"{type(error).__name__}: {first_line(error)}"
    )


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Gather notices in a list instead of showing them. Other warnings pass as usual."""
    notices: list[str] = []
    with warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, Notice):
                notices.append(str(message))
            else:
                show_as_usual(message, category, *place)

        warnings.simplefilter("always", Notice)
        warnings.showwarning = show  # type: ignore[assignment]
        yield notices
