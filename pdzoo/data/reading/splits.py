"""The segments of a table, told apart by a column."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reading import portfolios, where
from pdzoo.data.reading.advice import Doubt
from pdzoo.data.reading.description import TOTAL
from pdzoo.data.reading.obligors import action_class, history
from pdzoo.data.reading.obligors.bands import as_graded, named_bands
from pdzoo.data.reading.obligors.dates import dates_of
from pdzoo.data.reading.obligors.leftovers import splits_histories
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.odd_grades import odd_grades
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.sheets import one_sheet
from pdzoo.data.reading.sources import Source
from pdzoo.errors import InputError
from pdzoo.maths import Array


@dataclass(frozen=True)
class Part:
    name: str
    source: Source
    count: Callable[[Source], Portfolio]

    def read(self) -> tuple[Portfolio, Source]:
        """With a source that holds its own notes and doubts."""
        own = replace(self.source, notes=[*self.source.notes], doubts=[*self.source.doubts])
        return self.count(own), own


def parts_of(source: Source, by: str | None, settings: Settings) -> list[Part]:
    """Without `by`, the whole table is the only one."""
    if by is None:
        return [Part("", source, partial(portfolios.from_source, settings=settings))]
    if settings.where:
        source.notes.append(where.where_note(settings.where))
    split = _of_obligors if portfolios.is_of_obligors(source, settings) else _of_counts
    if not (parts := list(split(source, by, settings))):
        raise InputError(f"{source.name} has no rows with a {by}; fill that column in")
    return parts


def _segments_among(names: Iterable[str], notes: list[str]) -> list[str]:
    segments = []
    for name in names:
        if TOTAL.fullmatch(name):
            notes.append(f"Rows of {name!r} are skipped, as totals or text.")
        else:
            segments.append(name)
    return segments


def _of_counts(source: Source, by: str, settings: Settings) -> Iterator[Part]:
    sheets, _ = where.chosen_rows(
        source.sheets, settings.where, [by, *settings.columns.values()], source.notes
    )
    source.sheets = sheets
    sheet = one_sheet(source, [sheet for sheet in sheets if where.find_column(sheet, by)])
    if not where.find_column(sheet, by):
        header = max(sheet.head, key=len, default=[])
        raise where.no_such_column(sheet, header, by, settings.split_flag)
    parts = where.split_table(sheet, by, source.notes)
    for name in _segments_among(sorted(parts.parts), source.notes):
        own = replace(source, sheets=[parts.sheet_of(sheet, [name])], notes=[*source.notes])
        yield Part(name, own, partial(portfolios.from_source, settings=replace(settings, where={})))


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


def _of_obligors(source: Source, by: str, settings: Settings) -> Iterator[Part]:
    records = where.chosen_records(portfolios.open_records(source, settings, by), settings.where)
    position = where.position_of(by, records.layout.names)
    settings = replace(as_graded(settings, records), where={})
    assert position is not None
    doubts: list[Doubt] = []
    is_history = portfolios.is_history(records, settings, doubts)
    if is_history:
        records = action_class.with_a_rating(records)
    masks = _masks(records, position)
    if is_history:
        records.require_filled(optional=["end", "grade", "pd"])
        _, days = dates_of(records, settings, [])
        if not splits_histories(records, position, days, settings):
            source.doubts += doubts
            yield from _of_one_history(source, _without(records, position), masks, settings)
            return
        source.notes.append(f"An obligor has a separate history under each {by}.")
    if "count" in records.layout.keys:  # counted moves may have totals, as any counts may
        names = [str(cell.value) for cell in records.column(position).cells]
        segments = _segments_among(names, source.notes)
        masks = ((name, mask) for name, mask in masks if name in segments)
    for name, mask in masks:
        count = partial(portfolios.from_records, whole=records.only(mask), settings=settings)
        yield Part(name, source, count)


def _without(records: Records, position: int) -> Records:
    if position in records.layout.keys.values():
        return records
    return replace(records, columns={k: v for k, v in records.columns.items() if k != position})


def _of_one_history(
    source: Source, records: Records, masks: Iterator[tuple[str, Array]], settings: Settings
) -> Iterator[Part]:
    """The segments share one scale and one calendar, and obligors may move between them."""
    whole = history.decide_history(records, settings, source.notes)
    source.doubts += whole.doubts
    if not settings.grade_order:  # a segment may show too little of what a grade means
        counted = history.count_history(whole, whole.records, [])
        source.doubts += odd_grades(portfolios.as_portfolio(source, settings, *counted))
    source.notes.append(
        "An obligor belongs to the segment that it is in on the cohort date, and so does its "
        "default in the following year."
    )

    def portfolio_of(mask: Array, own: Source) -> Portfolio:
        part = history.of_segment(whole, mask)
        counted = history.count_history(part, part.records, own.notes)
        return named_bands(
            portfolios.as_portfolio(own, settings, *counted), records.scores, settings
        )

    for name, mask in masks:
        yield Part(name, source, partial(portfolio_of, mask))
