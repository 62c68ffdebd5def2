"""Dates and years as they are written. A period shorter than a year is never taken for one."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import Any

from pdzoo.data.reading.advice import Question, one_of
from pdzoo.data.reading.cells import Cell
from pdzoo.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[ t:]\d{1,2}:\d\d.*)?"
_YEAR = re.compile(r"(?:(?:fy|cy|ye|year|y) ?)?(\d{1,4})(?:[.,]0+)?[*†¹²³]*(?: ?\([a-z]\))?")
_SPLIT_YEAR = re.compile(r"(?:fy ?)?(\d{4})[/-](\d\d|\d{4})")
_PART_OF_YEAR = re.compile(
    r"(?:fy)?\d{2,4}\W?[qhsm]\d\d?|[qhs]\d\W?(?:fy)?\d{2,4}|\d[qh]\W?\d{2,4}"
)
_AMBIGUOUS = re.compile(rf"(\d\d?)[-/. ](\d\d?)[-/. ](\d\d|\d{{4}}){_TIME}")
_EXCEL_DAYS = re.compile(r"\d{5}(\.\d+)?", re.ASCII)
_FORMS = [
    re.compile(pattern + _TIME)
    for pattern in (
        r"(?P<y>\d{4})[-/. ](?P<m>\d\d?)(?:[-/. ](?P<d>\d\d?))?",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)?",
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",
        r"(?:(?P<d>\d\d?)\.?[- ]?)?(?P<m>[a-z]{3})[a-z]*\.?[- ]?(?P<y>\d\d|\d{4})",
        r"(?P<m>[a-z]{3})[a-z]*\.? (?P<d>\d\d?),? (?P<y>\d{4})",
    )
]


def _full_year(text: str) -> int:
    year = int(text)
    if len(text) > 2:
        return year
    return 1900 + year if year >= 69 else 2000 + year


@lru_cache(maxsize=2**16, typed=True)  # a trial of advice reads the same dates again
def to_date(value: Any, order: str) -> date | None:
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    text = str(value).casefold()
    try:
        if _EXCEL_DAYS.fullmatch(text):
            return date(1899, 12, 30) + timedelta(int(float(text)))
        if match := _AMBIGUOUS.fullmatch(text):
            day, month = match.group(1, 2) if order == "dmy" else match.group(2, 1)
            return date(_full_year(match[3]), int(month), int(day))
        for form in _FORMS:
            if match := form.fullmatch(text):
                month = match["m"] if match["m"].isdigit() else _MONTHS.index(match["m"]) + 1
                return date(
                    _full_year(match["y"]), int(month), int(match.groupdict().get("d") or 1)
                )
    except ValueError:
        pass
    return None


def any_date(value: Any) -> date | None:
    """Day first, or else month first."""
    return to_date(value, "dmy") or to_date(value, "mdy")


def are_years(values: Sequence[Any]) -> bool:
    """Calendar years, or dates. Small numbers might as well count months."""
    dated = (is_period(x) and re.search(r"(19|20)\d\d|^[fc]y", str(x), re.I) for x in values)
    numbers = [int(x) for x in values if re.fullmatch(r"\d{4,5}", str(x))]
    return bool(values) and all(dated) and all(1800 <= number <= 2200 for number in numbers)


def is_period(value: Any) -> bool:
    text = str(value).casefold()
    named = any(form.fullmatch(text) for form in (_YEAR, _SPLIT_YEAR, _PART_OF_YEAR))
    return named or bool(any_date(value))


def _unreadable(cell: Cell, what: str, example: str) -> InputError:
    return InputError(
        f"{cell.place}: the {what} is {str(cell.value)[:40]!r}; write it like {example}"
    )


def to_dates(cells: Sequence[Cell], order: str | None, notes: list[str]) -> list[date]:
    """Day-first or month-first is decided from the whole column."""
    orders = [order] if order else ["dmy", "mdy"]
    _refuse_odd_year(cells, {x.value: int(x.value) for x in cells if _is_plain_year(x.value)})
    readings: dict[str, Any] = {
        name: list(takewhile(bool, (to_date(cell.value, name) for cell in cells)))
        for name in orders
    }
    whole = {name: dates for name, dates in readings.items() if len(dates) == len(cells)}
    if not whole:
        unread = ([cell for cell in cells if not to_date(cell.value, name)] for name in orders)
        cell = min(unread, key=len)[0]
        raise _unreadable(cell, "date", "2008-12-31, and every date alike")
    if len(whole) == 2 and whole["dmy"] != whole["mdy"]:
        cell = next(c for c, a, b in zip(cells, *whole.values(), strict=True) if a != b)
        raise Question(
            f"{cell.place}: {cell.value!r} and every other date can be read day first or month "
            "first",
            one_of("date_order", "dmy", "mdy"),
            form="history",
        )
    if len(whole) < len(readings):
        notes.append(f"Dates are read {'day' if 'dmy' in whole else 'month'} first.")
    return next(iter(whole.values()))


def not_yearly(place: str, evidence: str) -> InputError:
    return InputError(
        f"{place}: {evidence}, so the periods are not years; give one row a year, with the "
        "obligors at its start and all its defaults"
    )


def refuse_numbered_periods(place: str, name: Any, values: Sequence[Any], form: str) -> None:
    """No trial can tell, so no flag is proposed."""
    if any(re.fullmatch(r"\d{1,3}", str(value)) for value in values):
        remedy = "write each period as a calendar year or a date"
        if form == "counts":
            remedy += ", or if you know them to be years, give them that role in --columns"
        raise Question(
            f"{place}: the numbers in {name!r} may be years, quarters or months", (), remedy, form
        )


def to_years(cells: Sequence[Cell], notes: list[str]) -> list[int]:
    distinct = list({cell.value: cell for cell in reversed(cells)}.values())[::-1]
    years: dict[Any, int] = {}
    for cell in distinct:
        text = str(cell.value).casefold()
        if _PART_OF_YEAR.fullmatch(text):
            raise not_yearly(cell.place, f"{cell.value!r} is part of a year")
        if match := _YEAR.fullmatch(text):
            short = text.startswith(("fy", "cy")) and len(match[1]) == 2
            years[cell.value] = _full_year(match[1]) if short else int(match[1])
    _refuse_odd_year(distinct, years)
    short_years = [year for year in years.values() if year < 100]
    if short_years and max(short_years) - min(short_years) > 50 > len(set(short_years)):
        raise _unreadable(distinct[0], "year", "2008, with all four digits")
    spans = {
        c.value: _SPLIT_YEAR.fullmatch(str(c.value).casefold())
        for c in distinct
        if c.value not in years
    }
    if spans and all(m and (int(m[1]) + 1 - int(m[2])) % 100 == 0 for m in spans.values()):
        years |= {value: int(match[1]) for value, match in spans.items() if match}
        notes.append(f"A period such as {next(iter(spans))} is listed under its first year.")
    dated = [cell for cell in distinct if cell.value not in years]
    if dated:
        years |= _years_of_dates(dated)
        notes.append(
            f"Each date stands for its year, as {dated[0].value} for {years[dated[0].value]}."
        )
    return [years[cell.value] for cell in cells]


def _is_plain_year(value: Any) -> bool:
    return len(str(value)) == 4 and str(value).isdecimal()


def _refuse_odd_year(cells: Sequence[Cell], years: dict[Any, int]) -> None:
    """Among plain years, 20230 is no day of Excel's, and 202 or 2203 no year."""
    usual = sorted(year for year in years.values() if 1800 <= year <= date.today().year + 50)
    if not usual or 2 * len(usual) < len(cells):
        return
    middle = usual[len(usual) // 2]
    for cell in cells:
        is_a_number = re.fullmatch(r"\d+(\.0+)?", str(cell.value))
        year = years.get(cell.value)
        is_far = year not in usual and abs((year or 0) - middle) > 100
        if is_a_number and is_far and not (year is None and _is_near(cell.value, usual)):
            raise _unreadable(cell, "year", f"the others, such as {middle}")


def _is_near(value: Any, years: Sequence[int]) -> bool:
    day = to_date(value, "dmy")
    return day is not None and min(years) - 1 <= day.year <= max(years) + 1


def _years_of_dates(cells: list[Cell]) -> dict[Any, int]:
    problem = None
    for order in ("dmy", "mdy"):
        dates = [to_date(cell.value, order) for cell in cells]
        if None in dates:
            if problem is None:
                unread = cells[dates.index(None)]
                problem = _unreadable(unread, "year", "2008, FY2008 or 2008-12-31")
            continue
        days: dict[date, Cell] = {day: cell for day, cell in zip(dates, cells, strict=True) if day}
        first, per_year = min(days), Counter(day.year for day in days)
        # Snapshots may move by a few days, to a working day.
        odd = [
            day
            for day in sorted(days)
            if abs((day - first).days - 365.25 * (day.year - first.year)) > 10
            or per_year[day.year] > 1
        ]
        if not odd:
            return {cell.value: day.year for day, cell in zip(dates, cells, strict=True) if day}
        cell = days[odd[-1]]
        problem = not_yearly(cell.place, f"{cell.value} is not whole years from every other date")
    assert problem is not None
    raise problem
