"""Many portfolios in one table, told apart by a column."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reader import one_sheet, read
from pdzoo.data.reading.cells import is_figure, tidy
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.layouts import TOTAL
from pdzoo.data.reading.settings import Settings, settings_from
from pdzoo.data.reading.sources import Row, Sheet, open_source
from pdzoo.errors import InputError


def _find(sheet: Sheet, by: str) -> tuple[int, int] | None:
    for index, row in enumerate(sheet.head):
        keys = list(map(label_key, row))
        if label_key(by) in keys and sum(map(bool, keys)) > 1:
            return index, keys.index(label_key(by))
    return None


def read_segments(
    data: Any, by: str, reading: Mapping[str, Any]
) -> tuple[dict[str, Portfolio | InputError], list[str], str]:
    """Each segment, or why it cannot be read; notes on the whole; and the file's SHA-256."""
    of_file = {spec.name for spec in fields(Settings)}
    source = open_source(data, settings_from({k: v for k, v in reading.items() if k in of_file}))
    sheet = one_sheet(source, [sheet for sheet in source.sheets if _find(sheet, by)])
    if not (place := _find(sheet, by)):
        names = ", ".join(str(name) for name in max([[], *sheet.head], key=len))
        raise InputError(f"{sheet.place} has no column {by!r} for --by; it has: {names}")
    header, column = place
    top: dict[int, Row] = {}
    parts: dict[str, dict[int, Row]] = {}
    names_by_key: dict[str, str] = {}
    for index, row in enumerate(sheet.raw_rows()):
        name = str(tidy(row[column])) if column < len(row) else ""
        rest = [*row[:column], *row[column + 1 :]]
        figures = sum(is_figure(tidy(cell)) for cell in rest)
        if index <= header or not (parts or name):
            top[index] = rest
        elif name and (figures > 1 or name.casefold() in names_by_key or any(map(tidy, rest[1:]))):
            parts.setdefault(names_by_key.setdefault(name.casefold(), name), {})[index] = rest
        elif figures > 1 and not any(TOTAL.fullmatch(str(tidy(cell))) for cell in rest):
            raise InputError(f"{sheet.at(index)}: {by} is empty; give every row a segment")
    if not parts:
        raise InputError(f"{sheet.place} has no rows with a {by}; fill that column in")

    def segments() -> Iterator[tuple[str, Portfolio | InputError]]:
        for name in sorted(parts):
            rows = top | parts.pop(name)
            own = replace(
                sheet,
                raw_rows=partial(iter, list(rows.values())),
                positions=list(rows),
                quick_frame=None,
            )
            try:
                portfolio = read(replace(source, sheets=[own], notes=list(source.notes)), **reading)
                yield name, replace(portfolio, source=f"{source.name}, {by} {name}")
            except InputError as error:
                yield name, error

    return dict(segments()), source.notes, source.sha256
