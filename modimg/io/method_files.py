"""A user's function, named on the command line as FILE.py:NAME."""

import hashlib
import inspect
import sys
import types
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from modimg.errors import InputError
from modimg.io.files import read_bytes
from modimg.io.silence import printing_to_stderr


class FileMethod:
    """It travels as the file's text, so that a worker on another machine can run it too."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.__name__, self._source = path.resolve(), name, read_bytes(path)
        self._command = uuid.uuid4()  # a worker that outlives this command must load it anew

    @property
    def function(self) -> Callable[..., Any]:
        if not callable(function := getattr(self._script.module, self.__name__, None)):
            raise InputError(f"{self.path.name} has no function named {self.__name__!r}")
        return function  # type: ignore[no-any-return]

    @property
    def _script(self) -> "_Script":
        return _loaded(self.path, self._source, self._command)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        function = self.function
        with self._script.running():
            return function(*arguments, **options)

    def __repr__(self) -> str:
        return f"{self.__name__} {hashlib.sha256(self._source).hexdigest()}"


class _Script:
    """A file that runs as if it had been imported from its own folder.

    It and the modules beside it are in `sys.modules` only while it runs. So two files may each
    have a `helper.py` of their own.
    """

    def __init__(self, path: Path, source: bytes) -> None:
        # Numba's cache stores the module's name, and the user's own scripts will import by it.
        name = path.stem if path.stem not in sys.modules else f"{path.stem}_of_the_user"
        self.module = types.ModuleType(name)
        self.module.__file__ = str(path)
        self._folder, self._modules = path.parent, {name: self.module}
        with self.running():
            exec(compile(source, path, "exec"), vars(self.module))

    @contextmanager
    def running(self) -> Iterator[None]:
        hidden = {name: sys.modules[name] for name in self._modules if name in sys.modules}
        others = set(sys.modules) - set(hidden)
        sys.modules.update(self._modules)
        sys.path.insert(0, str(self._folder))
        try:
            with printing_to_stderr():  # standard output may be a JSON report
                yield
        finally:
            if str(self._folder) in sys.path:
                sys.path.remove(str(self._folder))
            added = [name for name in set(sys.modules) - others if _package_of(name) not in others]
            own = [name for name in added if name in self._modules or self._is_beside(name)]
            self._modules = {name: sys.modules.pop(name) for name in own}
            sys.modules.update(hidden)

    def _is_beside(self, name: str) -> bool:
        package = sys.modules.get(_package_of(name))
        places = getattr(package, "__path__", None) or [getattr(package, "__file__", None)]
        return any(place and Path(place).parent == self._folder for place in places)


def _package_of(name: str) -> str:
    return name.partition(".")[0]


@lru_cache(16)
def _loaded(path: Path, source: bytes, command: uuid.UUID) -> _Script:
    return _Script(path, source)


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
