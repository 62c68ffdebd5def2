"""The flags that say how to read DATA, shared by every command that takes it."""

import inspect
import re
from collections.abc import Callable, Collection
from functools import wraps
from typing import Annotated, Any

from typer import Option

from pdzoo.cli.options import assignments, listed
from pdzoo.errors import InputError


def _text(metavar: str, help: str) -> tuple[object, None]:
    return Annotated[str | None, Option(metavar=metavar, help=help)], None


def _texts(metavar: str, help: str) -> tuple[object, None]:
    return Annotated[list[str] | None, Option(metavar=metavar, help=help)], None


_FLAGS: dict[str, tuple[object, object]] = {
    "grades": _text("A,BBB", "Use only these grades."),
    "year": (Annotated[int | None, Option(help="Use only this year.")], None),
    "years": _text("2000-2024", "Use only these years."),
    "grade_order": _text("A,B,C|reverse", "Every grade, best first; or the file's order turned."),
    "merge_notches": (
        Annotated[bool, Option("--merge-notches", help="Add BBB+, BBB and BBB- up as BBB.")],
        False,
    ),
    "pool": (Annotated[bool, Option("--pool", help="Add the grades up as one portfolio.")], False),
    "sheet": _text("NAME", "A workbook's sheet; or two, of obligors and defaults."),
    "columns": _texts("ROLE=NAME,...", "Such as 'grade=Class,obligors=Pool'. Repeatable."),
    "where": _texts("COLUMN=VALUE", "Use only the rows with this value. Repeatable."),
    "encoding": _text("NAME", "Such as cp1250."),
    "delimiter": _text("MARK", "One character, tab or space."),
    "decimal": _text(".|,", "The decimal mark."),
    "rate_unit": _text("fraction|percent|bp", "Of PDs and rates written without one."),
    "date_order": _text("dmy|mdy", "Where the dates do not show it."),
    "cohort_date": _text("MM-DD", "Rating histories: when cohorts form. Default: 12-31."),
    "default_labels": _text("D,SD", "What else marks a default."),
    "withdrawn_labels": _text("NR,WR", "What else marks a withdrawal or an exit."),
    "withdrawals": _text("keep|drop", "Rating histories: those during the year. Default: keep."),
    "same_day": _text("worst|first|last", "Rating histories: which action counts. Default: worst."),
    "re_entry": _text("allow|never", "Rating histories: after a default. Default: allow."),
    "observed_until": _text("YYYY-MM-DD", "Rating histories: the end. Default: the last action."),
    "layout": _text("actions|snapshots|records", "What an obligor's row is, if that is in doubt."),
    "segments": _text("COLUMN", "Keep this column's segments apart, to be fitted together."),
    "score": _text("COLUMN", "Records or snapshots: a score, in place of a grade."),
    "best": _text("high|low", "Which end of the score is the good one."),
    "bands": (Annotated[int | None, Option(help="Cut the score into so many. Default: 12.")], None),
}
_OF_EXPOSURES = ("columns", "sheet", "encoding", "delimiter", "decimal", "default_labels", "where")
_LISTS = {"grades", "grade_order", "default_labels", "withdrawn_labels"}


def _roles(texts: list[str]) -> dict[str, str]:
    """A later flag wins over an earlier one, for the role and for the column."""
    roles: dict[str, str] = {}
    for text in texts:
        pairs = re.split(r",(?=\s*\w+\s*=)", text)
        named = assignments("--columns", pairs, "obligors=Pool Size")
        roles = {role: name for role, name in roles.items() if name not in named.values()} | named
    return roles


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    """A column that is named twice may have either value."""
    conditions: dict[str, list[str]] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"--where {text!r} has no column; write it like --where 'agency=One'")
        conditions.setdefault(name, []).append(value)
    return conditions


def reads_data(
    command: Callable[..., None], names: Collection[str] = tuple(_FLAGS)
) -> Callable[..., None]:
    """Give `command` these flags. Its argument `reading` gets them, as keywords for `read`."""
    chosen = {name: flag for name, flag in _FLAGS.items() if name in names}

    @wraps(command)
    def with_flags(**given: Any) -> None:
        reading = {}
        for name, (_, default) in chosen.items():
            value = given.pop(name)
            if value not in (default, []):
                reading[name] = value
        for name in _LISTS & set(reading):
            reading[name] = listed(reading[name])
        if "columns" in reading:
            reading["columns"] = _roles(reading["columns"])
        if "where" in reading:
            reading["where"] = _conditions(reading["where"])
        command(**given, reading=reading)

    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default) in chosen.items()
    ]
    vars(with_flags)["__signature__"] = signature.replace(parameters=[*own, *flags])
    with_flags.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
    return with_flags


def reads_exposures(command: Callable[..., None]) -> Callable[..., None]:
    """Likewise, with the few flags that apply to a file of exposures."""
    return reads_data(command, _OF_EXPOSURES)


def reads_dated_exposures(command: Callable[..., None]) -> Callable[..., None]:
    return reads_data(command, (*_OF_EXPOSURES, "date_order"))
