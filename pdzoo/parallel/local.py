"""Worker processes on this machine."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any, TypeVar

from pdzoo.errors import InputError
from pdzoo.files import on_windows
from pdzoo.progress import say

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more
_in_a_task = threading.Event()


def _log_levels() -> dict[str, int]:
    loggers = logging.root.manager.loggerDict.copy().values()
    return {x.name: x.level for x in loggers if isinstance(x, logging.Logger) and x.level}


def _start_worker(log_levels: dict[str, int], wanted: Any) -> None:
    # Or each would repeat what the parent has silenced, such as PyTensor's wish for a compiler.
    for name, level in log_levels.items():
        logging.getLogger(name).setLevel(level)
    _leave_with_parent(wanted)


def _leave_with_parent(wanted: Any) -> None:
    """End this worker when its parent dies, or closes the other end of the pipe `wanted`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to act on

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            wait([parent.sentinel, wanted])
            # The pool would wait for ever for the rest of a result that is half sent.
            while parent.is_alive() and not _in_a_task.wait(0.1):
                pass
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run(function: Callable[[Task], Result], task: Task) -> Result:
    _in_a_task.set()
    try:
        return function(task)
    finally:
        _in_a_task.clear()


class LocalPool:
    """One death breaks the whole pool, so it counts as one worker, and a new one follows it."""

    def __init__(self, jobs: int) -> None:
        if on_windows() and jobs > _MOST_ON_WINDOWS:
            say(f"note: Windows allows {_MOST_ON_WINDOWS} workers, so {jobs} are not used.")
            jobs = _MOST_ON_WINDOWS
        self._jobs = jobs
        self._pool: ProcessPoolExecutor | None = None
        self._wanted, self._wanting = multiprocessing.Pipe(duplex=False)
        # Workers inherit this; each would otherwise start a thread for every core.
        self._added = {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"} - set(os.environ)
        os.environ.update(dict.fromkeys(self._added, "1"))

    def _working_pool(self) -> ProcessPoolExecutor:
        if self._pool is None:
            spawn = multiprocessing.get_context("spawn")
            arguments = _log_levels(), self._wanted
            self._pool = ProcessPoolExecutor(self._jobs, spawn, _start_worker, arguments)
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
            return self._working_pool().submit(_run, function, task)
        except BrokenExecutor:
            self._shut_down()
            return self._working_pool().submit(_run, function, task)

    def died(self, future: Future[Result]) -> bool:
        return isinstance(future.exception(), BrokenExecutor)

    def close(self) -> None:
        self._wanting.close()  # after an interrupt or an error, no task is waited for
        self._shut_down()
        self._wanted.close()
        for name in self._added:
            del os.environ[name]
