"""The years that each exposure has left, from a column of years or of dates."""

import re
from datetime import date

import numpy as np

from pdzoo.data.reading.advice import Question
from pdzoo.data.reading.amounts import NOT_YEARS, maturities_in_years, refuse
from pdzoo.data.reading.cells import is_missing, tidy
from pdzoo.data.reading.exposures import Exposures
from pdzoo.data.reading.headers import words
from pdzoo.data.reading.periods import any_date, to_dates
from pdzoo.errors import InputError
from pdzoo.findings import Remark, caution
from pdzoo.maths import Array

_OF_A_DATE = r"(final |contractual )?(maturity|expiry|end) (date|dt)|date of maturity"
_MOST_YEARS, _FIRST_CALENDAR_YEAR = 100, 1800
_SAMPLE = 50  # cells, which show whether a column holds dates


def checked_day(given: object) -> date:
    try:
        return date.fromisoformat(given.isoformat()[:10] if isinstance(given, date) else str(given))
    except ValueError:
        raise InputError(f"--as-of is {given!r}; write it like 2025-12-31") from None


def years_to_maturity(
    given: Exposures, defaulted: Array, first_year: int, as_of: date | None, remarks: list[Remark]
) -> Array:
    """A defaulted row needs none, and gets 0. `first_year` is that of the forecast."""
    position = _column(given)
    name, cells = given.rows.columns[position], given.rows.iloc[:, position][~defaulted].dropna()
    if any(any_date(tidy(x)) for x in cells[:_SAMPLE]) or {"date", "dt"} & set(words(name)):
        start = as_of or _end_of(first_year - 1, remarks)
        years = _from_dates(given, position, defaulted, start, remarks)
        remarks.append(f"The maturities are the dates in {name!r}, counted from {start}.")
    else:
        if NOT_YEARS & set(words(name)):
            raise InputError(
                f"{given.sheet.place}: {name!r} seems not to be in years; add a column maturity "
                "with the years that are left, or with dates"
            )
        past = ~defaulted & (given.figures(position) < 0)
        refuse(given, position, past, ", which is in the past; leave out what has matured")
        years = maturities_in_years(given, position, defaulted, remarks)
        remarks.append(f"The maturities are the years in {name!r}.")
    if (
        as_of
        and first_year > _FIRST_CALENDAR_YEAR
        and not date(first_year - 1, 12, 31) <= as_of < date(first_year, 12, 31)
    ):
        text = f"The forecast's first year is {first_year}, and stands for the one after {as_of}."
        advice = "Fit the data up to then, or start the scenarios in that year."
        remarks.append(caution("as-of-outside-forecast", text, advice))
    return np.where(defaulted, 0, years)


def _column(given: Exposures) -> int:
    names = (" ".join(words(name)) for name in given.rows.columns)
    dated = [at for at, name in enumerate(names) if re.fullmatch(_OF_A_DATE, name)]
    if len(dated) == 1 and given.column_for("maturity") is None:
        return dated[0]
    return given.required("maturity")


def _end_of(year: int, remarks: list[Remark]) -> date:
    if year < _FIRST_CALENDAR_YEAR:
        raise InputError(
            "the maturities are dates, and the fit's years are no calendar years; give the "
            "reporting date with --as-of YYYY-MM-DD"
        )
    text = f"The maturities are counted from the end of {year}, where the forecast starts."
    advice = "If the exposures are of another day, give it with --as-of YYYY-MM-DD."
    remarks.append(caution("as-of-assumed", text, advice))
    return date(year, 12, 31)


def _from_dates(
    given: Exposures, position: int, defaulted: Array, start: date, remarks: list[Remark]
) -> Array:
    codes, cells = given.labels(position)
    empty = np.array([is_missing(cell.value) for cell in cells])[codes]
    refuse(given, position, empty & ~defaulted, ", which is no date; fill it in")
    used, notes = np.unique(codes[~defaulted]), list[str]()
    try:
        days = to_dates([cells[code] for code in used], given.settings.date_order, notes)
    except Question as question:
        raise InputError(f"{question.with_flags}; give --date-order dmy or mdy") from None
    by_code = np.zeros(len(cells))
    by_code[used] = [_years_between(start, day) for day in days]
    years = np.where(defaulted, 0, by_code[codes])
    remedy = "leave out what has matured, or give the reporting date with --as-of"
    refuse(given, position, years < 0, f", which is in the past on {start}; {remedy}")
    remedy = "give the day by which you expect it to end"
    refuse(given, position, years > _MOST_YEARS, f", over {_MOST_YEARS} years on; {remedy}")
    remarks += notes
    return years


def _years_between(start: date, end: date) -> float:
    """Whole years from one anniversary to the next, whatever leap days lie between."""

    def place(day: date) -> float:
        return day.year + date(2001, day.month, 1).timetuple().tm_yday / 365 + (day.day - 1) / 365

    return round(place(end) - place(start), 9)
