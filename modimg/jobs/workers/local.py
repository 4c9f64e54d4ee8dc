"""Worker processes on this machine.

Each has a pipe of its own. When one process dies, as for lack of memory, the pools of loky and of
concurrent.futures fail every task that is under way, and do not say which one was the cause.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

import loky
import psutil

from modimg.jobs.workers.messages import carried_out, packed
from modimg.threads import allowed_threads, at_most

ORPHAN_CHECK_SECONDS = 0.5
MOST_ON_WINDOWS = 61  # workers; it cannot wait on more pipes at once


@dataclass(frozen=True)
class _Worker:
    process: Any
    pipe: Connection

    def stop(self) -> None:
        with suppress(psutil.NoSuchProcess):
            if self.process.is_alive():
                _kill_with_children(psutil.Process(self.process.pid))
        self.process.join()
        self.pipe.close()


class LocalWorkers:
    def __init__(self, jobs: int | None, tasks: int, *, daemon: bool = False) -> None:
        """Python ends a `daemon` as it exits, where it would wait for another."""
        cores, self._daemon = loky.cpu_count(), daemon
        self._size = max(
            1, min(jobs or cores, tasks, MOST_ON_WINDOWS if sys.platform == "win32" else tasks)
        )
        # One thread to a job, unless there are too few tasks to use every job.
        self._threads = max(1, min(min(jobs or cores, cores) // self._size, allowed_threads()))
        self._idle: list[_Worker] = []
        self._busy: dict[Any, _Worker] = {}

    def has_room(self) -> bool:
        return len(self._busy) < self._size

    def submit(self, function: Callable[[Any], Any], task: Any) -> Connection:
        return self.send(packed(function, task))

    def send(self, message: bytes) -> Connection:
        worker = self._idle.pop() if self._idle else self._start()
        self._busy[worker.pipe] = worker
        with suppress(OSError):  # a dead worker shows when its answer is awaited
            worker.pipe.send_bytes(message)
        return worker.pipe

    def next_finished(self) -> tuple[Connection, Any]:
        worker = self._busy.pop(wait(list(self._busy))[0])
        try:
            result, error = worker.pipe.recv()
        except (EOFError, OSError):
            worker.stop()
            return worker.pipe, None
        self._idle.append(worker)
        if error is not None:
            raise error
        return worker.pipe, result

    def close(self) -> None:
        for worker in [*self._busy.values(), *self._idle]:
            worker.stop()

    def _start(self) -> _Worker:
        # A fork spares importing SciPy again, but is only safe on Linux and with no other thread.
        # loky's fresh process, unlike multiprocessing's, does not run the user's script again.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context = (
            multiprocessing.get_context("fork") if can_fork else loky.backend.get_context("loky")
        )
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, os.getpid(), self._threads))
        process.daemon = self._daemon
        process.start()
        theirs.close()
        return _Worker(process, ours)


def _serve(pipe: Connection, parent_id: int, threads: int) -> None:
    # A user's method may start processes, in the way that is usual here and not in loky's.
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method(None, force=True)
    for name in {"SIGINT", "SIGBREAK"} & set(dir(signal)):  # the parent handles the keyboard
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # a fork inherits its handlers
        if callable(signal.getsignal(getattr(signal, name))):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    threading.Thread(target=_leave_with, args=(parent_id,), daemon=True).start()
    with suppress(EOFError, OSError), at_most(threads):
        while True:
            message = pipe.recv_bytes()
            answer: tuple[Any, Exception | None]
            try:
                answer = carried_out(message), None
            except Exception as error:
                answer = None, error
            pipe.send(answer)


def _kill_with_children(process: psutil.Process) -> None:
    for each in [*process.children(recursive=True), process]:
        with suppress(psutil.NoSuchProcess):
            each.kill()


def _leave_with(parent_id: int) -> None:
    """A parent that is killed outright cannot stop its workers, so they watch it."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(ORPHAN_CHECK_SECONDS)
    os._exit(1)
