"""A user's method, named on the command line as FILE.py:NAME."""

import hashlib
import inspect
import sys
import types
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from modimg.errors import InputError
from modimg.io.files import read_bytes


class FileMethod:
    """It travels as the file's text, so that a worker on another machine can run it too."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.__name__, self._source = path.resolve(), name, read_bytes(path)

    @cached_property
    def function(self) -> Callable[..., Any]:
        digest = hashlib.sha256(self._source).hexdigest()[:12]
        module = types.ModuleType(f"modimg_method_{digest}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        if str(self.path.parent) not in sys.path:  # it may import its neighbours, as a script can
            sys.path.append(str(self.path.parent))
        exec(compile(self._source, self.path, "exec"), vars(module))
        if not callable(function := getattr(module, self.__name__, None)):
            raise InputError(f"{self.path.name} has no function named {self.__name__!r}")
        return function  # type: ignore[no-any-return]

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "function"}

    def __repr__(self) -> str:
        return f"{self.__name__} {hashlib.sha256(self._source).hexdigest()}"


def method_named(text: str) -> FileMethod | str:
    """One of ours by its name, or a user's."""
    file, _, name = text.rpartition(":")
    if text.lower().endswith(".py"):
        raise InputError(f"name the function too, as in {text}:my_function")
    if not file:
        return text
    method = FileMethod(Path(file), name)
    method.function  # noqa: B018  # so that a fault in the file shows before any work is done
    return method
