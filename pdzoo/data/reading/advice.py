"""Flags as a user would type them, and the columns that are worth proposing in them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pdzoo.data.reading.cells import is_figure, is_missing


def quoted(text: Any) -> str:
    return f'"{text}"' if "'" in str(text) else f"'{text}'"


def columns_flag(given: Mapping[str, str], **roles: Any) -> str:
    """It repeats the roles already given, so that it can take the place of the user's flag."""
    kept = {role: name for role, name in given.items() if name not in roles.values()}
    pairs = (f"{role}={name}" for role, name in (kept | roles).items())
    return f"--columns {quoted(','.join(pairs))}"


def rough_count(value: Any) -> int | None:
    """What a cell holds if it is a count, before the table's decimal mark is known."""
    text = re.sub(r"[.,]00?$", "", str(value))
    if re.fullmatch(r"\d{1,15}|[1-9]\d{0,2}(?:[.,' ]\d{3}){1,4}", text, re.ASCII):
        return int(re.sub(r"\D", "", text))
    return 0 if text in ("-", "--") else None


def are_counts(values: Sequence[Any]) -> bool:
    figures = [value for value in values if is_figure(value)]
    filled = [value for value in values if not is_missing(value)]
    whole = all(rough_count(value) is not None for value in figures)
    return whole and 2 * len(figures) > len(filled)
