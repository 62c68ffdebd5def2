"""Tables of plain figures: macro series, scenarios, rates with covariates."""

import re
from typing import Any

from pdzoo.data.reading import cells
from pdzoo.data.reading.cells import Cell, is_figure, is_missing
from pdzoo.data.reading.counts import listing
from pdzoo.data.reading.headers import candidates, only
from pdzoo.data.reading.layouts import TOTAL
from pdzoo.data.reading.periods import is_period, not_yearly, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet, too_wide
from pdzoo.errors import InputError


def series_header(sheet: Sheet) -> int | None:
    """The last row of names before the first row with figures."""
    header = None
    widest = max((sum(cell != "" for cell in row) for row in sheet.head), default=0)
    for index, row in enumerate(sheet.head):
        filled = [cell for cell in row if cell != ""]
        if any(is_figure(cell) or is_period(cell) for cell in filled):
            if header is not None:
                return header
        elif len(filled) >= min(2, widest) and re.search(r"\w", "".join(map(str, filled))):
            header = index
    return None


def _decimals(body: list[Cell], sheet: Sheet, settings: Settings) -> set[str]:
    decimals = (
        {settings.decimal} if settings.decimal else cells.decimal_marks([c.value for c in body])
    )
    marks = "," if sheet.delimiter != ";" else ".,"
    unsure = [
        c
        for c in body
        if isinstance(c.value, str) and is_figure(c.value) and set(marks) & set(c.value)
    ]
    if not decimals and unsure and sheet.delimiter != ",":
        raise InputError(
            f"{unsure[0].place}: {unsure[0].value!r} may have a decimal mark or a thousands "
            "separator; give --decimal . or --decimal ,"
        )
    return decimals or {"."}


def series_columns(
    sheet: Sheet, header: int, settings: Settings, notes: list[str]
) -> dict[str, list[Any]]:
    names = list(sheet.rows[header])
    found = candidates(names, settings.columns)
    for at in found.get("part", []):
        raise not_yearly(sheet.at(header), f"there is a column {names[at]!r}")
    sure = {
        role: [at for at in found.get(role, []) if len(str(names[at]).split()) < 3]
        for role in ("year", "date")
    }
    year = only(sure, "year" if sure["year"] else "date", names, sheet.at(header))
    names = [
        "year" if at == year else "scenario" if str(x).casefold() == "scenario" else str(x)
        for at, x in enumerate(names)
    ]
    for at, name in enumerate(names):
        if name and name in names[:at]:
            raise InputError(f"{sheet.at(header)} has two columns {name!r}; rename one")
    body: dict[int, list[Any]] = {}
    skipped = []
    for index, row in enumerate(sheet.rows[header + 1 :], header + 1):
        padded = [*row, *[""] * (len(names) - len(row))]
        is_total = year is not None and TOTAL.fullmatch(str(padded[year]))
        if is_total or not any(is_figure(x) or is_period(x) for x in row):
            skipped += [sheet.line(index)] * any(cell != "" for cell in row)
        elif any(cell != "" for cell in row[len(names) :]) and not sheet.in_workbook:
            raise too_wide(sheet, index)
        else:
            body[index] = padded
    while (
        year is not None
        and body
        and " " in (text := str(body[max(body)][year]))
        and not is_period(text)
    ):
        skipped.append(sheet.line(body.popitem()[0]))
    notes += [f"Skipped as text or totals: {listing(skipped)}."] * bool(skipped)
    table = {
        name: [Cell(row[at], sheet.at(i)) for i, row in body.items()]
        for at, name in enumerate(names)
        if name
    }
    figures = [cell for name, column in table.items() if name != "year" for cell in column]
    decimals = _decimals(figures, sheet, settings)

    def values(name: str, column: list[Cell]) -> list[Any]:
        if name == "year":
            return to_years(column, notes)
        if name == "scenario" or not any(is_figure(cell.value) for cell in column):
            return [None if cell.value == "" else str(cell.value) for cell in column]
        return [
            cells.figure(c, name, decimals)
            if is_figure(c.value)
            else None
            if is_missing(c.value)
            else str(c.value)
            for c in column
        ]

    return {name: values(name, column) for name, column in table.items()}
