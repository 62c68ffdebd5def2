"""Which pool a column of counts is of, from a name such as "HG_No" or "BBBdefaults"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pdzoo.data.reading.description import Column
from pdzoo.data.reading.headers import (
    NOT_COUNTS,
    NUMBERS,
    POOLS,
    measure_of,
    role_of,
    unit_of,
    words,
)

_GLUED = f"{POOLS}|defaults"
_GAP = r"[ _.:]+|(?<=\d{4})(?=[A-Za-z])|(?<=[A-Za-z])(?=\d{4})"
_CAPITAL = r"(?<=[a-z\d+-])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
_AFTER_GLUED = "|".join(f"(?<=^{word})" for word in _GLUED.split("|"))
_ANY_CUT = rf"{_GAP}|{_CAPITAL}|(?i:(?=(?:{_GLUED})$)|{_AFTER_GLUED})"
_DEFAULTS = {"default", "defaults", "defaulted", "defaulters", "def", "defs", "dflt", "bad", "bads"}
_RATES = {"rate", "rates", "ratio", "dr", "odr"}
_FILLERS = {"of", "the", "at", "in", "which", "during", "start", "end", "beginning", "previous"}
_FILLERS |= {"year", "pool", "cohort", "performing", "observed", "average", "pct", "percent"}


@dataclass(frozen=True)
class CountName:
    measure: str | None  # obligors, defaults or rate, if the name so much as hints at one
    pool: frozenset[str]  # its other words
    is_bare: bool  # it names a pool and nothing else, as HG does


def count_name(name: Any) -> CountName:
    unglued = re.sub(f"({_GLUED})", r" \1 ", str(name), flags=re.I)
    parts = [part for word in words(unglued) for part in re.findall(r"\d+|\D+", word)]
    held, pools = set(parts), set(POOLS.split("|"))
    short = {"d", "k"} & {*parts[:1], *parts[-1:]} if not held & (pools | NUMBERS) else set()
    measure = measure_of(name)
    if held & NOT_COUNTS or measure == "pd":
        measure = None
    elif measure is None and (held & _DEFAULTS or short):
        measure = "rate" if held & _RATES or unit_of(name) else "defaults"
    elif measure is None and held & (pools | NUMBERS) and not unit_of(name):
        measure = "obligors"
    pool = held - pools - NUMBERS - _DEFAULTS - _RATES - _FILLERS - short
    notch = set(re.findall(r"\+|-(?![^\W_])", str(name)))
    return CountName(measure, frozenset(pool | notch), measure is None and pool == held)


def same_pool(one: frozenset[str], other: frozenset[str]) -> bool:
    """HG is also HighGrade, and highgrade."""
    short, long = sorted((one, other), key=len)
    letters = sorted("".join(short))
    if len(short) == 1 < len(long):
        return letters in (sorted(word[0] for word in long), sorted("".join(long)))
    return one == other


def pools_across(names: Sequence[Any]) -> list[Column]:
    """Names such as "AAA obligors" or "defaults_2016", if they give two pools or more in full."""
    readings = []
    for loosely in (False, True):
        for measure_last in (True, False):
            split = (_split(at, str(name), measure_last, loosely) for at, name in enumerate(names))
            columns = _spelt_alike([column for column in split if column])
            outcomes = {column.across for column in columns if column.measure != "obligors"}
            # "Row no" looks like the size of a pool until it is seen to have no defaults.
            columns = [c for c in columns if c.across in outcomes or not _is_hint(names[c.index])]
            pools = {column.across for column in columns if column.measure == "obligors"}
            if len(pools) > 1 and pools == outcomes:
                readings.append(columns)
    return max(readings, key=len, default=[])


def _is_hint(name: Any) -> bool:
    return role_of(name) == ("obligors", 0) and words(name)[-1] != "n"


def _split(at: int, name: str, measure_last: bool, loosely: bool) -> Column | None:
    for cut in re.finditer(_ANY_CUT if loosely else _GAP, name):
        left, right = name[: cut.start()], name[cut.end() :]
        label, rest = (left, right) if measure_last else (right, left)
        measure = measure_of(rest, sureness=2)
        if not measure and loosely and rest.casefold().rstrip(".") in NUMBERS - {"total"}:
            measure = "obligors"
        if loosely and set(words(label)) & NOT_COUNTS:
            return None
        if measure and label:
            return Column(at, measure, label.strip("()"), unit_of(rest))
    return None


def _spelt_alike(columns: list[Column]) -> list[Column]:
    first: dict[str, str] = {}
    return [
        replace(c, across=first.setdefault(re.sub(r"[ _]", "", c.across.casefold()), c.across))
        for c in columns
    ]
