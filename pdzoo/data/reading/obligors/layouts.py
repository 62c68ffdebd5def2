"""The columns of a table that has a row for each obligor and date."""

import re
from collections.abc import Mapping

from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.headers import END, START, only, words
from pdzoo.data.reading.obligors.snapshots import is_a_snapshots_name
from pdzoo.data.reading.periods import refuse_numbered_periods
from pdzoo.data.reading.sources import Sheet

# Words in the name of a date that is not the row's own.
_NOT_THE_ROWS = set(words("next last load update created creating creation coupon"))
_NOT_THE_ROWS |= {"expiry", "expiration", "withdrawal", "exit", "birth", "extract", "origination"}
_SURE_END = re.compile(r"rating|valid|effective")


def _joined(name: object) -> str:
    return "".join(words(name))


def record_layout(
    sheet: Sheet, index: int, found: dict[str, list[int]], given: Mapping[str, str]
) -> Layout | None:
    names, place = sheet.head[index], sheet.at(index)
    found = _without_lookalikes(sheet, index, found, given)
    found = _with_validity(names, found, given) if "id" in found else found

    def pick(*roles: str) -> dict[str, int]:
        columns = {role: only(found, role, names, place) for role in roles}
        return {role: at for role, at in columns.items() if at is not None}

    defaults_words = words(names[found["defaults"][0]]) if "defaults" in found else []
    singular = defaults_words in (["default"], ["defaulted"])
    if "flag" in found or singular or {"id", "defaults"} <= set(found):
        flag = pick("flag") or {"flag": pick("defaults")["defaults"]}
        weight = pick("obligors") if "obligors" in given else {}
        keys = _time(sheet, index, found, given) | pick("grade") | flag | pick("id", "pd") | weight
        return Layout("flags", index, names, keys | pick("end"))
    pds = pick("pd") if len(found.get("pd", [])) == 1 else {}  # a history can do without them
    if {"id", "date", "grade"} <= set(found) and "year" not in given:
        return Layout("history", index, names, pick("id", "date", "grade", "end") | pds)
    if {"id", "grade"} <= set(found) and (time := _time(sheet, index, found, given)):
        return Layout("history", index, names, pick("id") | time | pick("grade", "end") | pds)
    return None


def _without_lookalikes(
    sheet: Sheet, index: int, found: dict[str, list[int]], given: Mapping[str, str]
) -> dict[str, list[int]]:
    """A year of birth is not the row's year, and an empty column is not its id."""
    names, below = sheet.head[index], sheet.head[index + 1 :]
    found = dict(found)
    for role in {"year", "date"} & set(found) - set(given):
        odd = [at for at in found[role] if {"default", "birth", "maturity"} & set(words(names[at]))]
        ahead = [at for at in odd if {"default", "next"} <= set(words(names[at]))]
        if ahead and role == "year":
            found.setdefault("flag", ahead)
        found[role] = [at for at in found[role] if at not in odd]
    if len(found.get("id", [])) > 1:
        filled = [at for at in found["id"] if any(row[at : at + 1] != [""] for row in below if row)]
        found["id"] = filled or found["id"]
    return {role: columns for role, columns in found.items() if columns}


def _with_validity(
    names: list[object], found: dict[str, list[int]], given: Mapping[str, str]
) -> dict[str, list[int]]:
    """With the roles date and end, where the names of a rating's first and last day show them."""
    taken = {at for role in given for at in found.get(role, [])}
    starts = [at for at, name in enumerate(names) if START.fullmatch(_joined(name))]
    ends = [at for at, name in enumerate(names) if END.fullmatch(_joined(name)) and at not in taken]
    dates = found.get("date", [])
    if "date" not in given:
        dates = sorted({*dates, *starts} - {*ends} - taken) or dates
        dates = [at for at in dates if not _NOT_THE_ROWS & set(words(names[at]))] or dates
    paired = any(at in starts for at in dates)
    ends = [
        at for at in ends if at not in dates and (paired or _SURE_END.match(_joined(names[at])))
    ]
    if any(is_a_snapshots_name(names[at]) for at in dates):
        ends = []  # a snapshot shows who is still there
    roles = {"date": dates, "end": found.get("end", ends)}
    return found | {role: columns for role, columns in roles.items() if columns}


def _time(
    sheet: Sheet, index: int, found: dict[str, list[int]], given: Mapping[str, str]
) -> dict[str, int]:
    """The column of periods as "year", and one of quarters or months beside it as "part"."""
    names, place = sheet.head[index], sheet.at(index)
    order = ("date", "year") if "date" in given and "year" not in given else ("year", "date")
    role = next((role for role in (*order, "period", "part") if role in found), None)
    if role is None:
        return {}
    column = only(found, role, names, place)
    assert column is not None
    if role in ("period", "part"):
        refuse_numbered_periods(place, names[column], sheet.below(index, column), "history")
    if role == "year" and "part" in found:
        return {"year": column, "part": found["part"][-1]}
    return {"year": column}
