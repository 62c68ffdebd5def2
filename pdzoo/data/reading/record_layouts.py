"""The columns of a table that has a row for each obligor and date."""

from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.headers import only, words
from pdzoo.data.reading.sources import Sheet


def record_layout(sheet: Sheet, index: int, found: dict[str, list[int]]) -> Layout | None:
    from pdzoo.data.reading.layouts import _keys

    names, place = sheet.head[index], sheet.at(index)

    def pick(*roles: str) -> dict[str, int]:
        columns = {role: only(found, role, names, place) for role in roles}
        return {role: at for role, at in columns.items() if at is not None}

    defaults_words = words(names[found["defaults"][0]]) if "defaults" in found else []
    singular = defaults_words in (["default"], ["defaulted"])
    if "flag" in found or singular or {"id", "defaults"} <= set(found):
        flag = pick("flag") or {"flag": pick("defaults")["defaults"]}
        return Layout(
            "flags", index, names, _keys(sheet, index, names, found) | flag | pick("id", "pd")
        )
    if {"id", "date", "grade"} <= set(found):
        return Layout("history", index, names, pick("id", "date", "grade"))
    return None
