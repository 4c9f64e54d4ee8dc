"""One way to run a stream of tasks, wherever the workers are."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from modimg import checks
from modimg.errors import InputError
from modimg.sensing.operators import OperatorCache

Task = TypeVar("Task")
Done = TypeVar("Done")
TaskProgress = Callable[[int, int], None]  # tasks done, and tasks in all

ATTEMPTS = 2  # a worker may die through no fault of its task, so each gets a second chance

# Each worker process has its own copy, which outlives the tasks that use it.
WORKER_OPERATORS = OperatorCache()


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task that killed its worker each time."""

    reason: str = "the worker died; it may have run out of memory"


class Workers(Protocol):
    def has_room(self) -> bool: ...

    def submit(self, function: Callable[[Any], Any], task: Any) -> Any:
        """Start a task and return a handle to it."""

    def next_finished(self) -> tuple[Any, Any]:
        """Wait for any task; return its handle and its result, or None if its worker died."""

    def close(self) -> None: ...


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None:
        checks.whole("jobs", jobs)
    if scheduler is not None:
        if jobs is not None:
            raise InputError("give --jobs or --scheduler, not both")
        from modimg.jobs.workers.cluster import ClusterWorkers

        ClusterWorkers(scheduler).close()  # so that a fault shows before anything is written


def run_tasks(
    function: Callable[[Task], Done],
    tasks: Iterable[Task],
    count: int,
    jobs: int | None,
    scheduler: str | None,
) -> Iterator[tuple[Task, Done | Lost]]:
    """Yield each task with its result as it ends. Tasks are drawn only as workers come free."""
    workers: Workers
    if scheduler is None:
        from modimg.jobs.workers.local import LocalWorkers

        workers = LocalWorkers(jobs, count)
    else:
        from modimg.jobs.workers.cluster import ClusterWorkers

        workers = ClusterWorkers(scheduler)
    waiting = iter(tasks)
    running: dict[Any, tuple[Task, int]] = {}

    def fill() -> None:
        while workers.has_room() and (task := next(waiting, None)) is not None:
            running[workers.submit(function, task)] = task, 1

    with closing(workers):
        fill()
        while running:
            handle, result = workers.next_finished()
            task, attempt = running.pop(handle)
            if result is None and attempt < ATTEMPTS:
                running[workers.submit(function, task)] = task, attempt + 1
                continue
            fill()  # first, so that no worker idles while the caller stores this result
            yield task, Lost() if result is None else result
