"""Refusing a list that is not one year's transitions of a whole cohort."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, Remedy, one_part, with_columns
from pdzoo.data.reading.headers import PARTS_OF_YEARS, has_a_later, words
from pdzoo.data.reading.obligors.leftovers import tells_of_default
from pdzoo.data.reading.obligors.records import Records, is_repeated
from pdzoo.data.reading.outcomes import DEFAULT, Outcomes, require_one_year
from pdzoo.data.reading.periods import any_date, are_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.where import position_of
from pdzoo.errors import InputError
from pdzoo.maths import Array

_MOST_PARTS = 20  # values of a column that tells portfolios apart
_FEW_CURES = 5  # which a book without new defaults may have
_ONE_YEAR = re.compile(r"(1|12|one|twelve)(\.0)?[ -]?([ym][a-z]*)?", re.I)


def refuse_other_horizons(records: Records) -> None:
    """By the title, the name of the later state, a column of horizons, or a pair of dates."""
    sheet, layout = records.sheet, records.layout
    title = " ".join(str(cell) for row in sheet.head[: layout.header] for cell in row)
    require_one_year(sheet.place, title)
    end = re.sub(r"(?<=\D)(?=\d)", " ", " ".join(words(records.name(layout.keys["to"]))))
    require_one_year(sheet.place, re.sub(r"(\d+) ?m(onths)?$", r"after \1 months", end))
    for at in records.unused:
        name = records.name(at)
        if "horizon" in words(name) or words(name) in (["years"], ["months"], ["tenor"]):
            for cell in records.column(at).cells:
                if not _ONE_YEAR.fullmatch(str(cell.value)):
                    raise _not_one_year(cell.place, f"{name!r} is {cell.value!r}")
        elif "year" in layout.keys and has_a_later([name, records.name(layout.keys["year"])]):
            spans = abs(_in_years(records, at) - _in_years(records, layout.keys["year"]))
            if (odd := abs(spans - 1) > 0.1).any():
                span = f"{name!r} is {spans[odd.argmax()]:.2g} years from the row's other date"
                raise _not_one_year(records.at(odd.argmax()), span)


def _in_years(records: Records, position: int) -> Array:
    """NaN for a cell that is neither a year nor a date."""

    def moment(value: Any) -> float:
        if day := any_date(value):
            return day.toordinal() / 365.25
        return float(value) if re.fullmatch(r"\d{4}", str(value)) else np.nan

    column = records.column(position)
    return column.map([moment(cell.value) for cell in column.cells])


def _not_one_year(place: str, evidence: str) -> InputError:
    return InputError(
        f"{place}: {evidence}, and pdzoo needs transitions over one year; give only those, or "
        "choose them with --where"
    )


def refuse_unnamed_count(records: Records) -> None:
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
        if not is_repeated(*(codes for other, (codes, _) in few.items() if other != at)).any():
            raise Question(
                f"{sheet.place}: no move comes twice, so a row seems to stand for several obligors",
                [with_columns(count=layout.names[other]) for other in figures],
                "add a column count with their number, or a column id if each is one obligor",
                "moves",
            )


def refuse_repeats(records: Records, years: Array, settings: Settings) -> None:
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
    if not (again := is_repeated(*columns)).any():
        return
    remedies = []
    for at in records.unused:
        name, values = records.name(at), [cell.value for cell in records.column(at).cells]
        if "year" not in keys and are_years(values):
            remedies.append(with_columns(year=name))
            continue
        is_few = len(values) <= min(_MOST_PARTS, len(again) / 2)
        tells_apart = is_repeated(*columns, records.columns[at][0]).sum() < again.sum() / 2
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


def refuse_sizes_as_counts(records: Records, years: Array, counts: Array) -> None:
    """A number that is the same for every move from a grade is that grade's size."""
    keys = records.layout.keys
    if "count" not in keys or records.ids is not None or counts.max() < 2:
        return
    starts = records.columns[keys["from"]][0]
    again = is_repeated(years, starts)
    if again.sum() > 1 and (again == is_repeated(years, starts, counts)).all():
        raise Question(
            f"{records.sheet.place}: {records.name(keys['count'])!r} is the same for every move "
            "from a grade, so it seems to be the size of that grade",
            [
                with_columns(count=x)
                for at, x in enumerate(records.layout.names)
                if at not in keys.values()
            ],
            "give the number of obligors that made each move",
            "moves",
        )


def refuse_unmarked_defaults(records: Records, performing: Array) -> None:
    """`performing` are the rows with obligors that neither start nor end in default."""
    keys = records.layout.keys
    for position in records.unused:
        (codes, values), name = records.columns[position], records.name(position)
        if {"date", "dt"} & set(words(name)):  # the day of a default may lie in another year
            continue
        tells = np.array(tells_of_default(set(words(name)), values, any_flag=False))
        if (unmarked := tells[codes] & performing).any():
            roles = {"from": None, "to": None, "count": None, "flag": name}
            roles["grade"] = records.name(keys["from"])
            if "count" in keys:
                roles["obligors"] = records.name(keys["count"])
            row = unmarked.argmax()
            raise Question(
                f"{records.at(row)}: {name!r} is {values[codes[row]]!r}, but "
                f"{records.name(keys['to'])!r} marks no default",
                [with_columns(f"{name!r} is the default flag", **roles)],
                "to keep the moves, write D as the end of each default, or delete that column if "
                "it marks none",
            )


def refuse_other_lists(
    records: Records, outcomes: Outcomes, cured: int, settings: Settings
) -> None:
    place, keys = records.sheet.place, records.layout.keys
    start, end = records.name(keys["from"]), records.name(keys["to"])
    excess = cured - sum(count for (*_, last), count in outcomes.items() if last == DEFAULT)
    if excess > (_FEW_CURES if "from" in settings.columns else 0):
        raise Question(
            f"{place}: more obligors leave default than enter it, so the list may be turned round",
            [
                with_columns("it is turned round", **{"from": end, "to": start}),
                with_columns("those are cures", **{"from": start, "to": end}),
            ],
            "the rows of cures may also be deleted",
        )
    if not any(count for (_, first, last), count in outcomes.items() if first == last):
        raise Question(
            f"{place}: no obligor keeps its grade, so the list seems to hold only the changes",
            as_actions(records),
            "add those who stayed, or every PD would be too high",
            "moves",
        )


def as_actions(records: Records) -> list[Remedy]:
    end = records.name(records.layout.keys["to"])
    roles = {"from": None, "to": None, "grade": end}
    return [] if records.ids is None else [with_columns("each row is a rating action", **roles)]
