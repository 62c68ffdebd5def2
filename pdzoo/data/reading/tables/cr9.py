"""The layout of the Pillar 3 back-testing template (CR9), whose rows are ranges of PD."""

import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

from pdzoo.data.grades import pd_range
from pdzoo.data.reading.description import Column, Layout
from pdzoo.data.reading.headers import POOLS, candidates, only, role_of, unit_of, words
from pdzoo.data.reading.sources import Row, Sheet


def cr9_layout(sheet: Sheet, given: Mapping[str, str]) -> Layout | None:
    """Its header may take several rows, and its names are too long to be told as others are."""
    start = _first_range(sheet.head)
    if not start:
        return None
    first, ranges = start
    tops = [i for i in range(first) if sum(map(_is_name, sheet.head[i])) > 2]
    if not tops:
        return None
    header, names = tops[-1], list(sheet.head[tops[-1]])
    if header - 1 in tops:  # a name may be merged down from the row above
        both = zip_longest(names, sheet.head[header - 1], fillvalue="")
        names = [low if _is_name(low) else f"{high} {low}".strip() for low, high in both]
    units = [unit_of(name) for name in names]
    for index in range(header + 1, first):
        row = sheet.head[index]
        if is_codes(row):
            header = index
        elif any(row[ranges + 1 :]) and not any(re.match(r"\d", str(cell)) for cell in row):
            header = index
            for at, cell in enumerate(row[: len(names)]):
                names[at] = cell if _is_name(cell) else names[at]
                units[at] = unit_of(cell) or units[at]
    found = _roles(names, ranges, given)
    if found["grade"] != [ranges] or not found["obligors"] or not found["defaults"]:
        return None
    if not any("defaulted" in words(name) for name in names) or {"flag", "id", "part"} & set(found):
        return None
    if len({names[at] for at in found["obligors"]}) < len(found["obligors"]):
        return None  # years across, perhaps
    only(found, "year", names, sheet.at(header))
    keys: dict[str, int] = {key: found[key][0] for key in ("year", "grade") if key in found}
    columns = []
    for role in ("obligors", "defaults", "pd"):
        column = only(found, role, names, sheet.at(header))
        if column is not None:
            columns.append(Column(column, role, unit=units[column]))
    return Layout("long", header, names, keys, columns)


def _first_range(rows: list[Row]) -> tuple[int, int] | None:
    for index, row in enumerate(rows):
        for at, cell in enumerate(row):
            if isinstance(cell, str) and pd_range(cell):
                return index, at
    return None


def _is_name(cell: Any) -> bool:
    return bool(re.search(r"[^\W\d]{2}", str(cell))) and words(cell) != ["in"]


def is_codes(row: Row) -> bool:
    """The template's letters for its columns, or their numbers."""
    codes = [str(cell).strip("()") for cell in row if cell != ""]
    numbered = codes == [str(number + 1) for number in range(len(codes))]
    coded = all(re.fullmatch(r"[a-zA-Z]|c?0\d{1,2}0", code) for code in codes)
    return len(codes) > 2 and (numbered or coded)


def _role(name: Any) -> str | None:
    held = set(words(name))
    if held & {"pd", "probability"}:
        by_exposure = held & {"weighted", "exposure", "exposures", "ead"}
        return "pd" if not by_exposure or held & {"obligor", "obligors", "number"} else None
    if held & {"rate", "new", "non"} or unit_of(name):
        return None
    if held & {"default", "defaults", "defaulted"}:
        return "defaults"
    if held & set(POOLS.split("|")) or {"end", "year"} < held:
        return "obligors"
    role, sure = role_of(name) or ("", 0)
    if role in ("year", "date", "period", "part"):
        return "year" if role in ("year", "date") else "part"
    return role if role in ("grade", "id", "flag") and sure == 2 else None


def _roles(names: Row, ranges: int, given: Mapping[str, str]) -> dict[str, list[int]]:
    named = {role: at for role, at in candidates(names, given).items() if role in given}
    taken = {ranges, *(at for columns in named.values() for at in columns)}
    found: dict[str, list[int]] = {"obligors": [], "defaults": []}
    for at, name in enumerate(names):
        if at not in taken and (role := _role(name)):
            found.setdefault(role, []).append(at)
    opening = {"previous", "prior", "start", "beginning"}
    at_start = [at for at in found["obligors"] if opening & set(words(names[at]))]
    found["obligors"] = at_start or found["obligors"]
    found.setdefault("grade", [ranges])
    return found | named
