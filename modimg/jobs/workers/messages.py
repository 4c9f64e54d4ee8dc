"""A task as bytes. Our own functions travel by name, and a user's by value if they must."""

import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle

from modimg.errors import InputError, described

ADVICE = "create such things inside the function, or give it as FILE.py:NAME"


def packed(function: Callable[[Any], Any], task: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps((function, task)))
    except (TypeError, ValueError, AttributeError, RuntimeError, pickle.PicklingError) as error:
        cause = f"your function cannot be sent to a worker ({described(error)})"
        raise InputError(f"{cause}; {ADVICE}") from error


def holds_bytecode(message: bytes) -> bool:
    """Which only the same version of Python can run."""
    return b"cloudpickle" in message and b"_make_function" in message


def carried_out(message: bytes) -> Any:
    """In a worker, on a message from its own client."""
    try:
        function, task = pickle.loads(message)
    except Exception as error:
        cause = f"a worker cannot load your function ({described(error)})"
        is_missing = isinstance(error, ImportError | AttributeError)
        advice = "each worker must be able to import all that it uses" if is_missing else ADVICE
        raise InputError(f"{cause}; {advice}") from None
    return function(task)
