"""Workers on a Dask cluster. Tasks carry their data, so no file system is shared."""

import multiprocessing
import pickle
import platform
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from modimg.errors import InputError, first_line, missing_extra
from modimg.jobs.workers.local import LocalWorkers
from modimg.jobs.workers.messages import carried_out, holds_bytecode, packed
from modimg.threads import at_most

try:
    import distributed
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None

CONNECT_SECONDS = 3
POLL_SECONDS = 1
NO_WORKER_SECONDS = 60  # long enough for a dead worker to be restarted
TASKS_PER_THREAD = 2  # one running, and one on its way
IDLE_SECONDS = 60  # after which a worker lets a helper go

# The operator cache and the collecting of notices belong to a whole process.
_one_at_a_time = threading.Lock()
_idle_helpers: dict[LocalWorkers, threading.Timer] = {}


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
        self._threads, self._checked_threads = sum(self._client.nthreads().values()), 0

    def has_room(self) -> bool:
        return len(self._running) < TASKS_PER_THREAD * max(self._threads, 1)

    def submit(self, function: Callable[[Any], Any], task: Any) -> Any:
        message = packed(function, task)
        if holds_bytecode(message):
            self._check_pythons()
        # The scheduler unpacks what it is given, and may not have modimg, so this is sealed.
        sealed = pickle.dumps(_RunsWhenLoaded(message))
        with warnings.catch_warnings():  # a task carries its picture on purpose
            warnings.filterwarnings("ignore", "Sending large graph")
            self._running.append(self._client.submit(pickle.loads, sealed, pure=False))
        return self._running[-1]

    def _check_pythons(self) -> None:
        ours = ".".join(platform.python_version_tuple()[:2])
        if self._checked_threads == self._threads:  # no worker has come or gone
            return
        for worker in self._client.get_versions()["workers"].values():
            if (theirs := ".".join(worker["packages"]["python"].split(".")[:2])) != ours:
                raise InputError(
                    f"your function cannot be sent from Python {ours} to workers on {theirs}: "
                    "use one version, or give it on the command line as FILE.py:NAME"
                )
        self._checked_threads = self._threads

    def next_finished(self) -> tuple[Any, Any]:
        last_seen = time.monotonic()
        while (finished := self._poll()) is None:
            if self._threads:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
                raise InputError(f"the Dask scheduler at {self._address} has no workers")
        self._running.remove(finished[0])
        return finished

    def _poll(self) -> tuple[Any, Any] | None:
        try:
            if self._client.status != "running":
                raise OSError("the connection closed")
            self._threads = sum(self._client.nthreads().values())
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


@dataclass(frozen=True)
class _RunsWhenLoaded:
    """Both it and `pickle.loads` travel by name, so the worker's Python may be another."""

    message: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (self.message,)


def _run(message: bytes) -> Any:
    """Each of a worker's threads gets a process: the worker's own, or else a helper."""
    multiprocessing.current_process().daemon = False  # as a nanny starts it, it may have no child
    if _one_at_a_time.acquire(blocking=False):
        try:
            with at_most(1):
                return carried_out(message)
        finally:
            _one_at_a_time.release()
    try:
        helper, dismissal = _idle_helpers.popitem()
        dismissal.cancel()
    except KeyError:
        helper = LocalWorkers(1, 1, daemon=True)
    try:
        helper.send(message)
        return helper.next_finished()[1]
    finally:
        dismissal = threading.Timer(IDLE_SECONDS, _dismiss, [helper])
        dismissal.daemon, _idle_helpers[helper] = True, dismissal
        dismissal.start()


def _dismiss(helper: LocalWorkers) -> None:
    if _idle_helpers.pop(helper, None) is not None:
        helper.close()
