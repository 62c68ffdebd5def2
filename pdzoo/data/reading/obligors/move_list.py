"""Transitions as a list: a row for each pair of states with a count, or a row for each obligor."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from pdzoo.data.moves import UNDATED
from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Doubt, Question, Remedy, one_part, with_columns
from pdzoo.data.reading.description import TOTAL, Layout
from pdzoo.data.reading.headers import PARTS_OF_YEARS, TIMES, WEIGHTS, only, words
from pdzoo.data.reading.labels import label_key, refuse_damaged_labels, spellings, without_status
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.outcomes import DEFAULT, Outcomes, columns_of, require_one_year
from pdzoo.data.reading.periods import are_years, not_yearly, refuse_numbered_periods, to_years
from pdzoo.data.reading.settings import Settings, too_many
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.reading.states import (
    check_unstarted,
    marks_among,
    without_a_default_symbol,
)
from pdzoo.data.reading.where import position_of
from pdzoo.data.reconciliation import Reconciliation, Tally
from pdzoo.data.rows import MOST_GRADES, MOST_OBLIGORS
from pdzoo.errors import InputError
from pdzoo.maths import Array

_EARLIER = set(words("from start starting begin beginning opening initial previous prior prev old"))
_LATER = set(words("to end ending closing next later 12 12m 1y"))
_LATER_BESIDE_AN_EARLIER = _LATER | {"final", "new", "current"}
_MOST_PARTS = 20  # values of a column that tells portfolios apart
_FEW_OBLIGORS = 10  # of which none might keep its grade by chance


def is_later(name: object, than: object) -> bool:
    """As "to" is than "from", and "Rating12" than "Rating"."""
    late, early = (set(words(re.sub(r"(?<=\D)(?=12|1y)", " ", str(x)))) for x in (name, than))
    if early & _EARLIER and not late & _EARLIER:
        return bool(late & _LATER_BESIDE_AN_EARLIER) or late < early
    return bool(early) and early < late and bool((late - early) & _LATER)


def move_layout(
    sheet: Sheet, index: int, found: dict[str, list[int]], given: Mapping[str, str]
) -> Layout | None:
    names, place = sheet.head[index], sheet.at(index)
    if {"from", "to"} <= set(given):
        pair = {role: only(found, role, names, place) for role in ("from", "to")}
    else:
        pair = _named_pair(sheet, index, found, given)
    if not pair or None in pair.values():
        return None
    found = {role: [at for at in found[role] if at not in pair.values()] for role in found}
    found = {role: columns for role, columns in found.items() if columns}
    if "part" in found:
        raise not_yearly(place, f"there is a column {names[found['part'][0]]!r}")
    time = next((role for role in ("year", "date", "period") if role in found), "year")
    keys = pair | {"year": only(found, time, names, place), "id": only(found, "id", names, place)}
    if time == "period":
        refuse_numbered_periods(
            place, names[found[time][0]], sheet.below(index, found[time][0]), "moves"
        )
    if "count" not in given and ("obligors" in given or keys["id"] is None):
        weights = [at for at, name in enumerate(names) if "".join(words(name)) in WEIGHTS]
        sizes = [at for at in found.get("obligors", []) if not TIMES & set(words(names[at]))]
        found["count"] = sizes or weights
    keys["count"] = only(found, "count", names, place)
    return Layout("moves", index, names, {role: at for role, at in keys.items() if at is not None})


def _named_pair(
    sheet: Sheet, index: int, found: dict[str, list[int]], given: Mapping[str, str]
) -> dict[str, int | None]:
    """Two columns of states whose names say which is the later, in a table of no other kind."""
    names = sheet.head[index]
    is_a_history = (
        "id" in found and len(found.get("grade", [])) == 1 and {"year", "date"} & set(found)
    )
    if is_a_history or {"flag", "defaults", "rate"} & set(found) or "grade" in given:
        return {}
    named = [
        at for at, name in enumerate(names) if isinstance(name, str) and not cells.is_figure(name)
    ]
    telling = [
        at
        for at in named
        if re.search("12|1y", names[at]) or set(words(names[at])) & (_EARLIER | _LATER)
    ]
    for start, end in permutations(named if telling else [], 2):
        if (start in telling or end in telling) and is_later(names[end], names[start]):
            starts, ends = ([x for x in sheet.below(index, at) if x != ""] for at in (start, end))
            shared = set(map(label_key, starts)) & set(map(label_key, ends))
            if shared and all(map(_may_be_a_state, starts)):
                return {"from": start, "to": end}
    return {}


def _may_be_a_state(value: Any) -> bool:
    """Not a date, an amount or a probability."""
    is_a_number = re.fullmatch(r"\d{1,2}(\.\d)?", str(value))
    return not are_years([value]) and (bool(is_a_number) or not cells.is_figure(value))


def from_move_list(
    records: Records, settings: Settings, notes: list[str], doubts: list[Doubt]
) -> tuple[dict[str, Any], Reconciliation]:
    sheet, keys = records.sheet, records.layout.keys
    above = [cell for row in sheet.head[: records.layout.header] for cell in row]
    require_one_year(sheet.place, " ".join(map(str, [*above, *words(records.name(keys["to"]))])))
    records = _without_totals(records)
    records.require_filled()
    start, end = records.role("from"), records.role("to")
    found = [*start.cells, *end.cells]
    too_many(
        sheet.place, max(len(start.cells), len(end.cells)), MOST_GRADES, "states", "merge them"
    )
    marks = marks_among([cell.value for cell in found], settings, sheet.place)
    graded = [cell for cell in found if label_key(cell.value) not in marks]
    if not settings.grade_order:
        refuse_damaged_labels(graded)
    plain = {x.value: x.value if settings.grade_order else without_status(x.value) for x in graded}
    spelt = spellings(plain.values(), notes)
    states: dict[Any, str | None] = {label: spelt[plain[label]] for label in plain}
    states |= {x.value: DEFAULT for x in found if label_key(x.value) in marks.defaults}

    years, counts = _years(records, settings, notes), _counts(records, settings, notes)
    _refuse_repeats(records, years, settings)
    cell_of, width = start.codes.astype(np.int64) * len(end.cells) + end.codes, len(end.cells)
    distinct, inverse = np.unique(years * len(start.cells) * width + cell_of, return_inverse=True)
    outcomes: Outcomes = Counter()
    cured = 0
    for code, count in zip(distinct.tolist(), np.bincount(inverse, counts), strict=True):
        (year, row), column = divmod(code // width, len(start.cells)), code % width
        first, last = states.get(start.cells[row].value), states.get(end.cells[column].value)
        if first:
            outcomes[year, first, last] += int(count)
        cured += int(count) if first == DEFAULT and last else 0
    _refuse_other_lists(records, outcomes, cured)

    grades = list(dict.fromkeys(spelt.values()))
    started = [x for x in grades if any(n and x == cell[1] for cell, n in outcomes.items())]
    reached = {cell[2] for cell, n in outcomes.items() if n} - set(started)
    doubts += check_unstarted(started, [x for x in grades if x in reached], settings, sheet.place)
    findings = [] if marks.defaults else without_a_default_symbol(grades, settings, sheet.place)
    rule = settings.withdrawals or "keep"
    notes += marks.notes({label_key(cell.value): cell.value for cell in found})
    if marks.exits:
        notes.append(f"Withdrawals during the year: {rule} (--withdrawals).")
    used = int(start.map([bool(states.get(cell.value)) for cell in start.cells]).sum())
    unused = {"obligors that did not start the year in a grade": len(records.rows) - used}
    rows = Tally(records.read, used, records.left_out | unused)
    return columns_of(outcomes, grades, rule) | {"reading_findings": findings}, Reconciliation(rows)


def _without_totals(records: Records) -> Records:
    totals = np.zeros(len(records.rows), bool)
    for role in {"from", "to", "year"} & set(records.layout.keys):
        column = records.role(role)
        totals |= column.map([bool(TOTAL.fullmatch(str(x.value))) for x in column.cells])
    return records.only(~totals, "totals") if totals.any() and not totals.all() else records


def _years(records: Records, settings: Settings, notes: list[str]) -> Array:
    notes.append("Each row is taken to hold a transition over one year.")
    if "year" not in records.layout.keys:
        notes.append(f"The list names no year, so it is listed under {UNDATED}.")
        return np.full(len(records.rows), UNDATED, np.int64)
    year = records.role("year")
    try:
        return year.map(np.array(to_years(year.cells, notes), np.int64))
    except InputError as error:
        if records.ids is None or "to" in settings.columns:
            raise
        as_actions = with_columns(
            "each row is a rating action", grade=records.name(records.layout.keys["to"])
        )
        raise Question(error.with_flags, [as_actions], form="moves") from None


def _counts(records: Records, settings: Settings, notes: list[str]) -> Array:
    if "count" not in records.layout.keys:
        _refuse_unnamed_count(records)
        notes.append(f"{len(records.rows):,} rows, each of one obligor, are added up.")
        return np.ones(len(records.rows))
    column = records.role("count")
    likely = "." if records.sheet.delimiter == ";" else ","
    decimals = cells.count_decimals(column.cells, settings.decimal, likely, notes)
    counts = [
        0 if cells.is_dash(x.value) else cells.count(x, "count", decimals) for x in column.cells
    ]
    for cell, count in zip(column.cells, counts, strict=True):
        if count % 1 or not 0 <= count <= MOST_OBLIGORS:
            raise InputError(
                f"{cell.place}: count is {cell.value!r}; give a whole number of obligors, since "
                "the uncertainty of a PD depends on how many stand behind it"
            )
    return column.map(counts)


def _is_repeated(*columns: Array) -> Array:
    """For each row, whether an earlier one is the same in all these columns."""
    from pandas import DataFrame

    return DataFrame(dict(enumerate(columns))).duplicated().to_numpy()


def _refuse_unnamed_count(records: Records) -> None:
    """Obligors repeat each other's moves. A list in which no move comes twice is one of totals."""
    sheet, layout = records.sheet, records.layout
    figures = [
        at
        for at in range(len(layout.names))
        if at not in layout.keys.values()
        and all(map(cells.is_figure, sheet.below(layout.header, at)))
    ]
    if records.ids is not None or not figures or len(records.rows) > 10**5:
        return
    few = {
        at: x
        for at, x in records.columns.items()
        if len(x[1]) <= _MOST_PARTS or at in layout.keys.values()
    }
    for at in figures:
        if not _is_repeated(*(codes for other, (codes, _) in few.items() if other != at)).any():
            raise Question(
                f"{sheet.place}: no move comes twice, so a row seems to stand for several obligors",
                [with_columns(count=layout.names[other]) for other in figures],
                "add a column count with their number, or a column id if each is one obligor",
                "moves",
            )


