"""Presets: the camera's options that suit a kind of scene, under one name."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from modimg import checks

# Each preset's sensing. A grey picture gets `dct` or `multiscale` in its place.
PRESETS = {"hdr": "dct-rgb", "photograph": "multiscale-rgb"}

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def with_preset(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a user gave, and for the rest those of their preset."""
    if (preset := given.get("preset")) is None:
        return dict(given)
    checks.one_of("preset", preset, PRESETS)
    chosen: dict[str, Any] = {"sparsify": given.get("s") is not None}
    if preset == "hdr" and given.get("bits") is not None:
        chosen["converter"] = "adaptive"
    options = chosen | dict(given)
    if options.get("sensing", "auto") == "auto":
        # An adaptive converter could not predict the coarse readouts of `multiscale`.
        options["sensing"] = PRESETS["hdr" if options.get("converter") == "adaptive" else preset]
    return options


def taking_a_preset(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Only here can an option that was given be told from its default."""

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        return function(*arguments, **with_preset(options))

    return call
