"""Threads that never change a result.

BLAS splits its sums by thread count, so its last bits depend on that count. While modimg
computes, BLAS is held to one thread, and the threads it would have used work on blocks whose
edges are fixed.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Task = TypeVar("Task")

MAX_THREADS = 8  # the products are bound by memory bandwidth well before this
CACHE_BLOCK = 1 << 16  # elements whose float32 temporaries stay in a core's cache

THREAD_VARIABLES = ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OPENBLAS_NUM_THREADS")

_lock = threading.Lock()
_holders = 0
_threads = 1
_ceiling = MAX_THREADS
_before: list[int] = []  # each BLAS's threads, while they are taken


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded first

    return ThreadpoolController().select(user_api="blas")


def _shared_blas() -> list[Any]:
    """Those whose limit holds for the whole process. MKL's holds for one thread."""
    return [library for library in _blas().lib_controllers if library.internal_api != "mkl"]


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_shared_blas(), counts, strict=True):
        # From 3.8, threadpoolctl heeds only the thread that last set a limit, until that lets go.
        let_go = getattr(library, "clear_controlling_thread", lambda force: None)
        let_go(force=True)
        library.set_num_threads(count)
        let_go(force=True)


def allowed_threads() -> int:
    """What the user leaves us. Where no BLAS shows, as with Accelerate, their variables say."""
    if _holders:
        return _threads
    limits = [library["num_threads"] for library in _blas().info()]
    if not limits:
        given = (os.environ.get(name, "").split(",")[0] for name in THREAD_VARIABLES)
        limits = [os.cpu_count() or 1, *(int(text) for text in given if text.isdecimal())]
    return int(max(min(_ceiling, *limits), 1))


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """For a worker, which shares the machine. It never raises a limit that the user has set."""
    global _ceiling
    before, _ceiling = _ceiling, min(threads, _ceiling)
    try:
        with _blas().limit(limits=allowed_threads()):
            yield
    finally:
        _ceiling = before


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix=f"modimg-{process_id}")


@contextmanager
def reproducible() -> Iterator[None]:
    """Take over BLAS's threads. Works as a decorator too, and may be nested."""
    global _holders, _threads, _before
    with _lock:
        if _holders == 0:
            _threads, _before = (
                allowed_threads(),
                [library.num_threads for library in _shared_blas()],
            )
            _set_threads([1] * len(_before))
        _holders += 1
    try:
        with _blas().select(internal_api="mkl").limit(limits=1):
            yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _set_threads(_before)
                _threads = 1


def thread_count() -> int:
    return _threads


def map_blocks(work: Callable[[slice], T], length: int, block: int = CACHE_BLOCK) -> list[T]:
    """Call `work` on consecutive slices of range(length).

    `work` must not call this again, except on a single block.
    """
    blocks = [slice(start, min(start + block, length)) for start in range(0, length, block)]
    lanes = min(_threads, len(blocks))

    def run(lane: int) -> list[T]:
        first, last = (len(blocks) * edge // lanes for edge in (lane, lane + 1))
        return [work(part) for part in blocks[first:last]]

    others = [_pool(os.getpid()).submit(run, lane) for lane in range(1, lanes)]
    results = run(0) if blocks else []
    for other in others:
        results += other.result()
    return results


def map_tasks(work: Callable[[Task], T], tasks: Iterable[Task]) -> Iterator[T]:
    """Results in order, as they are ready. For long tasks; `work` must not call `map_blocks`."""
    if _threads == 1:
        yield from map(work, tasks)
        return
    with ThreadPoolExecutor(_threads) as pool:
        running: deque[Future[T]] = deque()
        for task in tasks:  # few are queued at a time, so that Ctrl-C need not wait for all
            running.append(pool.submit(work, task))
            if len(running) > _threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
