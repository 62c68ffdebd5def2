"""The day of each record, from dates, quarters, months or years."""

import calendar
import re
from datetime import date

import numpy as np

from pdzoo.data.reading.cells import Cell, is_missing
from pdzoo.data.reading.headers import words
from pdzoo.data.reading.obligors.records import Coded, Records
from pdzoo.data.reading.periods import refuse_numbered_periods, to_date, to_dates, to_years
from pdzoo.data.reading.settings import Settings
from pdzoo.errors import InputError
from pdzoo.maths import Array

_MONTHS_IN = {"q": 3, "h": 6, "s": 6, "m": 1}
_PART_FORMS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})\W?(?P<kind>[qhsm])(?P<number>\d\d?)",
        r"(?P<kind>[qhs])(?P<number>\d)\W?(?P<year>\d{4})",
        r"(?P<number>\d)(?P<kind>[qh])\W?(?P<year>\d{4})",
    )
]


def _end_of_part(text: str) -> date | None:
    """Of a period such as 2019Q1."""
    for form in _PART_FORMS:
        if match := form.fullmatch(text.casefold()):
            year, month = int(match["year"]), int(match["number"]) * _MONTHS_IN[match["kind"]]
            if year and 1 <= month <= 12:
                return date(year, month, calendar.monthrange(year, month)[1])
    return None


def _periods(records: Records) -> Coded:
    """With a year and its quarter or month joined as 2019Q1, where they have a column each."""
    keys = records.layout.keys
    when = records.role("date" if "date" in keys else "year")
    if "part" not in keys:
        return when
    part, years = records.role("part"), to_years(when.cells, [])
    kind = words(records.name(keys["part"]))[0][0]
    pairs = when.codes.astype(np.int64) * len(part.cells) + part.codes
    distinct, first, codes = np.unique(pairs, return_index=True, return_inverse=True)
    cells = []
    for pair, record in zip(distinct.tolist(), first, strict=True):
        year, written = (
            years[pair // len(part.cells)],
            str(part.cells[pair % len(part.cells)].value),
        )
        month = to_date(f"{written} {year}", "dmy") if written.isalpha() else None
        number = month.month if month else written.lstrip("QqHhSsMm")
        text = written if _end_of_part(written) else f"{year}{kind}{number}"
        if not _end_of_part(text):
            raise InputError(
                f"{records.at(record)}: {written!r} is no quarter or month of {year}; give one "
                "column of dates"
            )
        cells.append(Cell(text, records.at(record)))
    return Coded(codes, cells)


def dates_of(records: Records, settings: Settings, notes: list[str]) -> tuple[list[date], Array]:
    """The distinct dates, and each record's as an ordinal. A period stands for its last day."""
    when = _periods(records)
    first = str(when.cells[0].value)
    if _end_of_part(first):
        dates = []
        for cell in when.cells:
            if not (day := _end_of_part(str(cell.value))):
                raise InputError(f"{cell.place}: the date is {cell.value!r}; write it like {first}")
            dates.append(day)
        notes.append(f"Each period stands for its last day, as {first} for {dates[0]}.")
    elif all(re.fullmatch(r"(?i:fy ?)?(19|20)\d\d(\.0)?", str(cell.value)) for cell in when.cells):
        dates = [date(year, 12, 31) for year in to_years(when.cells, notes)]
        notes.append(f"Each year stands for its last day, as {first} for {dates[0]}.")
    else:
        if all(re.fullmatch(r"\d{1,3}", str(cell.value)) for cell in when.cells):
            keys = records.layout.keys
            name = records.name(keys["date" if "date" in keys else "year"])
            refuse_numbered_periods(when.cells[0].place, name, [first], "history")
        dates = _calendar_dates(records, when, settings, notes)
    return dates, when.map(np.array([day.toordinal() for day in dates], np.int32))


def _calendar_dates(
    records: Records, when: Coded, settings: Settings, notes: list[str]
) -> list[date]:
    ends = records.role("end").cells if "end" in records.layout.keys else []
    cells = [*when.cells, *(cell for cell in ends if not is_missing(cell.value))]
    return to_dates(cells, settings.date_order, notes)[: len(when.cells)]
