"""Progress on standard error, so that standard output holds results alone."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def track(items: Iterable[T], total: int, label: str, show: bool = True) -> Iterable[T]:
    """With a bar, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(items, label, total, console=console, disable=not (show and console.is_terminal))
