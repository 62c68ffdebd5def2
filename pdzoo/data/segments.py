"""Many portfolios in one table, told apart by a column."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reader import read
from pdzoo.data.reading.cells import is_figure, tidy
from pdzoo.data.reading.description import FOOTNOTE, TOTAL
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.settings import Settings, settings_from
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import Row, Sheet, open_source
from pdzoo.errors import InputError


def _find(sheet: Sheet, by: str) -> tuple[int, int] | None:
    for index, row in enumerate(sheet.head):
        keys = list(map(label_key, row))
        if label_key(by) in keys and sum(map(bool, keys)) > 1:
            return index, keys.index(label_key(by))
    return None


def _split(
    sheet: Sheet, header: int, column: int, by: str, notes: list[str]
) -> tuple[dict[int, Row], dict[str, dict[int, Row]]]:
    """The header rows and each segment's rows, by their positions, without the segment column."""
    top: dict[int, Row] = {}
    parts: dict[str, dict[int, Row]] = {}
    spelt: dict[str, str] = {}
    names, first = sheet.head[header], ""
    for index, raw in enumerate(sheet.raw_rows()):
        row = [*map(tidy, raw), *[""] * (column + 1 - len(raw))]
        figures = sum(map(is_figure, row))
        if index <= header or not (parts or figures or row[column] != ""):
            top[index] = [*row[:column], *row[column + 1 :]]
            continue
        if row == names or sum(cell != "" for cell in row) < 2:
            if row[0] not in ("", names[0]):
                first = row[0]  # a heading, perhaps
            continue
        if row[0] == "" and first != "" and names[0] != "":
            row[0] = first
            notes.append(f"An empty {names[0]} repeats the one above it.")
        first, name = row[0], str(row[column])
        if TOTAL.fullmatch(name or str(first)) or (FOOTNOTE.fullmatch(str(first)) and figures < 2):
            notes.append(f"Rows of {name or first!r} are skipped, as totals or text.")
        elif not name:
            raise InputError(f"{sheet.at(index)}: {by} is empty; give every row a segment")
        else:
            first_spelling = spelt.setdefault(name.casefold(), name)
            own = parts.setdefault(first_spelling, {})
            own[index] = [*row[:column], *row[column + 1 :]]
    return top, parts


def read_segments(
    data: Any, by: str, reading: Mapping[str, Any]
) -> tuple[dict[str, Portfolio | InputError], list[str], str]:
    """Each segment, or why it cannot be read; notes on the whole; and the file's SHA-256."""
    of_file = {spec.name for spec in fields(Settings)}
    source = open_source(data, settings_from({k: v for k, v in reading.items() if k in of_file}))
    sheet = one_sheet(source, [sheet for sheet in source.sheets if _find(sheet, by)])
    place = _find(sheet, by)
    if not place:
        names = ", ".join(str(name) for name in max(sheet.head, key=len, default=[]))
        raise InputError(f"{sheet.place} has no column {by!r} for --by; it has: {names}")
    header, column = place
    top, parts = _split(sheet, header, column, by, source.notes)
    source.notes = list(dict.fromkeys(source.notes))
    if not parts:
        raise InputError(f"{sheet.place} has no rows with a {by}; fill that column in")

    def segments() -> Iterator[tuple[str, Portfolio | InputError]]:
        for name in sorted(parts):
            rows = top | parts.pop(name)
            own = replace(
                sheet,
                raw_rows=partial(iter, list(rows.values())),
                positions=list(rows),
                quick_columns=None,
            )
            try:
                portfolio = read(replace(source, sheets=[own], notes=list(source.notes)), **reading)
                yield name, replace(portfolio, source=f"{source.name}, {by} {name}")
            except InputError as error:
                yield name, error

    return dict(segments()), source.notes, source.sha256
