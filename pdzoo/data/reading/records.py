"""Obligor records: the columns of millions of rows, and rows with a default flag."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data.reading.cells import Cell, tidy
from pdzoo.data.reading.counts import assigned_pds, rate_unit
from pdzoo.data.reading.headers import unit_of
from pdzoo.data.reading.labels import spellings
from pdzoo.data.reading.layouts import FOOTNOTE, TOTAL, Layout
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


def _factorise(column: Any) -> tuple[Array, list[Any]]:
    from pandas import factorize

    codes, distinct = factorize(column, use_na_sentinel=False)
    return codes, distinct.tolist()


def _id_codes(column: Any) -> tuple[Array, Array]:
    """A code for each record's id, and whether the id is empty."""
    codes, distinct = _factorise(column)
    plain = [x.strip().removesuffix(".0") if isinstance(x, str) else str(tidy(x)) for x in distinct]
    empty = np.array([not name for name in plain], bool)[codes]
    return codes if plain == distinct else _factorise(np.array(plain, object))[0][codes], empty


def load_records(sheet: Sheet, layout: Layout, notes: list[str]) -> Records:
    frame = sheet.frame(layout.header, list(layout.keys.values()))
    coded, empty, ids = {}, {}, None
    for role, at in layout.keys.items():
        if role == "id":
            ids, empty[role] = _id_codes(frame[at])
            continue
        codes, distinct = _factorise(frame[at])
        too_many(
            sheet.place, len(distinct), 10 * MOST_TABLE_ROWS, f"values of {role}", "round them"
        )
        coded[role] = codes, [tidy(value) for value in distinct]
        empty[role] = np.array([value == "" for value in coded[role][1]], bool)[codes]
    kept = ~np.all(list(empty.values()), axis=0)
    when = "date" if "date" in coded else "year"
    # Footnotes and totals at the end have no date.
    for index in np.flatnonzero(kept)[:-20:-1].tolist() if when in coded else ():
        text = [str(tidy(cell)) for cell in frame.iloc[index]]
        dated = is_period(coded[when][1][coded[when][0][index]])
        remark = sum(map(bool, text)) == 1 or any(
            FOOTNOTE.fullmatch(x) or TOTAL.fullmatch(x) for x in text[:2]
        )
        if dated or not remark:
            break
        kept[index] = False
        notes.append(
            f"Skipped as text: {sheet.line(layout.header + 1 + index)} "
            f"({' '.join(text).strip()[:30]!r})."
        )
    rows = np.flatnonzero(kept) + layout.header + 1
    if not rows.size:
        raise InputError(f"{sheet.place} has no records below its header; add them")
    for role, gaps in empty.items():
        if gaps[kept].any():
            raise InputError(
                f"{sheet.at(int(rows[gaps[kept].argmax()]))}: the {role} is empty; fill it in"
            )
    columns = {}
    for role, (codes, values) in coded.items():
        codes, used = _factorise(codes[kept])
        first = np.empty(len(used), int)
        first[codes[::-1]] = rows[::-1]
        cells = [
            Cell(values[code], sheet.at(row))
            for code, row in zip(used, first.tolist(), strict=True)
        ]
        columns[role] = Coded(codes, cells)
    return Records(rows, None if ids is None else ids[kept], columns)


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
    if (
        records.ids is not None
        and (again := table.assign(id=records.ids).duplicated(["id", "year"])).any()
    ):
        row = int(again.to_numpy().argmax())
        raise InputError(
            f"{sheet.at(int(records.rows[row]))}: this obligor already has a row for "
            f"{table['year'][row]}; keep one row for each obligor and year"
        )
    if grade := records.columns.get("grade"):
        names = spellings((cell.value for cell in grade.cells), notes)
        table["grade"] = grade.map(np.array([names[cell.value] for cell in grade.cells], object))
    if pd := records.columns.get("pd"):
        unit = rate_unit(pd.cells, unit_of(layout.names[layout.keys["pd"]]), sheet, settings)
        table["pd"] = pd.map(assigned_pds(pd.cells, unit, notes))
    totals = table.groupby(["year", "grade"] if grade else ["year"], sort=False).sum().reset_index()
    if pd:
        totals["pd"] /= totals["obligors"]
    notes.append(f"{len(table):,} records, each of one obligor in one year, are added up.")
    return {str(name): values for name, values in totals.to_dict("list").items()}
