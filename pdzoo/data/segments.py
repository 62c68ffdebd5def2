"""Many portfolios in one table, told apart by a column."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reader import Readable, is_bundled, read
from pdzoo.data.reading import portfolios, where
from pdzoo.data.reading.description import TOTAL
from pdzoo.data.reading.obligors import action_class, history
from pdzoo.data.reading.obligors.dates import dates_of
from pdzoo.data.reading.obligors.leftovers import splits_histories
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.settings import OF_THE_FILE, Settings, with_settings
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import Source, open_source
from pdzoo.errors import InputError
from pdzoo.maths import Array

Readers = Iterator[tuple[str, Callable[[], Portfolio]]]  # each segment's name, and how to read it


def read_segments(
    data: Readable, by: str, reading: Mapping[str, Any]
) -> tuple[dict[str, Portfolio | InputError], list[str], str]:
    """Each segment, or why it cannot be read; notes on the whole; and the file's SHA-256."""
    if not isinstance(by, str):
        raise InputError(f"--by is {by!r}; give the name of one column")
    if isinstance(data, Portfolio) or is_bundled(data):
        raise InputError("the data are one portfolio, with no column of segments; omit --by")
    data, settings = with_settings(data, {k: v for k, v in reading.items() if k in OF_THE_FILE})
    choices = {k: v for k, v in reading.items() if k not in OF_THE_FILE or k == "grade_order"}
    source = open_source(data, settings)
    if settings.where:
        source.notes.append(where.where_note(settings.where))
    split = _of_obligors if portfolios.is_of_obligors(source, settings) else _of_counts
    segments: dict[str, Portfolio | InputError] = {}
    for name, reader in split(source, by, settings):
        try:
            portfolio = read(reader(), **choices)
            segments[name] = replace(portfolio, source=f"{source.name}, {by} {name}")
        except InputError as error:
            segments[name] = error
    if not segments:
        raise InputError(f"{source.name} has no rows with a {by}; fill that column in")
    return segments, list(dict.fromkeys(source.notes)), source.sha256


def _apart(source: Source) -> Source:
    """With notes of its own."""
    return replace(source, notes=list(source.notes))


def _of_counts(source: Source, by: str, settings: Settings) -> Readers:
    sheets, _ = where.chosen_rows(
        source.sheets, settings.where, [by, *settings.columns.values()], source.notes
    )
    source.sheets = sheets
    sheet = one_sheet(source, [sheet for sheet in sheets if where.find_column(sheet, by)])
    if not where.find_column(sheet, by):
        raise where.no_such_column(sheet, by, "--by")
    parts = where.split_table(sheet, by, source.notes)
    for name in sorted(parts.parts):
        if TOTAL.fullmatch(name):
            source.notes.append(f"Rows of {name!r} are skipped, as totals or text.")
            continue
        own = replace(_apart(source), sheets=[parts.sheet_of(sheet, [name])])
        yield name, partial(portfolios.from_source, own, replace(settings, where={}))


def _masks(records: Records, position: int) -> Iterator[tuple[str, Array]]:
    column, spelt = records.column(position), dict[str, str]()
    for cell in column.cells:
        if cell.value == "":
            raise InputError(
                f"{cell.place}: {records.name(position)} is empty; give every row a value"
            )
        spelt.setdefault(where.value_key(cell.value), str(cell.value))
    names = np.array([spelt[where.value_key(cell.value)] for cell in column.cells], object)
    for name in sorted(spelt.values()):
        yield name, column.map(names == name)


def _of_obligors(source: Source, by: str, settings: Settings) -> Readers:
    records = where.chosen_records(portfolios.open_records(source, settings, by), settings.where)
    position, settings = where.position_of(by, records.layout.names), replace(settings, where={})
    assert position is not None
    is_history = portfolios.is_history(records, settings)
    if is_history:
        records = action_class.with_a_rating(records)
    masks = _masks(records, position)
    if is_history:
        records.require_filled(optional=["end", "grade"])
        _, days = dates_of(records, settings, [])
        if not splits_histories(records, position, days, settings):
            yield from _of_one_history(source, _without(records, position), masks, settings)
            return
        source.notes.append(f"An obligor has a separate history under each {by}.")
    for name, mask in masks:
        yield name, partial(portfolios.from_records, _apart(source), records.only(mask), settings)


def _without(records: Records, position: int) -> Records:
    if position in records.layout.keys.values():
        return records
    return replace(records, columns={k: v for k, v in records.columns.items() if k != position})


def _of_one_history(
    source: Source, records: Records, masks: Iterator[tuple[str, Array]], settings: Settings
) -> Readers:
    """The segments share one scale and one calendar, and obligors may move between them."""
    whole = history.decide_history(records, settings, source.notes)
    source.notes.append(
        "An obligor belongs to the segment that it is in on the cohort date, and so does its "
        "default in the following year."
    )

    def portfolio_of(mask: Array) -> Portfolio:
        own, part = _apart(source), history.of_segment(whole, mask)
        return portfolios.as_portfolio(
            own, settings, *history.count_history(part, part.records, own.notes)
        )

    for name, mask in masks:
        yield name, partial(portfolio_of, mask)
