"""Workers on a Dask cluster. Tasks carry their data, so no file system is shared."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from threadpoolctl import threadpool_limits

from modimg.errors import InputError, first_line, missing_extra

try:
    import distributed
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None

CONNECT_SECONDS = 3
POLL_SECONDS = 1
NO_WORKER_SECONDS = 60  # long enough for a dead worker to be restarted
TASKS_PER_WORKER = 2  # one running, and one on its way

# The operator cache and the collecting of notices belong to a whole process.
_one_at_a_time = threading.Lock()


class ClusterWorkers:
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {first_line(error)}"
            ) from error
        self._running: list[Any] = []
        self._workers = len(self._client.nthreads())

    def has_room(self) -> bool:
        return len(self._running) < TASKS_PER_WORKER * max(self._workers, 1)

    def submit(self, function: Callable[[Any], Any], task: Any) -> Any:
        # In a closure, so that Dask does not take the task's fields for a graph of its own.
        self._running.append(self._client.submit(lambda: _run(function, task), pure=False))
        return self._running[-1]

    def next_finished(self) -> tuple[Any, Any]:
        last_seen = time.monotonic()
        while (finished := self._poll()) is None:
            if self._workers:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
                raise InputError(f"the Dask scheduler at {self._address} has no workers")
        self._running.remove(finished[0])
        return finished

    def _poll(self) -> tuple[Any, Any] | None:
        try:
            if self._client.status != "running":
                raise OSError("the connection closed")
            self._workers = len(self._client.nthreads())
            with suppress(TimeoutError), self._client.as_current():
                done = distributed.wait(self._running, POLL_SECONDS, "FIRST_COMPLETED").done
                future = done.pop()
                with suppress(distributed.KilledWorker):
                    return future, future.result(POLL_SECONDS)
                return future, None
        except (OSError, CancelledError) as error:
            raise InputError(
                f"lost the Dask scheduler at {self._address}: {first_line(error)}"
            ) from error
        except ModuleNotFoundError as error:
            raise InputError(f"install modimg on every Dask worker: {error}") from error
        return None

    def close(self) -> None:
        self._client.close(CONNECT_SECONDS)


def _run(function: Callable[[Any], Any], task: Any) -> Any:
    """Tasks take turns on a worker, and each uses the threads that the worker was given."""
    with _one_at_a_time, threadpool_limits(distributed.get_worker().state.nthreads):
        return function(task)
