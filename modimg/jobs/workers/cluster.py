"""Workers on a Dask cluster. Tasks carry their data, so no file system is shared."""

import pickle
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

import cloudpickle

from modimg.errors import InputError, first_line, missing_extra
from modimg.threads import at_most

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
        self._download: tuple[Any, Future[Any]] | None = None
        self._workers = len(self._client.nthreads())

    def has_room(self) -> bool:
        return len(self._running) < TASKS_PER_WORKER * max(self._workers, 1)

    def submit(self, function: Callable[[Any], Any], task: Any) -> Any:
        # The scheduler unpacks what it is given, and may not have modimg, so this is sealed.
        sealed = cloudpickle.dumps(lambda: _run(function, task))
        with warnings.catch_warnings():  # a task carries its picture on purpose
            warnings.filterwarnings("ignore", "Sending large graph")
            self._running.append(self._client.submit(lambda: pickle.loads(sealed)(), pure=False))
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
                if self._download is None:
                    done = distributed.wait(self._running, POLL_SECONDS, "FIRST_COMPLETED").done
                    self._download = _download(done.pop())
                future, arrival = self._download
                result = arrival.result(POLL_SECONDS)
                self._download = None
                return future, result
        except (OSError, CancelledError) as error:
            raise InputError(
                f"lost the Dask scheduler at {self._address}: {first_line(error)}"
            ) from error
        except ModuleNotFoundError as error:
            raise InputError(f"install modimg on every Dask worker: {error}") from error
        except RuntimeError as error:
            raise InputError(
                f"the Dask cluster at {self._address} failed: {first_line(error)}"
            ) from error
        return None

    def close(self) -> None:
        self._client.close(CONNECT_SECONDS)


def _download(future: Any) -> tuple[Any, Future[Any]]:
    """In a thread, since Dask starts a download afresh each time that a wait for it runs out."""
    arrival: Future[Any] = Future()

    def fetch() -> None:
        try:
            arrival.set_result(future.result())
        except distributed.KilledWorker:
            arrival.set_result(None)
        except BaseException as error:
            arrival.set_exception(OSError(error) if isinstance(error, TimeoutError) else error)

    threading.Thread(target=fetch, daemon=True).start()
    return future, arrival


def _run(function: Callable[[Any], Any], task: Any) -> Any:
    """Tasks take turns on a worker, and each uses the threads that the worker was given."""
    with _one_at_a_time, at_most(distributed.get_worker().state.nthreads):
        return function(task)
