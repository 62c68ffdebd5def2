"""A Ctrl-C that cannot be lost.

Python drops a KeyboardInterrupt that is raised in a finaliser or in a callback from C. Libraries
catch it, or turn it into another error. So it is remembered, and raised until the command ends.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_EXIT_CODE = 130  # as shells report SIGINT
_SECONDS_BETWEEN_REPEATS = 0.2


@dataclass
class _State:
    pressed: bool = False
    repeating: bool = False  # whether the next signal is ours, and not a second Ctrl-C


_state = _State()


def stop_if_interrupted() -> None:
    """Call before a result is put in place: what follows a lost Ctrl-C cannot be trusted."""
    if _state.pressed:
        raise KeyboardInterrupt


def _is_cleaning_up() -> bool:
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextmanager
def exit_on_interrupt() -> Iterator[None]:
    """After a Ctrl-C the block ends in the exit code 130, whatever it returns or raises."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # Ctrl-C is ignored here, or is someone else's to handle
        return
    ended, usual_hook = threading.Event(), sys.unraisablehook

    def handle(*_: object) -> None:
        repeated, _state.repeating, _state.pressed = _state.repeating, False, True
        if not ended.is_set() and not (repeated and _is_cleaning_up()):
            raise KeyboardInterrupt

    def repeat() -> None:
        while not ended.wait(_SECONDS_BETWEEN_REPEATS):
            if _state.pressed:
                _state.repeating = True
                _thread.interrupt_main()

    repeater = threading.Thread(target=repeat, daemon=True)
    repeater.start()
    # Objects that were left half made complain when they are freed.
    sys.unraisablehook = lambda lost: None if _state.pressed else usual_hook(lost)
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        ended.set()
        repeater.join()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual_hook
        pressed, _state.pressed, _state.repeating = _state.pressed, False, False
        if pressed:
            print("Interrupted.", file=sys.stderr)
            sys.exit(_EXIT_CODE)
