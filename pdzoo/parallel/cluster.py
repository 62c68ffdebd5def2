"""The workers of a Dask cluster."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

from pdzoo import __version__
from pdzoo.errors import InputError
from pdzoo.parallel.local import Result, Task
from pdzoo.progress import say

# In seconds.
_WAIT_TO_CONNECT = 10
_WAIT_FOR_THE_FIRST_WORKER = 60
_WAIT_AFTER_A_LOSS = 30
# The standard library looks this up, so a machine with any pdzoo, or none, can answer.
_VERSION = "pdzoo:__version__"
_CERTIFICATES = "ca-file, client.cert and client.key under distributed.comm.tls in Dask's settings"


class WorkersLost(InputError):
    """The run cannot go on, but what has finished is sound."""


def _require_our_version(place: str, ask: Callable[[], str]) -> None:
    try:
        theirs = ask()
    except (ImportError, AttributeError):
        theirs = None
    if theirs != __version__:
        found = f"pdzoo {theirs}" if theirs else "no working pdzoo"
        raise WorkersLost(
            f"{place} has {found}, and this machine has pdzoo {__version__}; install the same "
            "version there and restart it"
        )


def _connect(address: str) -> Any:
    try:
        from distributed import Client, Security
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask; install it with: pip install "dask[distributed]"'
        ) from error
    encrypted = address.startswith(("tls://", "wss://"))
    try:
        settings = Security().get_connection_args("client")
    except (OSError, ValueError) as error:
        raise InputError(
            f"Dask cannot load its certificates ({error}); check {_CERTIFICATES}"
        ) from error
    if encrypted and not settings["ssl_context"]:
        raise InputError(f"the scheduler at {address!r} needs certificates; set {_CERTIFICATES}")
    if settings["require_encryption"] and "://" in address and not encrypted:
        raise InputError(
            f"Dask's settings require encryption, and {address!r} has none; give a tls:// address"
        )
    try:
        return Client(address, timeout=_WAIT_TO_CONNECT, set_as_default=False)
    except Exception as error:  # each of Dask's protocols raises its own kinds
        remedy = f", or check {_CERTIFICATES}" if encrypted else ""
        raise InputError(
            f"no Dask scheduler answers at {address!r}; start `dask scheduler`{remedy}"
        ) from error


class Cluster:
    def __init__(self, address: str) -> None:
        self._client = _connect(address)
        self._address = address
        self._versions: dict[str, Future[str]] = {}
        self._had_workers = False
        self._empty_since: float | None = None
        # Dask logs pages of tracebacks for a loss that we state in one line.
        loggers = map(logging.getLogger, ("distributed.client", "tornado.application"))
        self._log_levels = {logger: logger.level for logger in loggers}
        for logger in self._log_levels:
            logger.setLevel(logging.CRITICAL)

    def _lost_scheduler(self) -> WorkersLost:
        return WorkersLost(
            f"the Dask scheduler at {self._address} has gone, or gave no answer for "
            f"{_WAIT_AFTER_A_LOSS} s; start it again"
        )

    def _ask(self, method: Callable[..., Any], *arguments: Any) -> Any:
        if self._client.status != "running":
            raise self._lost_scheduler()
        try:
            return method(*arguments, callback_timeout=_WAIT_AFTER_A_LOSS)
        except (OSError, RuntimeError) as error:
            raise self._lost_scheduler() from error

    def threads(self) -> dict[str, int]:
        """Of each worker that is there and has shown that it has our version."""
        present = self._ask(self._client.nthreads)
        self._wait_if_none(present)
        for worker in set(self._versions) - set(present):
            self._versions.pop(worker).cancel()
        for worker in set(present) - set(self._versions):
            self._versions[worker] = self.submit(worker, resolve_name, _VERSION)
        ready = {}
        for worker, answer in list(self._versions.items()):
            if answer.done() and self.died(answer):
                del self._versions[worker]
            elif answer.done():
                _require_our_version(f"the worker at {worker}", answer.result)
                ready[worker] = present[worker]
        if not ready:
            time.sleep(0.1)
        return ready

    def _wait_if_none(self, present: dict[str, int]) -> None:
        if present and not self._had_workers:
            # The scheduler unpickles each task, so it needs pdzoo too.
            _require_our_version(
                f"the scheduler at {self._address}",
                lambda: self._ask(self._client.run_on_scheduler, resolve_name, _VERSION),
            )
        if present:
            self._had_workers, self._empty_since = True, None
            return
        limit = _WAIT_AFTER_A_LOSS if self._had_workers else _WAIT_FOR_THE_FIRST_WORKER
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            say(f"The scheduler has no worker. Waiting up to {limit} s for one.")
            # An adaptive cluster starts a worker only when a task is waiting.
            self.submit(None, abs, 0)
        elif time.monotonic() - self._empty_since > limit:
            raise WorkersLost(
                f"the Dask scheduler at {self._address} has had no worker for {limit} s; start "
                "one with `dask worker`"
            )

    def submit(
        self, worker: str | None, function: Callable[[Task], Result], task: Task
    ) -> Future[Result]:
        try:
            return self._client.get_executor(pure=False, workers=worker).submit(function, task)
        except Exception as error:  # Dask raises several kinds on a closed connection
            if self._client.status == "running":
                raise
            raise self._lost_scheduler() from error

    def died(self, future: Future[Result]) -> bool:
        from distributed import KilledWorker

        if future.cancelled():
            raise self._lost_scheduler()
        return isinstance(future.exception(), KilledWorker)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=_WAIT_TO_CONNECT)
        for logger, level in self._log_levels.items():
            logger.setLevel(level)
