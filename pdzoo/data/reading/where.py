"""Choosing rows by the value in a column, for --where and --by."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pdzoo.data.reading.cells import is_figure, tidy
from pdzoo.data.reading.description import FOOTNOTE, TOTAL
from pdzoo.data.reading.extents.table import require_small_table
from pdzoo.data.reading.headers import role_of
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.sources import Row, Sheet
from pdzoo.data.reading.tables.cr9 import is_codes
from pdzoo.errors import InputError
from pdzoo.units import listing

NOT_CHOSEN = "not chosen by --where"


def value_key(value: Any) -> str:
    """Values match without regard to case and outer spaces, and 2020.0 is 2020."""
    return str(tidy(value)).casefold().removesuffix(".0").removesuffix(" 00:00:00")


def wanted_values(where: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {
        str(name): list(values) if isinstance(values, list | tuple | set) else [values]
        for name, values in where.items()
    }


def where_note(where: Mapping[str, Any]) -> str:
    conditions = [
        f"{name} is {' or '.join(repr(str(value)) for value in values)}"
        for name, values in wanted_values(where).items()
    ]
    return f"Rows used: only those where {' and '.join(conditions)} (--where)."


def position_of(name: str, header: Row) -> int | None:
    keys = [value_key(cell).replace(" ", "") for cell in header]
    wanted = value_key(name).replace(" ", "")
    return keys.index(wanted) if wanted in keys else None


def find_column(sheet: Sheet, name: str) -> tuple[int, int] | None:
    """The header's row, and the column."""
    for index, row in enumerate(sheet.head):
        position = position_of(name, row)
        if position is not None and sum(cell != "" for cell in row) > 1:
            return index, position
    return None


def no_such_column(sheet: Sheet, header: Row, name: str, flag: str) -> InputError:
    names = ", ".join(str(cell) for cell in header)
    return InputError(f"{sheet.place} has no column {name!r} for {flag}; it has: {names}")


def _require_values(place: str, name: str, wanted: Sequence[Any], found: Iterable[Any]) -> None:
    known = {value_key(value): repr(str(value)) for value in found}
    for value in wanted:
        if value_key(value) not in known:
            raise InputError(
                f"{place} has no row where {name} is {str(value)!r}; give --where one of: "
                f"{listing(list(known.values()), 12)}"
            )


def chosen_records(records: Records, where: Mapping[str, Any]) -> Records:
    for name, wanted in wanted_values(where).items():
        position = position_of(name, records.layout.names)
        assert position is not None
        column = records.column(position)
        _require_values(records.sheet.place, name, wanted, (cell.value for cell in column.cells))
        keys = set(map(value_key, wanted))
        chosen = column.map(np.array([value_key(cell.value) in keys for cell in column.cells]))
        before = records.left_out.get(NOT_CHOSEN, 0)
        records = records.only(chosen, NOT_CHOSEN)
        records.left_out[NOT_CHOSEN] += before
    return records


@dataclass(frozen=True)
class Parts:
    """A table of counts by the values of one column. Rows are keyed by their positions."""

    top: dict[int, Row]  # the header, and what is above it
    parts: dict[str, dict[int, Row]]
    skipped: dict[str, int]  # the rows that belong to no part, by the reason

    def sheet_of(self, whole: Sheet, names: Iterable[str]) -> Sheet:
        own = {index: row for name in names for index, row in self.parts[name].items()}
        rows = self.top | dict(sorted(own.items()))
        positions = [whole.positions[index] for index in rows] if whole.positions else list(rows)
        raw_rows = partial(iter, list(rows.values()))
        return replace(whole, raw_rows=raw_rows, positions=positions, quick_columns=None)


def split_table(sheet: Sheet, name: str, notes: list[str], keep_column: bool = False) -> Parts:
    found = find_column(sheet, name)
    assert found is not None
    header, column = found
    require_small_table(sheet.place, sheet.raw_rows(), to_split=True)
    top: dict[int, Row] = {}
    parts: dict[str, dict[int, Row]] = {}
    spelt: dict[str, str] = {}
    skipped = {"blank": 0, "text": 0, "totals": 0}
    names, first = sheet.head[header], ""
    for index, raw in enumerate(sheet.raw_rows()):
        row = [*map(tidy, raw), *[""] * (column + 1 - len(raw))]
        figures, filled = sum(map(is_figure, row)), sum(cell != "" for cell in row)
        # A second row of the header has no figures, other than years across.
        years = sum(bool(re.fullmatch(r"(19|20)\d\d", str(cell))) for cell in row[2:])
        in_body = parts or (not is_codes(row) and (figures > years or row[column] != ""))
        if index <= header or not in_body:
            top[index] = row if keep_column else [*row[:column], *row[column + 1 :]]
            continue
        if row == names or filled < 2:
            if row[0] not in ("", names[0]):
                first = row[0]  # a heading, perhaps
            skipped["text" if filled else "blank"] += 1
            continue
        if row[0] == "" and first != "" and names[0] != "":
            row[0] = first
            notes.append(f"An empty {names[0]} repeats the one above it.")
        first, value = row[0], str(row[column])
        if not value and (TOTAL.fullmatch(str(first)) or FOOTNOTE.fullmatch(str(first))):
            skipped["totals" if figures > 1 else "text"] += 1
            notes.append(f"Rows of {first!r} are skipped, as totals or text.")
        elif FOOTNOTE.fullmatch(str(first)) and figures < 2:
            skipped["text"] += 1
            notes.append(f"Rows of {value!r} are skipped, as totals or text.")
        elif not value:
            raise InputError(f"{sheet.at(index)}: {name} is empty; give every row a value")
        else:
            own = parts.setdefault(spelt.setdefault(value_key(value), value), {})
            own[index] = row if keep_column else [*row[:column], *row[column + 1 :]]
    return Parts(top, parts, skipped)


def chosen_rows(
    sheets: list[Sheet], where: Mapping[str, Any], roles: Iterable[str], notes: list[str]
) -> tuple[list[Sheet], dict[str, int]]:
    """The sheets of counts that have the columns, with only the chosen rows; and the rest's number.

    `roles` are the names of the columns to which the user gave one.
    """
    left_out: dict[str, int] = {NOT_CHOSEN: 0}
    for name, wanted in wanted_values(where).items():
        holders = [sheet for sheet in sheets if find_column(sheet, name)]
        if not holders:
            sheet = max(sheets, key=lambda sheet: len(sheet.head))
            raise no_such_column(sheet, max(sheet.head, key=len, default=[]), name, "--where")
        # A column without a role goes, lest it be taken for the years or the grades.
        has_role = (role_of(name) or ("",))[0] in ("year", "date", "period", "grade")
        keep_column = has_role or value_key(name) in map(value_key, roles)
        sheets, keys = [], set(map(value_key, wanted))
        for sheet in holders:
            table = split_table(sheet, name, notes, keep_column)
            _require_values(sheet.place, name, wanted, table.parts)
            chosen = [value for value in table.parts if value_key(value) in keys]
            others = (rows for value, rows in table.parts.items() if value not in chosen)
            for reason, count in (table.skipped | {NOT_CHOSEN: sum(map(len, others))}).items():
                left_out[reason] = left_out.get(reason, 0) + count
            sheets.append(table.sheet_of(sheet, chosen))
    return sheets, left_out
