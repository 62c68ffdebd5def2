"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import TypeVar

from pdzoo.errors import InputError
from pdzoo.files import on_windows
from pdzoo.progress import say

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more


def _leave_with_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # or after Ctrl-C it would start its next task

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class LocalPool:
    """One death breaks the whole pool, so it counts as one worker, and a new one follows it."""

    def __init__(self, jobs: int) -> None:
        if on_windows() and jobs > _MOST_ON_WINDOWS:
            say(f"note: Windows allows {_MOST_ON_WINDOWS} workers, so {jobs} are not used.")
            jobs = _MOST_ON_WINDOWS
        self._jobs = jobs
        self._pool: ProcessPoolExecutor | None = None
        # Workers inherit this; each would otherwise start a thread for every core.
        self._added = {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"} - set(os.environ)
        os.environ.update(dict.fromkeys(self._added, "1"))

    def _working_pool(self) -> ProcessPoolExecutor:
        if self._pool is None:
            spawn = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._jobs, spawn, _leave_with_parent)
            if self._pool.submit(os.getpid).exception():
                raise InputError(
                    "the workers cannot start; use one job, or in a script put the call under "
                    '`if __name__ == "__main__":`'
                )
        return self._pool

    def _shut_down(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None

    def threads(self) -> dict[str, int]:
        return {"the pool": self._jobs}

    def submit(self, worker: str, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        try:
            return self._working_pool().submit(function, task)
        except BrokenExecutor:
            self._shut_down()
            return self._working_pool().submit(function, task)

    def died(self, future: Future[Result]) -> bool:
        return isinstance(future.exception(), BrokenExecutor)

    def close(self) -> None:
        self._shut_down()
        for name in self._added:
            del os.environ[name]
