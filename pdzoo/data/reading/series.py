"""Tables of plain figures: macro series, scenarios, rates with covariates."""

import re
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, one_of
from pdzoo.data.reading.cells import Cell, is_figure, is_missing
from pdzoo.data.reading.description import FOOTNOTE, GROUP, TOTAL
from pdzoo.data.reading.headers import candidates, only, role_of, words
from pdzoo.data.reading.periods import is_period, not_yearly, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sources import Sheet, require_width
from pdzoo.errors import InputError
from pdzoo.units import listing


def _key_of(name: Any) -> str | None:
    role, sure = role_of(name) or ("", 0)
    if str(name).casefold() == "scenario":
        return "scenario"
    if role in ("year", "date", "period") and (sure == 2 or len(words(name)) < 3):
        return role
    return None


def series_header(sheet: Sheet) -> int | None:
    """The row that names a key column; failing that, the last row of names before any figures."""
    header = None
    filled = [[cell for cell in row if cell != ""] for row in sheet.head]
    least = min(2, max(map(len, filled), default=0))
    figures = [any(is_figure(cell) or is_period(cell) for cell in row) for row in filled]
    for index, row in enumerate(filled):
        if len(row) > 1 and any(map(_key_of, row)) and not figures[index] and any(figures[index:]):
            return index
    for index, row in enumerate(filled):
        if figures[index] and header is not None:
            return header
        if not figures[index] and len(row) >= least and re.search(r"\w", "".join(map(str, row))):
            header = index
    return None


def with_years_down(sheet: Sheet) -> Sheet:
    """A table with a row for each series and its years across is turned on its side."""
    index = next((i for i, row in enumerate(sheet.head) if any(map(is_period, row))), None)
    if index is None:
        return sheet
    row = sheet.head[index]
    if is_period(row[0]):
        return sheet
    if len(row) < 3 or not all(re.fullmatch(r"(FY)?(19|20)\d\d", str(x)) for x in row[1:]):
        return sheet
    rows = [["year", *row[1:]], *(r for r in sheet.rows[index + 1 :] if any(map(is_figure, r[1:])))]
    turned = [list(column) for column in zip_longest(*rows, fillvalue="")]
    return replace(sheet, raw_rows=lambda: iter(turned), row_word="column")


def decimals_of(body: list[Cell], sheet: Sheet, settings: Settings) -> set[str]:
    if settings.decimal:
        return {settings.decimal}
    decimals = cells.decimal_marks([cell.value for cell in body])
    marks = "," if sheet.delimiter != ";" else ".,"
    unsure = [
        c
        for c in body
        if isinstance(c.value, str) and is_figure(c.value) and set(marks) & set(c.value)
    ]
    if not decimals and unsure:
        raise Question(
            f"{unsure[0].place}: {unsure[0].value!r} may have a decimal mark or a thousands "
            "separator",
            one_of("decimal", ".", ","),
        )
    return decimals or {"."}


def series_columns(
    sheet: Sheet, header: int, settings: Settings, notes: list[str]
) -> tuple[dict[str, list[Any]], list[str]]:
    """The columns, and the names of those whose figures carry a unit such as %."""
    names = list(sheet.rows[header])
    found = candidates(names, settings.columns)
    if found.get("part"):
        name = names[found["part"][0]]
        raise not_yearly(sheet.at(header), f"there is a column {name!r}")
    sure: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        sure.setdefault(_key_of(name) or "", []).append(at)
    if "year" in settings.columns:
        sure["year"] = found.get("year", [])
    role = next((role for role in ("year", "date", "period") if role in sure), "year")
    year = only(sure, role, names, sheet.at(header))
    names = ["scenario" if str(name).casefold() == "scenario" else str(name) for name in names]
    if year is not None:
        names[year] = "year"
    for at, name in enumerate(names):
        if name and name in names[:at]:
            raise InputError(f"{sheet.at(header)} has two columns {name!r}; rename one")
    body: dict[int, list[Any]] = {}
    skipped = []
    for index, row in enumerate(sheet.rows[header + 1 :], header + 1):
        padded = [*row, *[""] * (len(names) - len(row))]
        key = str(padded[year]) if year is not None else ""
        remark = FOOTNOTE.fullmatch(str(padded[0])) and year is not None and not is_period(key)
        if (
            remark
            or TOTAL.fullmatch(key)
            or GROUP.fullmatch(key)
            or not any(is_figure(x) or is_period(x) for x in row)
        ):
            if any(cell != "" for cell in row):
                skipped.append(sheet.line(index))
        else:
            require_width(sheet, index, len(names))
            if names[0] == "scenario" and padded[0] == "" and body:
                padded[0] = body[max(body)][0]  # a merged cell
            body[index] = padded
    if skipped:
        notes.append(f"Skipped as text or totals: {listing(skipped)}.")
    table = {
        name: [Cell(row[at], sheet.at(i)) for i, row in body.items()]
        for at, name in enumerate(names)
        if name
    }
    figures = [cell for name, column in table.items() if name != "year" for cell in column]
    decimals = decimals_of(figures, sheet, settings)

    def value(name: str, cell: Cell) -> float | str | None:
        if is_figure(cell.value):
            return cells.figure(cell, name, decimals)
        return None if is_missing(cell.value) else str(cell.value)

    def values(name: str, column: list[Cell]) -> list[Any]:
        if name == "year":
            return to_years(column, notes)
        if name == "scenario" or not any(is_figure(cell.value) for cell in column):
            return [None if cell.value == "" else str(cell.value) for cell in column]
        return [value(name, cell) for cell in column]

    with_units = [
        name
        for name, column in table.items()
        if any(is_figure(cell.value) and not cells.is_bare(cell) for cell in column)
    ]
    return {name: values(name, column) for name, column in table.items()}, with_units
