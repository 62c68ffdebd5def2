"""Transitions as a list: a row for each pair of states with a count, or a row for each obligor."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from pdzoo.data.grades import recognised_order
from pdzoo.data.moves import UNDATED
from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, Remedy
from pdzoo.data.reading.cells import Cell
from pdzoo.data.reading.description import TOTAL, Layout
from pdzoo.data.reading.headers import OF_DEFAULT, TIMES, WEIGHTS, is_later, only, tells_when, words
from pdzoo.data.reading.labels import label_key, refuse_damaged_labels, spellings, without_status
from pdzoo.data.reading.obligors import move_checks
from pdzoo.data.reading.obligors.records import Coded, Records, how_many
from pdzoo.data.reading.order import order_by_chance
from pdzoo.data.reading.outcomes import DEFAULT, Outcomes, columns_of
from pdzoo.data.reading.periods import are_years, not_yearly, refuse_numbered_periods, to_years
from pdzoo.data.reading.settings import Settings, too_many
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.reading.states import (
    Marks,
    doubt_about_d,
    marks_among,
    not_on_the_scale,
    off_the_scale,
    refuse_unstarted,
    without_a_default_symbol,
)
from pdzoo.data.reconciliation import Reconciliation, Tally
from pdzoo.data.rows import MOST_GRADES, MOST_OBLIGORS
from pdzoo.errors import InputError
from pdzoo.maths import Array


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
    # A name such as defaulted_in_year is that of a flag.
    flags = {at for at, name in enumerate(names) if OF_DEFAULT & set(words(name))}
    others = {*pair.values(), *(flags - {at for role in given for at in found.get(role, [])})}
    found = {role: [at for at in found[role] if at not in others] for role in found}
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
    if {"flag", "defaults", "rate"} & set(found) or "grade" in given:
        return {}
    named = [
        at for at, name in enumerate(names) if isinstance(name, str) and not cells.is_figure(name)
    ]
    telling = {at for at in named if tells_when(names[at])}
    named.sort(key=lambda at: at not in found.get("grade", []))  # ratings before stages or outlooks
    for start, end in permutations(named if telling else [], 2):
        if (start in telling or end in telling) and is_later(names[end], names[start]):
            starts, ends = ([x for x in sheet.below(index, at) if x != ""] for at in (start, end))
            shared = set(map(label_key, starts)) & set(map(label_key, ends))
            if shared and all(map(_may_be_a_state, starts)):
                is_a_history = _is_a_history(sheet, index, found, start)
                return {} if is_a_history else {"from": start, "to": end}
    return {}


def _is_a_history(sheet: Sheet, index: int, found: dict[str, list[int]], start: int) -> bool:
    """Rows of several dates, with a column that is named as the rating of its row."""
    dated, grades = found.get("date", found.get("year")), found.get("grade", [])
    if "id" not in found or not dated:
        return False
    has_a_plain_rating = any(not tells_when(sheet.head[index][at]) for at in grades)
    has_one_later_rating = len(grades) == 1 and grades != [start]
    if not (has_a_plain_rating or has_one_later_rating):
        return False
    [(_, dates)] = sheet.columns(index, {dated[0]: ""})
    return len(dates) > 1


def _may_be_a_state(value: Any) -> bool:
    """Not a date, an amount or a probability."""
    is_a_number = re.fullmatch(r"\d{1,2}(\.\d)?", str(value))
    return not are_years([value]) and (bool(is_a_number) or not cells.is_figure(value))


def from_move_list(
    records: Records, settings: Settings, notes: list[str]
) -> tuple[dict[str, Any], Reconciliation]:
    records, place = _without_totals(records), records.sheet.place
    move_checks.refuse_other_horizons(records)
    records.require_filled()
    start, end = records.role("from"), records.role("to")
    too_many(place, max(len(start.cells), len(end.cells)), MOST_GRADES, "states", "merge them")
    found = [*start.cells, *end.cells]
    marks = marks_among([cell.value for cell in found], settings, place)
    states = _states(found, marks, settings, notes)
    years, counts = _years(records, settings, notes), _counts(records, settings, notes)
    move_checks.refuse_repeats(records, years, settings)
    move_checks.refuse_sizes_as_counts(records, years, counts)
    in_default = _in_default(start, states) | _in_default(end, states)
    move_checks.refuse_unmarked_defaults(records, ~in_default & (counts > 0))

    moves = _moves(start, end, years, counts, states)
    outcomes: Outcomes = Counter({cell: count for cell, count in moves.items() if cell[1]})
    cured = sum(count for (_, first, last), count in moves.items() if first == DEFAULT and last)
    if doubt := doubt_about_d([cell.value for cell in found], marks, settings, cured > 0):
        raise doubt.asked(place)
    move_checks.refuse_other_lists(records, outcomes, cured, settings)
    grades = list(dict.fromkeys(filter(None, states.values())))
    _check_grades(grades, outcomes, settings, place)
    findings = [] if marks.defaults else without_a_default_symbol(grades, settings, place)
    has_an_order = settings.grade_order or _is_sorted(records, years)
    order = {} if has_an_order else order_by_chance(grades, settings)
    findings += order.pop("reading_findings", [])

    rule = settings.withdrawals or "keep"
    notes += marks.notes({label_key(cell.value): cell.value for cell in found})
    if marks.exits:
        notes.append(f"Withdrawals during the year: {rule} (--withdrawals).")
    used = int(start.map([bool(states.get(cell.value)) for cell in start.cells]).sum())
    unused = {"obligors that did not start the year in a grade": len(records.rows) - used}
    rows = Tally(records.read, used, records.left_out | unused)
    columns = columns_of(outcomes, order.get("grades", grades), rule) | order
    return columns | {"reading_findings": findings}, Reconciliation(rows)


def _states(
    found: list[Cell], marks: Marks, settings: Settings, notes: list[str]
) -> dict[Any, str]:
    """Each label's grade, or DEFAULT. An exit has no entry."""
    graded = [cell for cell in found if label_key(cell.value) not in marks]
    if not settings.grade_order:
        refuse_damaged_labels(graded)
    plain = {x.value: x.value if settings.grade_order else without_status(x.value) for x in graded}
    spelt = spellings(plain.values(), notes)
    defaults = {x.value: DEFAULT for x in found if label_key(x.value) in marks.defaults}
    return {label: spelt[plain[label]] for label in plain} | defaults


