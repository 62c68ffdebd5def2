"""Running independent tasks in this process, in local workers, or on a Dask cluster."""

from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass
from typing import Generic, NoReturn

from pdzoo.errors import InputError, require_whole
from pdzoo.parallel.cluster import Cluster, WorkersLost
from pdzoo.parallel.local import LocalPool, Result, Task

__all__ = ["WorkersLost", "run_tasks"]

_TASKS_PER_THREAD = 2  # one to work on and one in hand, so memory stays flat
_KILLED = "its worker died twice, the second time running nothing else; it may need more memory"


@dataclass(frozen=True)
class _Attempt(Generic[Task]):
    task: Task
    worker: str
    alone: bool


def _stop(task: object, reason: str) -> NoReturn:
    raise InputError(f"a task cannot be finished: {reason}")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    jobs: int = 1,
    scheduler: str | None = None,
    if_fatal: Callable[[Task, str], Result] = _stop,
) -> Generator[Result, None, None]:
    """The results, as they finish. `if_fatal` gives that of a task that kills its workers."""
    require_whole("the number of jobs", jobs, 1, 1024)
    if scheduler and jobs > 1:
        raise InputError("--jobs is for local workers, and --scheduler for a cluster; give one")
    if jobs == 1 and not scheduler:
        yield from map(function, tasks)
        return
    waiting = deque(tasks)
    if not waiting:
        return
    workers = Cluster(scheduler) if scheduler else LocalPool(jobs)
    with closing(workers):
        yield from _dispatch(workers, function, waiting, if_fatal)


def _dispatch(
    workers: Cluster | LocalPool,
    function: Callable[[Task], Result],
    waiting: deque[Task],
    if_fatal: Callable[[Task, str], Result],
) -> Iterator[Result]:
    """The tasks of a worker that dies are suspects. Each runs again at the end, by itself.

    Dask's own retries would let a fatal task kill four workers, and would fail the tasks queued
    behind it too. So each task is tied to one worker, and retried here.
    """
    running: dict[Future[Result], _Attempt[Task]] = {}
    suspects: list[Task] = []
    while waiting or suspects or running:
        threads = workers.threads()
        for future, attempt in list(running.items()):
            died = workers.died(future) if future.done() else attempt.worker not in threads
            if died:
                future.cancel()
                del running[future]
                if attempt.alone:
                    yield if_fatal(attempt.task, _KILLED)
                else:
                    suspects.append(attempt.task)
        load = Counter(attempt.worker for attempt in running.values())
        for attempt in _assign(threads, load, waiting, suspects):
            running[workers.submit(attempt.worker, function, attempt.task)] = attempt
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            if not workers.died(future):
                del running[future]
                yield future.result()


def _assign(
    threads: dict[str, int], load: Counter[str], waiting: deque[Task], suspects: list[Task]
) -> Iterator[_Attempt[Task]]:
    for depth in range(1, _TASKS_PER_THREAD + 1):
        for worker, count in threads.items():
            while waiting and load[worker] < depth * count:
                load[worker] += 1
                yield _Attempt(waiting.popleft(), worker, alone=False)
    for worker in threads:
        if suspects and not waiting and not load[worker]:
            # The last had not started, so it is the least likely to cost another worker.
            yield _Attempt(suspects.pop(), worker, alone=True)
