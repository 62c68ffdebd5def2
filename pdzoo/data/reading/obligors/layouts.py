"""The columns of a table that has a row for each obligor and date."""

import re
from collections.abc import Mapping

from pdzoo.data.reading.advice import columns_flag
from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.headers import candidates, only, words
from pdzoo.data.reading.obligors.snapshots import is_a_snapshots_name
from pdzoo.data.reading.periods import is_period
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet
from pdzoo.errors import InputError

# Of a name's words, run together.
_START = re.compile(r"(rating)?((valid|validity|effective|date)?(from|start|begin))(date|dt)?")
_END = re.compile(
    r"(rating)?((valid|validity|effective|date)?(to|until|thru|through|end))(date|dt)?"
)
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
    if {"id", "date", "grade"} <= set(found) and "year" not in given:
        return Layout("history", index, names, pick("id", "date", "grade", "end"))
    if {"id", "grade"} <= set(found) and (time := _time(sheet, index, found, given)):
        return Layout("history", index, names, pick("id") | time | pick("grade", "end"))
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
    starts = [at for at, name in enumerate(names) if _START.fullmatch(_joined(name))]
    ends = [
        at for at, name in enumerate(names) if _END.fullmatch(_joined(name)) and at not in taken
    ]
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
    values = [row[column] for row in sheet.head[index + 1 :] if len(row) > column]
    if role in ("period", "part") and any(re.fullmatch(r"\d{1,3}", str(x)) for x in values):
        raise InputError(
            f"{place}: the numbers in {names[column]!r} may be years, quarters or months; if "
            f"they are years, give {columns_flag(given, year=names[column])}"
        )
    if role == "year" and "part" in found:
        return {"year": column, "part": found["part"][-1]}
    return {"year": column}


def unnamed_role(sheet: Sheet, settings: Settings) -> InputError | None:
    """For a rating history that lacks one of its three names: which column to give for it."""
    for index, names in enumerate(sheet.head):
        found = candidates(names, settings.columns)
        missing = {"id", "date", "grade"} - set(found)
        if len(missing) != 1 or {"obligors", "defaults", "rate"} & set(found):
            continue
        (role,) = missing
        taken = {at for columns in found.values() for at in columns}
        body = [row for row in sheet.head[index + 1 :] if len(row) >= len(names)]
        fitting = {}
        for at, name in enumerate(names):
            cells = [row[at] for row in body if row[at] != ""]
            dated = bool(cells) and all(is_period(x) and len(str(x)) > 4 for x in cells)
            if name != "" and at not in taken and cells and dated == (role == "date"):
                fitting[str(name)] = len(set(cells))
        if not fitting:
            continue
        # An id has the most different values, and a rating the fewest.
        best, *rest = sorted(fitting, key=fitting.__getitem__, reverse=role != "grade")
        others = f" (or one of: {', '.join(rest[:8])})" if rest else ""
        meaning = {"id": "the obligor", "date": "the date", "grade": "the rating"}[role]
        return InputError(
            f"{sheet.place} looks like a rating history, but no column is named as {meaning}; if "
            f"that is {best!r}{others}, give {columns_flag(settings.columns, **{role: best})}"
        )
    return None
