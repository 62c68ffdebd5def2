"""One-year default rates from each quarter's cohort, as EBA/GL/2017/16 asks."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reader import Readable, read
from pdzoo.data.reading.obligors.schedule import listed_year, month_and_day
from pdzoo.data.reading.settings import Settings
from pdzoo.errors import InputError
from pdzoo.units import Rows


@dataclass(frozen=True)
class Windows:
    """Each list of rows makes a DataFrame. The grade of the whole portfolio is None."""

    rates: Rows  # by cohort date and grade
    averages: Rows  # by grade
    notes: list[str]


def _quarters_after(cohort_date: date) -> list[date]:
    at_month_end = cohort_date.day == calendar.monthrange(2001, cohort_date.month)[1]
    dates = []
    for quarter in (1, 2, 3):
        month = (cohort_date.month + 3 * quarter - 1) % 12 + 1
        last = calendar.monthrange(2001, month)[1]
        dates.append(date(2001, month, last if at_month_end else min(cohort_date.day, last)))
    return dates


def _rates(portfolio: Portfolio, cohort_date: date) -> Rows:
    portfolio = portfolio.without_segments()
    whole = portfolio.pooled().rows() if portfolio.grades else []
    ahead = listed_year(cohort_date) - cohort_date.year
    return [
        {
            "cohort_date": cohort_date.replace(year=row["year"] - ahead).isoformat(),
            "grade": row["grade"],
            "obligors": row["obligors"],
            "defaults": row["defaults"],
            "observed_rate": row["defaults"] / row["obligors"],
        }
        for row in (*portfolio.rows(), *whole)
    ]


def windows_of(data: Readable, yearly: Portfolio, reading: Mapping[str, Any]) -> Windows:
    """`yearly` is what `read(data, **reading)` gives."""
    cohort_date = month_and_day(Settings(cohort_date=reading.get("cohort_date")))
    others, problems, grades = [], {}, dict.fromkeys(yearly.grades)
    for day in _quarters_after(cohort_date):
        try:
            portfolio = read(data, **{**reading, "cohort_date": f"{day:%m-%d}"})
        except InputError as error:
            problems[f"{day:%d %B}"] = error.with_flags
            continue
        others += _rates(portfolio, day)
        grades |= dict.fromkeys(portfolio.grades)
    if not others:
        raise InputError(
            f"{yearly.source} gives no cohorts between its yearly ones; --windows needs a rating "
            "history of over a year, or snapshots by month or quarter"
        )
    own = _rates(yearly, cohort_date)
    rates = sorted([*own, *others], key=lambda row: row["cohort_date"])

    def of(rows: Rows, grade: str | None) -> list[float]:
        return [row["observed_rate"] for row in rows if row["grade"] == grade]

    averages = [
        {
            "grade": grade,
            "windows": len(of(rates, grade)),
            "overlapping_average": float(np.mean(of(rates, grade))),
            "years": len(of(own, grade)),
            "non_overlapping_average": float(np.mean(of(own, grade))) if of(own, grade) else None,
        }
        for grade in (*grades, None)
    ]
    notes = [f"There are no cohorts of {day}: {error}." for day, error in problems.items()]
    notes.append(
        "Each window follows a quarter's cohort for twelve months. Models use only the "
        "non-overlapping years, since overlapping windows hold the same defaults several times."
    )
    return Windows(rates, averages, notes)
