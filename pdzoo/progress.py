"""Progress on standard error, so that standard output holds results alone."""

import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from pdzoo.files import on_windows

T = TypeVar("T")

_SECONDS_APART = 10.0  # of the lines of progress in a log
_last_said = 0.0
_QUOTED_FLAG = re.compile(r"""(--[a-z-]+ )'([^'"]*)'""")


def say(message: str) -> None:
    global _last_said
    if on_windows():  # its command prompt would take the single quotes as part of the value
        message = _QUOTED_FLAG.sub(r'\1"\2"', message)
    print(message, file=sys.stderr, flush=True)
    _last_said = time.monotonic()


def is_logged() -> bool:
    """Whether standard error is a file or a pipe, where a bar cannot be redrawn."""
    return not (sys.stderr.isatty() or "ipykernel" in sys.modules)


def counter(label: str) -> Callable[[int, int], None]:
    """For a log: it takes how many are done and of how many, and says so now and then."""
    start = time.monotonic()

    def count(done: int, total: int) -> None:
        if time.monotonic() - max(start, _last_said) > _SECONDS_APART:
            say(f"{label}: {done:,} of {total:,}.")

    return count


def track(items: Iterable[T], total: int, label: str, show: bool = True) -> Iterable[T]:
    """With a bar on a terminal, and with lines in a log."""
    from rich.console import Console
    from rich.progress import track

    if show and (console := Console(stderr=True)).is_terminal:
        return track(items, label, total, console=console)
    return _counted(items, total, counter(label)) if show else items


def _counted(items: Iterable[T], total: int, count: Callable[[int, int], None]) -> Iterator[T]:
    for done, item in enumerate(items, 1):
        yield item
        count(done, total)


@contextmanager
def signs_of_life() -> Iterator[None]:
    """In a log, no step stays silent for long, even one that has nothing to count."""
    start, finished = time.monotonic(), threading.Event()

    def watch() -> None:
        while not finished.wait(_SECONDS_APART / 10):
            if time.monotonic() - max(start, _last_said) > 2 * _SECONDS_APART:
                say(f"Still working, after {time.monotonic() - start:.0f} s.")

    if is_logged():
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
