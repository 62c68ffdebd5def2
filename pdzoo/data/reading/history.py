"""From rating actions (id, date, rating) to yearly cohorts, as in Joseph's section 3.1."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import numpy as np

from pdzoo.data.grades import recognised_order
from pdzoo.data.reading.description import Layout
from pdzoo.data.reading.labels import label_key, spellings
from pdzoo.data.reading.periods import to_date, to_dates
from pdzoo.data.reading.records import Coded, load_records
from pdzoo.data.reading.settings import Settings, too_many
from pdzoo.data.reading.sources import Sheet
from pdzoo.data.rows import MOST_GRADES, MOST_YEARS
from pdzoo.errors import InputError, unknown
from pdzoo.maths import Array

_DEFAULTED = ("D", "SD", "RD", "DEF", "DEFAULT", "DEFAULTED")
_WITHDRAWN = ("NR", "WR", "WD", "WITHDRAWN", "NOT RATED")
_GONE = -1  # the state of a withdrawn rating; grades count from 0, and default follows the last

_BLOCK = 50_000  # actions handled at a time, so that the work stays in the processor's cache


def _states(
    rating: Coded, place: str, settings: Settings, notes: list[str]
) -> tuple[Array, list[str]]:
    labels = {label_key(cell.value): str(cell.value) for cell in rating.cells}
    too_many(place, len(labels), MOST_GRADES, "different ratings", "merge them")
    for label in (*(settings.default_labels or ()), *(settings.withdrawn_labels or ())):
        if label_key(label) not in labels:
            raise unknown(f"rating in {place}:", label, labels.values())

    def present(names: Sequence[str]) -> list[str]:
        return [key for key in map(label_key, names) if key in labels]

    defaulted = present(settings.default_labels or _DEFAULTED)
    withdrawn = present(settings.withdrawn_labels or _WITHDRAWN)
    runs_on = "e" in labels or "d" in map(label_key, (settings.grade_order or ())[:-1])
    if not settings.default_labels and "d" in labels and runs_on:
        defaulted.remove("d")
        if not defaulted:
            raise InputError(
                f"{place}: the scale runs past D, so D is a grade; give --default-labels"
            )
    names = spellings((labels[key] for key in labels if key not in {*defaulted, *withdrawn}), notes)
    found = {label_key(name): name for name in names.values()}
    given = [found[key] for key in map(label_key, settings.grade_order or ()) if key in found]
    grades = given or recognised_order(list(found.values()))
    if not grades or sorted(grades) != sorted(found.values()):
        raise InputError(
            f"{place}: the order of the ratings {', '.join(found.values())} is not known; give "
            "them all in --grade-order, and others in --default-labels or --withdrawn-labels"
        )
    if not defaulted and not (set(found) & {"aaa", "aa", "bbb", "baa", "bb", "ba"} or given):
        raise InputError(
            f"{place}: none of {', '.join(grades)} is known to mean default; give "
            f"--default-labels, "
            "or --grade-order to confirm that all are performing"
        )
    for keys, meaning in ((defaulted, "Default"), (withdrawn, "A withdrawal")):
        marks = ", ".join(labels[key] for key in keys) or "no label found"
        notes.append(f"{meaning} is marked by: {marks}.")
    state = {label_key(grade): index for index, grade in enumerate(grades)}
    state |= dict.fromkeys(withdrawn, _GONE) | dict.fromkeys(defaulted, len(grades))
    states = np.array([state[label_key(cell.value)] for cell in rating.cells], np.int16)
    return rating.map(states), grades


def _snapshots(days: list[date], place: str, settings: Settings) -> list[date]:
    """From the last cohort date before any action to the last one that the data reach."""
    match = re.fullmatch(r"(\d\d?)-(\d\d?)", settings.cohort_date or "12-31")
    cohort = to_date(f"2001-{match[0]}", "dmy") if match else None
    if not cohort:
        raise InputError(
            f"the cohort date is {settings.cohort_date!r}; write month-day, like 12-31"
        )
    end = max(days)
    if end > date.today() and settings.observed_until is None:
        raise InputError(
            f"{place} has an action on {end}, in the future, which would add years without "
            "defaults; correct it, or give --observed-until"
        )
    if settings.observed_until is not None:
        text = str(settings.observed_until)
        until = to_date(text, "dmy") if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
        if until is None:
            raise InputError(f"--observed-until is {text!r}; write it like 2024-12-31")
        end = until
    too_many(
        place,
        end.year - min(days).year,
        MOST_YEARS - 1,
        f"years from {min(days)} to {end}",
        "check those dates",
    )
    candidates = (
        cohort.replace(year=year) for year in range(max(min(days).year - 1, 1), end.year + 1)
    )
    snapshots = [day for day in candidates if day <= end]
    if sum(day >= min(days) for day in snapshots) < 2:
        raise InputError(
            f"{place} runs from {min(days)} to {end}, so no cohort is followed for a whole year; "
            "change --cohort-date or --observed-until"
        )
    return snapshots


def _sorted_blocks(ids: Array, days: Array, states: Array, rule: str) -> list[Array]:
    """The actions by obligor and day, in blocks of whole obligors.

    Each is packed in one number, since sorting numbers is much quicker than sorting by them:
    the id, then 22 bits of the day, then 8 of the state.
    """
    packed = ids.astype(np.int64)
    for bits, part in ((22, days), (8, states - _GONE)):
        packed <<= bits
        packed |= part
    if rule == "worst":
        # A file that lists one obligor after another is nearly sorted, which suits a merge sort.
        by_obligor = (ids[1:] >= ids[:-1]).all()
        packed.sort(kind="stable" if by_obligor else "quicksort")
    else:
        packed = packed[np.argsort(packed >> 8, kind="stable")]
    ids_alone = (packed[::_BLOCK] >> 30) << 30  # sorts before every action of that obligor
    starts = np.unique(np.searchsorted(packed, ids_alone))
    return np.split(packed, starts[1:])


def _one_action_a_day(block: Array, rule: str) -> tuple[Array, Array, Array]:
    """The ids, days and states of the actions that count."""
    changes = np.diff(block >> 8) != 0
    block = block[np.append(True, changes) if rule == "first" else np.append(changes, True)]
    return block >> 30, (block >> 8) & (2**22 - 1), (block & 255) + _GONE


def _up_to_first_default(ids: Array, defaulted: Array) -> Array:
    before = np.cumsum(defaulted) - defaulted
    new_obligor = np.append(True, np.diff(ids) != 0)
    return before == np.maximum.accumulate(np.where(new_obligor, before, 0))


def _count(
    ids: Array, states: Array, cohorts: Array, shape: tuple[int, int], drop_withdrawn: bool
) -> tuple[Array, Array]:
    """`cohorts` is the first snapshot at which each action is in force; actions are sorted."""
    years, grades = shape

    def tally(cohort: Array, grade: Array) -> Array:
        cells = np.minimum(cohort, years) * grades + grade
        return np.bincount(cells, minlength=(years + 1) * grades).reshape(-1, grades)[:years]

    performing, continues = (states >= 0) & (states < grades), ids[1:] == ids[:-1]
    until = np.append(np.where(continues, cohorts[1:], years), years)
    entering, leaving = (tally(at[performing], states[performing]) for at in (cohorts, until))
    obligors = (entering - leaving).cumsum(0)

    # An obligor's actions within one window belong to the grade that it held just before them.
    opens = np.append(True, ~continues | (cohorts[1:] != cohorts[:-1]))
    starts, window = np.flatnonzero(opens), opens.cumsum() - 1
    in_cohort = np.append(False, continues & performing[:-1])[starts]

    def meets(state: int) -> Array:
        return np.bincount(window[states == state], minlength=len(starts)) > 0

    def events(happened: Array) -> Array:
        at = starts[in_cohort & happened]
        return tally(cohorts[at] - 1, states[at - 1])

    defaulted = meets(grades)
    if drop_withdrawn:
        obligors -= events(meets(_GONE) & ~defaulted)
    return obligors, events(defaulted)


def from_history(
    sheet: Sheet, layout: Layout, settings: Settings, notes: list[str]
) -> dict[str, Any]:
    records = load_records(sheet, layout, notes)
    assert records.ids is not None
    dates = to_dates(records.columns["date"].cells, settings.date_order, notes)
    states, grades = _states(records.columns["grade"], sheet.place, settings, notes)
    snapshots = _snapshots(dates, sheet.place, settings)
    same_day, withdrawals = settings.same_day or "worst", settings.withdrawals or "keep"
    days = records.columns["date"].map(np.array([day.toordinal() for day in dates], np.int32))
    cohort_of = np.searchsorted([day.toordinal() for day in snapshots], np.arange(days.max() + 1))
    shape = len(snapshots) - 1, len(grades)

    def count(block: Array) -> tuple[Array, Array, int]:
        ids, days, states = _one_action_a_day(block, same_day)
        repeats = len(block) - len(ids)
        if settings.re_entry == "never":
            kept = _up_to_first_default(ids, states == len(grades))
            ids, days, states = ids[kept], days[kept], states[kept]
        return *_count(ids, states, cohort_of[days], shape, withdrawals == "drop"), repeats

    with ThreadPoolExecutor(2) as threads:
        counts = threads.map(count, _sorted_blocks(records.ids, days, states, same_day))
        obligors, defaults, repeats = (np.sum(part, 0) for part in zip(*counts, strict=True))

    first = snapshots[0]
    if first.month > 6:
        year_of_first, listed_under = first.year + 1, "next"
    else:
        year_of_first, listed_under = first.year, "same"
    notes += [
        f"{len(records.rows):,} rating actions become yearly cohorts. A cohort is the performing "
        f"obligors at the end of {first:%d %B}, followed for twelve months and listed under the "
        f"{listed_under} year (--cohort-date).",
        f"The last whole year of data ends on {snapshots[-1]}; later actions are not used "
        f"(--observed-until).",
        f"Withdrawals during the year: {withdrawals} (--withdrawals). Same-day actions: "
        f"the {same_day} "
        f"counts, and {repeats:,} others are dropped (--same-day). Re-entry after default: "
        f"{settings.re_entry or 'allow'} (--re-entry).",
    ]
    years, columns = np.nonzero(obligors)
    return {
        "year": (years + year_of_first).tolist(),
        "grade": [grades[column] for column in columns],
        "obligors": obligors[years, columns].tolist(),
        "defaults": defaults[years, columns].tolist(),
        "grades": grades,
    }
