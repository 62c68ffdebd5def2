"""Checking a table of obligors against the columns that the reader would not use.

A column that would change the counts is a refusal. Its name, its values and how they run through
each obligor's rows are the evidence.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data.reading.advice import Question, Remedy, one_part, with_columns
from pdzoo.data.reading.cells import is_missing
from pdzoo.data.reading.headers import OF_DEFAULT, words
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors.ratings import has_two_spellings
from pdzoo.data.reading.obligors.records import Coded, Records, some_obligors
from pdzoo.data.reading.obligors.snapshots import calendar_of
from pdzoo.data.reading.periods import any_date, is_period, to_date
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.states import NO, YES
from pdzoo.data.reading.where import position_of
from pdzoo.maths import Array
from pdzoo.units import listing

# Words in a column's name.
_SPLITS = set(words("agency agencies agentur agence cra ecai nrsro rater seniority"))
_OF_INSTRUMENTS = {"instrument", "cusip", "isin"}
_WHO_RATES = set(words("source src provider vendor bureau rated assessor"))
_KIND = set(words("type kind term scale model system currency horizon"))  # beside the word rating
_ABOUT_AN_ACTION = set(words("action outlook watch creditwatch reason comment announcement"))
_ENDS = set(words("end to until thru through expiry expiration expires withdrawal withdrawn"))
_ENDS |= {"exit", "closed", "close", "closure", "termination", "terminated", "bis"}
_OTHER_DATES = set(words("next review load loaded update updated created creating maturity"))
_OTHER_DATES |= set(words("loan facility contract period fiscal financial statement"))
_SPLITTING_VALUE = re.compile(
    r"s&p.*|sp|standard.*poor.*|moody.*|fitch.*|dbrs.*|kbra|jcr|scope|(long|short)-?(term.*)?|lt|st"
    r"|(local|foreign)(currency)?"
)
_MOST_HISTORIES = 20  # that one column is taken to tell apart, unless its name says so


@dataclass(frozen=True)
class _Sample:
    """Some obligors' rows, in order of obligor and day."""

    records: Array
    continues: Array  # whether the next row is the same obligor's
    days: Array


def _sample(records: Records, days: Array) -> _Sample:
    assert records.ids is not None
    chosen = some_obligors(records.ids, days)
    ids = records.ids[chosen]
    return _Sample(chosen, ids[1:] == ids[:-1], days[chosen])


def varies_within_obligors(records: Records, position: int) -> bool:
    assert records.ids is not None
    codes = records.columns[position][0]
    one_of_each = np.zeros(records.ids.max() + 1, codes.dtype)
    one_of_each[records.ids] = codes
    return bool((one_of_each[records.ids] != codes).any())


def splits_histories(records: Records, position: int, days: Array, settings: Settings) -> bool:
    """Whether an obligor has a history of its own for each value, as under two agencies."""
    if not varies_within_obligors(records, position):
        return False
    name = set(words(records.name(position)))
    column = records.column(position)
    keys = [label_key(cell.value) for cell in column.cells]
    if len(set(keys) - {""}) < 2:
        return False
    if name & (_SPLITS | _OF_INSTRUMENTS):
        return True
    if name & _ABOUT_AN_ACTION or len(keys) > _MOST_HISTORIES:
        return False
    of_ratings = bool(name & _WHO_RATES or (name & {"rating", "ratings"} and name & _KIND))
    telling = 2 * sum(bool(_SPLITTING_VALUE.fullmatch(key)) for key in keys) > len(keys)
    if telling and not name & {"loan", "facility", "debt", "exposure", "maturity"}:
        return True
    if "grade" not in records.layout.keys:
        return False
    rating, sample = records.role("grade"), _sample(records, days)
    codes, ratings = column.codes[sample.records], rating.codes[sample.records]
    follows_the_rating = len(set(zip(ratings, codes, strict=True))) == len(set(ratings))
    if has_two_spellings(cell.value for cell in rating.cells):
        return len(keys) <= 5 and (of_ratings or follows_the_rating)
    switches = sample.continues & (codes[1:] != codes[:-1])
    at_odds = switches & (np.diff(sample.days) == 0) & (ratings[1:] != ratings[:-1])
    if not follows_the_rating and not settings.same_day and at_odds.sum() > 0.15 * switches.sum():
        return True
    obligor = np.append(0, np.cumsum(~sample.continues))
    values_held = len(set(zip(obligor, codes, strict=True)))
    comes_back = obligor[-1] + 1 + switches.sum() > values_held
    # Snapshots of two histories would list an obligor twice on a date.
    once_a_date = calendar_of(days).regular and not (switches & (np.diff(sample.days) == 0)).any()
    return bool(of_ratings and comes_back and not once_a_date)


def largest_parts(records: Records, position: int) -> list[Remedy]:
    column = records.column(position)
    by_frequency = np.argsort(-np.bincount(column.codes), kind="stable")
    return one_part(records.name(position), (column.cells[code].value for code in by_frequency))


def refuse_parallel_histories(records: Records, days: Array, settings: Settings) -> None:
    """A user who names several of a column's values in --where has chosen to merge them."""
    merged = {position_of(name, records.layout.names) for name in settings.where}
    unused = (position for position in records.unused if position not in merged)
    found = [at for at in unused if splits_histories(records, at, days, settings)]
    if not found:
        return
    names = " and ".join(repr(records.name(at)) for at in found[:4])
    # Of columns with equally few values, that with the shortest is the easiest to type.
    chosen = min(found, key=lambda at: _size(records.column(at)))
    remedies = largest_parts(records, chosen)
    otherwise = "if they are one history, name them all in --where"
    if set(words(records.name(chosen))) & _OF_INSTRUMENTS:
        remedies = [with_columns("instruments are to be counted", id=records.name(chosen))]
        otherwise = "otherwise use the obligors' own ratings"
    raise Question(
        f"{records.sheet.place}: an obligor has separate histories under {names}, and merging "
        "them would give wrong counts",
        remedies,
        otherwise,
    )


