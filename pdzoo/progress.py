"""Progress on standard error, so that standard output holds results alone."""

import re
import sys
from collections.abc import Iterable
from typing import TypeVar

from pdzoo.files import on_windows

T = TypeVar("T")

_QUOTED_FLAG = re.compile(r"""(--[a-z-]+ )'([^'"]*)'""")


def say(message: str) -> None:
    if on_windows():  # its command prompt would take the single quotes as part of the value
        message = _QUOTED_FLAG.sub(r'\1"\2"', message)
    print(message, file=sys.stderr, flush=True)


def track(items: Iterable[T], total: int, label: str, show: bool = True) -> Iterable[T]:
    """With a bar, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(items, label, total, console=console) if show and console.is_terminal else items
