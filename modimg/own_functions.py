"""A user's own function as a method or a denoiser: its name, and which arguments it takes."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from modimg.errors import InputError

Method = Callable[..., Any]


def name_of(method: Method | str) -> str:
    if isinstance(method, str):
        return method
    inner = getattr(method, "func", method)  # of a partial
    return str(getattr(inner, "__name__", type(inner).__name__))


def own_name(function: Method, ours: Collection[str]) -> str:
    """As results show it. It never passes for one of `ours`."""
    name = name_of(function)
    return f"{name} (own)" if name in ours else name


def parameters_of(function: Method) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # a compiled function may not say
        return {}


def extras_of(method: Method, required: Sequence[str], offered: Sequence[str]) -> list[str]:
    """Which of the `offered` it takes by name, after the `required` by position."""
    try:
        signature = inspect.signature(method)
    except (TypeError, ValueError):
        return []
    later = list(signature.parameters.values())[len(required) :]
    named = {each.name for each in later if each.kind != each.POSITIONAL_ONLY}
    extras = [name for name in offered if name in named]
    try:
        signature.bind(*required, **dict.fromkeys(extras))
    except TypeError as error:
        expected = ", ".join(required)
        raise InputError(f"method {name_of(method)} must take ({expected}): {error}") from None
    return extras