def refuse_unused_periods(records: Records, days: Array) -> None:
    """Snapshots that also give the day of the last rating repeat that day, period after period."""
    if not records.unused:
        return
    sample = _sample(records, days)
    repeats = sample.continues & (np.diff(sample.days) == 0)
    if repeats.sum() <= 0.02 * len(sample.days):
        return
    for position in records.unused:
        codes, values = records.columns[position]
        codes = codes[sample.records]
        periods = len(values) <= 2000 and all(
            is_period(values[code]) and len(str(values[code])) > 3 for code in np.unique(codes)
        )
        of_loading = set(words(records.name(position))) & {"load", "loaded", "update", "updated"}
        if periods and not of_loading and (codes[1:] != codes[:-1])[repeats].mean() > 0.9:
            raise Question(
                f"{records.at(sample.records[repeats.argmax() + 1])}: an obligor's rating is "
                f"listed again under each {records.name(position)!r}, so the rows seem to be "
                "snapshots",
                [with_columns(date=records.name(position))],
                "otherwise delete that column",
            )


def _size(column: Coded) -> tuple[int, int]:
    return len(column.cells), sum(len(str(cell.value)) for cell in column.cells)


def _as_days(records: Records, position: int, chosen: Array) -> Array | None:
    """These records' cells as ordinals, with NaN for an empty one; None unless they are dates."""
    codes, values = records.columns[position]
    used, inverse = np.unique(codes[chosen], return_inverse=True)
    cells = [values[code] for code in used.tolist()]
    for order in ("dmy", "mdy"):
        days = []
        for cell in cells:
            day = None if is_missing(cell) else to_date(cell, order)
            if day is None and not is_missing(cell):
                break
            days.append(day.toordinal() if day else np.nan)
        else:
            return np.array(days)[inverse]
    return None


def refuse_unused_ends(records: Records, days: Array) -> None:
    """A column of dates on which ratings stop, before the next rating or the end of the data."""
    if not records.unused or "end" in records.layout.keys:
        return
    sample = _sample(records, days)
    next_row = np.append(np.where(sample.continues, sample.days[1:], days.max()), days.max())
    for position in records.unused:
        name = set(words(records.name(position)))
        ends = None if name & _OTHER_DATES else _as_days(records, position, sample.records)
        if ends is None or not (stops := (ends >= sample.days) & (ends + 1 < next_row)).any():
            continue
        handed_over = (abs(ends - next_row) <= 1)[:-1][
            sample.continues & (np.diff(sample.days) > 1)
        ]
        if name & _ENDS or (len(handed_over) and handed_over.mean() >= 0.5):
            raise Question(
                f"{records.at(sample.records[stops.argmax()])}: {records.name(position)!r} may be "
                "the rating's last day, which would change the counts",
                [with_columns("ratings end on those days", end=records.name(position))],
                "otherwise delete that column",
            )


def tells_of_default(name: set[str], values: list[Any], any_flag: bool) -> list[bool]:
    """For each of a column's values. `any_flag` is whether a yes counts under any name."""
    keys = [label_key(value) for value in values]
    if {"default"} < name and name & {"date", "dt"}:
        days = [any_date(value) for value in values]
        return [bool(day and day.year < 2099) for day in days]
    if set(keys) <= YES | NO | {""}:
        return [key in YES and (any_flag or bool(name & OF_DEFAULT)) for key in keys]
    if name & {"status", "state", "event", "action", "reason", "outcome"}:
        return [key in ("d", "default", "defaulted", "indefault") for key in keys]
    return [False] * len(values)


def refuse_unmarked_defaults(records: Records, defaulted: Array) -> None:
    """A column that tells of a default, for an obligor that has none among its ratings."""
    assert records.ids is not None
    keys = records.layout.keys
    # Rows by year without any default are more likely records whose flag has an unknown name.
    any_flag = "date" not in keys and "flag" not in keys and not defaulted.any()
    found, never_defaults = [], None
    for position in records.unused:
        (codes, values), name = records.columns[position], records.name(position)
        tells = tells_of_default(set(words(name)), values, any_flag)
        if not any(tells):
            continue
        if never_defaults is None:
            never_defaults = ~np.isin(records.ids, records.ids[defaulted])
        if (unmarked := np.array(tells)[codes] & never_defaults).any():
            found.append((name, unmarked.argmax(), values[codes[unmarked.argmax()]]))
    if not found:
        return
    found = [x for x in found if OF_DEFAULT & set(words(x[0]))] or found
    flags = [name for name, _, value in found if label_key(value) in YES]
    name, row, value = found[0]
    raise Question(
        f"{records.at(row)}: {name!r} is {value!r}, but no rating of that obligor marks a default",
        [with_columns(f"{flag!r} is a default flag", flag=flag) for flag in flags],
        "otherwise delete that column"
        if flags
        else "add a row with the rating D on the day of each default",
    )


def changing_columns_note(records: Records) -> list[str]:
    """Of the columns that passed, those with few values that change within an obligor's rows."""
    names = [
        repr(records.name(at))
        for at in records.unused
        if len(records.columns[at][1]) <= 5 and varies_within_obligors(records, at)
    ]
    if not names:
        return []
    return [
        f"Each obligor's rows are one history, though {listing(names)} can change within it; "
        "--where keeps the rows of one value."
    ]
