"""What pdzoo raises and warns."""

import difflib
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from numbers import Real

from pdzoo.keywords import with_keywords


class InputError(ValueError):
    """Bad input. The message is one line: the place, the value and the remedy.

    It is a `ValueError`. The command line prints the message and exits with code 2. Where the
    remedy is a setting, the message names a keyword in Python and a flag in the shell.

    Examples
    --------
    >>> import pdzoo
    >>> try:
    ...     pdzoo.backtest("moodys-ig", pd=1.5)
    ... except pdzoo.InputError as error:
    ...     print(error)
    pd is 1.5; give a number between 0 and 1
    """

    def __init__(self, *args: object) -> None:
        # Messages are written with flags. The shell prints that form, and an error or a note that
        # quotes this one must use it too, since there is no way back from the keywords.
        self.with_flags = str(ValueError(*args))
        super().__init__(*(with_keywords(arg) if isinstance(arg, str) else arg for arg in args))


class DiagnosticsWarning(UserWarning):
    """A result has a serious finding, so its numbers must not be relied on until that is settled.

    The result is still returned, with its findings. A fit that failed its checks also has
    `diagnostics.ok` false, and the reason in `diagnostics.verdict`.

    Examples
    --------
    To stop a script at an unsound fit, make the warning an error. This fit is sound.

    >>> import pdzoo
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pdzoo.DiagnosticsWarning)
    ...     fit = pdzoo.fit("binomial", "moodys-ig", engine="exact")
    >>> fit.diagnostics.ok
    True
    """


def without_warnings() -> AbstractContextManager[object]:
    """Silence `DiagnosticsWarning` in a block, for a caller that tells the verdict itself."""
    return warnings.catch_warnings(action="ignore", category=DiagnosticsWarning)


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`."""
    choices = list(choices)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"unknown {kind} {name!r}{hint}; choose from: {', '.join(choices)}")


def require_whole(name: str, value: object, least: int, most: int) -> None:
    """Refuse a setting that is not a whole number from `least` to `most`."""
    index = getattr(value, "__index__", None)
    if isinstance(value, bool) or index is None or not least <= index() <= most:
        raise InputError(f"{name} is {value!r}; give a whole number from {least:,} to {most:,}")


def require_between(name: str, value: object, low: float, high: float) -> float:
    """Refuse a setting that is not a number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{name} is {value!r}; give a number between {low:g} and {high:g}")
    return float(value)


def require_within(name: str, value: object, low: float, high: float) -> float:
    """The same, with the ends allowed."""
    if not isinstance(value, bool) and value in (low, high):
        return float(str(value))
    return require_between(name, value, low, high)
