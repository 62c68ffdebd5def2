"""Obligor records: the columns of millions of rows, and rows with a default flag."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data.reading.bulk import are_plain
from pdzoo.data.reading.cells import Cell, tidy
from pdzoo.data.reading.counts import assigned_pds, rate_unit
from pdzoo.data.reading.description import FOOTNOTE, TOTAL, Layout
from pdzoo.data.reading.headers import unit_of
from pdzoo.data.reading.labels import spellings
from pdzoo.data.reading.periods import is_period, to_years
from pdzoo.data.reading.settings import MOST_TABLE_ROWS, Settings, too_many
from pdzoo.data.reading.sources import Sheet
from pdzoo.errors import InputError
from pdzoo.maths import Array

_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y"), 1)
_FLAGS |= dict.fromkeys(("0", "0.0", "0,0", "false", "f", "no", "n"), 0)


@dataclass(frozen=True)
class Coded:
    """A column as its distinct cells, and which of them each record has."""

    codes: Array
    cells: list[Cell]

    def map(self, values: Any) -> Array:
        return np.asarray(values)[self.codes]


@dataclass(frozen=True)
class Records:
    rows: Array  # each record's position in the sheet
    ids: Array | None
    columns: dict[str, Coded]


def _tidy_ids(codes: Array, distinct: Any) -> tuple[Array, Any]:
    """Codes and names, with the spellings of one id merged."""
    from pandas import factorize

    names = [
        x.strip().removesuffix(".0") if isinstance(x, str) else str(tidy(x))
        for x in distinct.tolist()
    ]
    merged, distinct = factorize(np.array(names, object))
    return merged[codes], distinct.tolist()


def _in_use(sheet: Sheet, rows: Array, codes: Array, values: list[Any]) -> Coded:
    """The values that `codes` point to, each placed at its first row."""
    first = np.full(len(values), -1)
    # Every value has usually turned up early, which spares a pass over millions of rows.
    for stop in (len(codes) // 16, len(codes)):
        first[codes[:stop][::-1]] = rows[:stop][::-1]
        if (first >= 0).all():
            break
    used = np.argsort(first)[np.count_nonzero(first < 0) :]
    if not np.array_equal(used, np.arange(len(values))):
        renumbered = np.zeros(len(values), np.int32)
        renumbered[used] = np.arange(len(used))
        codes = renumbered[codes]
    return Coded(codes, [Cell(values[code], sheet.at(int(first[code]))) for code in used.tolist()])


def load_records(sheet: Sheet, layout: Layout, notes: list[str]) -> Records:
    found = sheet.columns(layout.header, list(layout.keys.values()))
    coded, empty = {}, {}
    for role, (codes, values) in zip(layout.keys, found, strict=True):
        if role != "id":
            too_many(
                sheet.place, len(values), 10 * MOST_TABLE_ROWS, f"values of {role}", "round them"
            )
            values = [tidy(value) for value in values.tolist()]
        elif not are_plain(values):
            codes, values = _tidy_ids(codes, values)
        coded[role], empty[role] = (codes, values), np.zeros(len(codes), bool)
        if isinstance(values, list) and "" in values:
            empty[role] = np.array([value == "" for value in values])[codes]
    kept = ~np.all(list(empty.values()), axis=0)
    rows = np.flatnonzero(kept)
    when = "date" if "date" in coded else "year"
    # Footnotes and totals at the end have no date.
    from_the_end = rows[:-20:-1].tolist() if when in coded else []
    for index in from_the_end:
        cells = {role: values[codes[index]] for role, (codes, values) in coded.items()}
        text = list(map(str, cells.values()))
        remark = sum(map(bool, text)) == 1 or any(
            FOOTNOTE.fullmatch(x) or TOTAL.fullmatch(x) for x in text[:2]
        )
        if is_period(cells[when]) or not remark:
            break
        rows = rows[:-1]
        notes.append(
            f"Skipped as text: {sheet.line(layout.header + 1 + index)} "
            f"({' '.join(text).strip()[:30]!r})."
        )
    if not rows.size:
        raise InputError(f"{sheet.place} has no records below its header; add them")
    # Where no row in between is dropped, a slice spares a copy of every column.
    chosen = slice(len(rows)) if rows[-1] == len(rows) - 1 else rows.copy()
    rows += layout.header + 1
    for role, gaps in empty.items():
        if gaps[chosen].any():
            raise InputError(
                f"{sheet.at(int(rows[gaps[chosen].argmax()]))}: the {role} is empty; fill it in"
            )
    ids = coded.pop("id")[0][chosen] if "id" in coded else None
    columns = {
        role: _in_use(sheet, rows, codes[chosen], values) for role, (codes, values) in coded.items()
    }
    return Records(rows, ids, columns)


def from_flags(
    sheet: Sheet, layout: Layout, settings: Settings, notes: list[str]
) -> dict[str, Any]:
    from pandas import DataFrame

    if "year" not in layout.keys:
        raise InputError(
            f"{sheet.place} has no column of years; name it with --columns 'year=NAME'"
        )
    records = load_records(sheet, layout, notes)
    year, flag = records.columns["year"], records.columns["flag"]
    for cell in flag.cells:
        if str(cell.value).casefold() not in _FLAGS:
            raise InputError(
                f"{cell.place}: the default flag is {cell.value!r}; give 0 or 1, or if these are "
                "counts, name the pool sizes with --columns 'obligors=NAME'"
            )
    table = DataFrame({"year": year.map(to_years(year.cells, notes)), "obligors": 1})
    table["defaults"] = flag.map([_FLAGS[str(cell.value).casefold()] for cell in flag.cells])
    if records.ids is not None:
        again = table.assign(id=records.ids).duplicated(["id", "year"])
        if again.any():
            row = int(again.to_numpy().argmax())
            raise InputError(
                f"{sheet.at(int(records.rows[row]))}: this obligor already has a row for "
                f"{table['year'][row]}; keep one row for each obligor and year"
            )
    grade, pd = records.columns.get("grade"), records.columns.get("pd")
    if grade:
        names = spellings((cell.value for cell in grade.cells), notes)
        table["grade"] = grade.map(np.array([names[cell.value] for cell in grade.cells], object))
    if pd:
        unit = rate_unit(pd.cells, unit_of(layout.names[layout.keys["pd"]]), sheet, settings)
        table["pd"] = pd.map(assigned_pds(pd.cells, unit, notes))
    totals = table.groupby(["year", "grade"] if grade else ["year"], sort=False).sum().reset_index()
    if pd:
        totals["pd"] /= totals["obligors"]
    notes.append(f"{len(table):,} records, each of one obligor in one year, are added up.")
    return {str(name): values for name, values in totals.to_dict("list").items()}