def _in_default(column: Coded, states: dict[Any, str]) -> Array:
    return column.map([states.get(cell.value) == DEFAULT for cell in column.cells])


def _moves(
    start: Coded, end: Coded, years: Array, counts: Array, states: dict[Any, str]
) -> Counter[Any]:
    """The obligors by year, first state and last state."""
    cell_of, width = start.codes.astype(np.int64) * len(end.cells) + end.codes, len(end.cells)
    distinct, inverse = np.unique(years * len(start.cells) * width + cell_of, return_inverse=True)
    moves = Counter[Any]()
    for code, count in zip(distinct.tolist(), np.bincount(inverse, counts), strict=True):
        (year, row), column = divmod(code // width, len(start.cells)), code % width
        first, last = states.get(start.cells[row].value), states.get(end.cells[column].value)
        moves[year, first, last] += int(count)
    return moves


def _check_grades(grades: list[str], outcomes: Outcomes, settings: Settings, place: str) -> None:
    started = [x for x in grades if any(n and x == cell[1] for cell, n in outcomes.items())]
    reached = {cell[2] for cell, n in outcomes.items() if n} - set(started)
    refuse_unstarted(started, [x for x in grades if x in reached], settings, place)
    if not settings.grade_order and (odd := off_the_scale(grades)):
        order = [*(recognised_order([x for x in grades if x not in odd]) or ()), *odd]
        raise not_on_the_scale(place, odd, Remedy({"grade_order": order}, "it is the worst grade"))


def _is_sorted(records: Records, years: Array) -> bool:
    """Whether counts are listed grade by grade, so that the rows give an order."""
    if "count" not in records.layout.keys:
        return False
    cohorts = years * MOST_GRADES + records.role("from").codes
    return how_many(np.diff(cohorts) != 0) < len(np.unique(cohorts))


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
        raise Question(error.with_flags, move_checks.as_actions(records), form="moves") from None


def _counts(records: Records, settings: Settings, notes: list[str]) -> Array:
    if "count" not in records.layout.keys:
        move_checks.refuse_unnamed_count(records)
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
