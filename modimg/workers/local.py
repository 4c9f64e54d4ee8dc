"""Worker processes on this machine.

Each is a pool of one, because a shared pool fails every task when one process dies. loky,
unlike multiprocessing, starts them without importing the user's script again.
"""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

import loky
import psutil

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
ORPHAN_CHECK_SECONDS = 0.5


class LocalWorkers:
    def __init__(self, jobs: int | None, tasks: int) -> None:
        cores = loky.cpu_count()
        self._size = max(1, min(jobs or cores, tasks))
        # One thread to a job, unless there are too few tasks to use every job.
        self._threads = max(1, min(jobs or cores, cores) // self._size)
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], Any] = {}

    def has_room(self) -> bool:
        return len(self._busy) < self._size

    def submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        pool = self._idle.pop() if self._idle else self._new_pool()
        try:
            future: Future[Any] = pool.submit(function, task)
        except loky.BrokenProcessPool:  # it died while idle
            pool.shutdown()
            return self.submit(function, task)
        self._busy[future] = pool
        return future

    def next_finished(self) -> tuple[Future[Any], Any]:
        future = wait(self._busy, return_when=FIRST_COMPLETED).done.pop()
        pool = self._busy.pop(future)
        if isinstance(future.exception(), loky.BrokenProcessPool):
            pool.shutdown()
            return future, None
        self._idle.append(pool)
        return future, future.result()

    def close(self) -> None:
        for pool in [*self._busy.values(), *self._idle]:
            pool.shutdown(kill_workers=True)

    def _new_pool(self) -> Any:
        return loky.ProcessPoolExecutor(
            1,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env=dict.fromkeys(THREAD_VARIABLES, str(self._threads)),
        )


def _start_worker(parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_leave_with, args=(parent_id,), daemon=True).start()


def _leave_with(parent_id: int) -> None:
    """A parent that is killed outright cannot stop its workers, so they watch it."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(ORPHAN_CHECK_SECONDS)
    os._exit(1)
