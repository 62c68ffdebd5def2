"""The dates on which a history's cohorts form."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from pdzoo.data.reading.advice import Question, Remedy
from pdzoo.data.reading.periods import to_date
from pdzoo.data.reading.settings import Settings, too_many
from pdzoo.data.rows import MOST_YEARS
from pdzoo.errors import InputError

# How many days a snapshot may lie before the cohort date, or else after it, and still stand for it.
_EARLY, _LATE = 35, 6


@dataclass(frozen=True)
class Cohorts:
    """Cohort i runs from the end of days[i] to the end of days[i + 1]."""

    days: list[date]
    years: list[int]  # under which each is listed
    followed: list[bool]  # whether that is twelve months
    cohort_date: date  # of which only the month and day count


def month_and_day(settings: Settings) -> date:
    match = re.fullmatch(r"(\d\d?)-(\d\d?)", settings.cohort_date or "12-31")
    cohort = to_date(f"2001-{match[0]}", "dmy") if match else None
    if not cohort:
        raise InputError(
            f"the cohort date is {settings.cohort_date!r}; write month-day, like 12-31"
        )
    return cohort


def _last_day(dates: list[date], place: str, settings: Settings) -> date:
    end = max(dates)
    if end > date.today() and settings.observed_until is None:
        past = [day for day in dates if day <= date.today()]
        raise Question(
            f"{place} has an action on {end}, in the future, which would add years without "
            "defaults",
            [complete_until(max(past))] if past else [],
            "otherwise correct it",
        )
    if settings.observed_until is not None:
        text = str(settings.observed_until)
        until = to_date(text, "dmy") if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
        if until is None:
            raise InputError(f"--observed-until is {text!r}; write it like 2024-12-31")
        end = until
    span = f"years from {min(dates)} to {end}"
    too_many(place, end.year - min(dates).year, MOST_YEARS - 1, span, "check those dates")
    return end


def complete_until(day: date) -> Remedy:
    return Remedy({"observed_until": day.isoformat()}, "the file is complete up to that day")


def next_year(cohort_day: date) -> date:
    return cohort_day.replace(year=min(cohort_day.year + 1, date.max.year))


def listed_year(cohort_day: date) -> int:
    """The year in which most of the cohort's twelve months lie."""
    return cohort_day.year + 1 if cohort_day.month > 6 else cohort_day.year


def _anniversaries(cohort_date: date, first: date, last: date) -> list[date]:
    return [cohort_date.replace(year=year) for year in range(max(first.year - 1, 1), last.year + 1)]


def cohorts_of_actions(dates: list[date], place: str, settings: Settings) -> Cohorts:
    """From the last cohort date before any action to the last one that the data reach."""
    cohort_date, first, end = month_and_day(settings), min(dates), _last_day(dates, place, settings)
    days = [day for day in _anniversaries(cohort_date, first, end) if day <= end]
    if sum(day >= first for day in days) < 2:
        opening = cohort_date.replace(
            year=first.year + (first > cohort_date.replace(year=first.year))
        )
        closing = next_year(opening)
        raise Question(
            f"{place} runs from {first} to {end}, so no cohort is followed for a whole year",
            [complete_until(closing)] if closing <= date.today() else [],
            "otherwise change --cohort-date, or give a longer history",
        )
    return Cohorts(days, list(map(listed_year, days[:-1])), [True] * (len(days) - 1), cohort_date)


def snapshots_at(cohort_date: date, dates: list[date]) -> dict[date, date]:
    """For each year's cohort date, the snapshot that stands for it, if there is one."""
    found = {}
    for target in _anniversaries(cohort_date, min(dates), max(dates)):
        before = [day for day in dates if 0 <= (target - day).days <= _EARLY]
        after = [day for day in dates if 0 < (day - target).days <= _LATE]
        if before or after:
            found[target] = max(before) if before else min(after)
    return found


def cohort_dates_to_try(dates: list[date], settings: Settings) -> list[date]:
    """The user's; or 31 December, and then those of the snapshots themselves."""
    if settings.cohort_date:
        return [month_and_day(settings)]
    own = {date(2001, day.month, min(day.day, 28) if day.month == 2 else day.day) for day in dates}
    return [month_and_day(settings), *sorted(own, reverse=True)]


def cohorts_of_snapshots(dates: list[date], place: str, settings: Settings) -> Cohorts:
    end = _last_day(dates, place, settings)
    observed = [day for day in dates if day <= end] or dates[:1]
    for cohort_date in cohort_dates_to_try(observed, settings):
        found = snapshots_at(cohort_date, observed)
        days = list(found.values())
        followed = [abs((later - day).days - 365) <= 12 for day, later in pairwise(days)]
        if any(followed):
            return Cohorts(days, list(map(listed_year, found))[:-1], followed, cohort_date)
    on = f" on {settings.cohort_date}" if settings.cohort_date else ""
    remedy = "omit --cohort-date" if on else "give a longer history"
    raise InputError(
        f"{place} has no two snapshots a year apart{on}, among {len(observed)} from "
        f"{min(observed)} to {max(observed)}; {remedy}"
    )