def _refuse_repeats(records: Records, years: Array, settings: Settings) -> None:
    """Adding up the rows of two agencies or two horizons would count obligors twice."""
    keys = records.layout.keys
    if records.ids is not None and "count" not in keys:
        what, columns = "this obligor", [years, records.ids]
    elif records.ids is None and "count" in keys:
        what, columns = "this move", [years, *(records.columns[keys[x]][0] for x in ("from", "to"))]
    else:
        return
    merged = {position_of(name, records.layout.names) for name in settings.where}
    columns += [records.columns[at][0] for at in records.unused if at in merged]
    if not (again := _is_repeated(*columns)).any():
        return
    remedies = []
    for at in records.unused:
        name, values = records.name(at), [cell.value for cell in records.column(at).cells]
        if "year" not in keys and are_years(values):
            remedies.append(with_columns(year=name))
            continue
        is_few = len(values) <= min(_MOST_PARTS, len(again) / 2)
        tells_apart = _is_repeated(*columns, records.columns[at][0]).sum() < again.sum() / 2
        if is_few and tells_apart and not PARTS_OF_YEARS & set(words(name)):
            remedies += [
                replace(x, rank=1) for x in (*one_part(name, values), Remedy({"by": name}))
            ]
    raise Question(
        f"{records.at(again.argmax())}: {what} already has a row for that year",
        sorted(remedies, key=lambda remedy: remedy.rank),
        "keep one row for each, or add a column that tells them apart",
        "moves",
    )


def _refuse_other_lists(records: Records, outcomes: Outcomes, cured: int) -> None:
    place, keys = records.sheet.place, records.layout.keys
    defaults = sum(count for (*_, end), count in outcomes.items() if end == DEFAULT)
    if cured > defaults:
        raise Question(
            f"{place}: more obligors leave default than enter it, so the list may be turned round",
            [with_columns(**{"from": records.name(keys["to"]), "to": records.name(keys["from"])})],
            "if those are cures, delete their rows",
        )
    stayed = sum(count for (_, start, end), count in outcomes.items() if start == end)
    if not stayed and outcomes.total() > _FEW_OBLIGORS:
        raise Question(
            f"{place}: no obligor keeps its grade, so the list seems to hold only the changes",
            otherwise="add those who stayed, or every PD would be too high",
            form="moves",
        )
