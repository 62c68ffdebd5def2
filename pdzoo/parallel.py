"""Running independent tasks in this process, in local workers, or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from pdzoo.errors import InputError, require_whole


def _leave_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local(jobs: int) -> Iterator[tuple[Any, int]]:
    # Workers inherit this; each would otherwise start a thread for every core.
    added = {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"} - set(os.environ)
    os.environ.update(dict.fromkeys(added, "1"))
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _leave_with_parent)
    try:
        yield pool, 4 * jobs
    finally:
        pool.shutdown(cancel_futures=True)
        for name in added:
            del os.environ[name]


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Any, int]]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask; install the extra: pip install ".[dask]"'
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}; start `dask scheduler`"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise InputError(
                f"the scheduler at {address} has no worker; start `dask worker`"
            ) from error
        yield client.get_executor(pure=False), 4 * sum(client.nthreads().values())


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[Any]:
    """The results, as they finish. Only a few tasks are in flight, so memory stays flat."""
    require_whole("the number of jobs", jobs, 1, 1024)
    if scheduler and jobs > 1:
        raise InputError("--jobs is for local workers, and --scheduler for a cluster; give one")
    if jobs == 1 and not scheduler:
        yield from map(function, tasks)
        return
    waiting = iter(tasks)
    workers = _cluster(scheduler) if scheduler else _local(jobs)
    with workers as (pool, most):
        try:
            running = {pool.submit(function, task) for task in islice(waiting, most)}
            while running:
                finished, running = wait(running, return_when=FIRST_COMPLETED)
                running |= {pool.submit(function, task) for task in islice(waiting, len(finished))}
                yield from (future.result() for future in finished)
        except BrokenExecutor as error:
            raise InputError(
                "a worker was killed, perhaps for lack of memory; run again, with fewer --jobs"
            ) from error
