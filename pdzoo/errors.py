"""What pdzoo raises and warns."""

import difflib
from collections.abc import Iterable
from numbers import Real


class InputError(ValueError):
    """Bad input. The message is one line: the place, the value and the remedy."""


class DiagnosticsWarning(UserWarning):
    """A fit failed its checks, so its numbers must not be relied on."""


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
