"""Checking a table of obligors against the columns that the reader would not use.

A column that would change the counts is a refusal. Its name, its values and how they run through
each obligor's rows are the evidence.
"""

import re
from dataclasses import dataclass

import numpy as np

from pdzoo.data.reading.advice import columns_flag, quoted
from pdzoo.data.reading.cells import is_missing
from pdzoo.data.reading.headers import words
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors.ratings import has_two_spellings
from pdzoo.data.reading.obligors.records import Coded, Records, some_obligors
from pdzoo.data.reading.periods import to_date
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.tables.facts import listing
from pdzoo.errors import InputError
from pdzoo.maths import Array

# Words in a column's name.
_SPLITS = set(words("agency agencies agentur agence cra ecai nrsro rater term scale seniority"))
_SPLITS |= {"instrument", "cusip", "isin"}
_MAY_SPLIT = set(words("source provider vendor bureau model system currency type kind horizon"))
_ABOUT_AN_ACTION = set(words("action outlook watch creditwatch reason comment announcement"))
_ENDS = set(words("end to until thru through expiry expiration expires withdrawal withdrawn"))
_ENDS |= {"exit", "closed", "close", "closure", "termination", "terminated", "bis"}
_OTHER_DATES = set(words("next review load loaded update updated created creating maturity"))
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
    if len(set(keys) - {""}) < 2 or name & _ABOUT_AN_ACTION:
        return False
    kind_of_rating = name & {"rating", "ratings"} and name & _MAY_SPLIT
    if name & _SPLITS or kind_of_rating:
        return True
    if len(keys) > _MOST_HISTORIES:
        return False
    if 2 * sum(bool(_SPLITTING_VALUE.fullmatch(key)) for key in keys) > len(keys):
        return True
    if "grade" not in records.layout.keys:
        return False
    rating, sample = records.role("grade"), _sample(records, days)
    codes, ratings = column.codes[sample.records], rating.codes[sample.records]
    follows_the_rating = len(set(zip(ratings, codes, strict=True))) == len(set(ratings))
    if has_two_spellings(cell.value for cell in rating.cells):
        return len(keys) <= 5 and (bool(name & _MAY_SPLIT) or follows_the_rating)
    switches = sample.continues & (codes[1:] != codes[:-1])
    at_odds = switches & (np.diff(sample.days) == 0) & (ratings[1:] != ratings[:-1])
    if not follows_the_rating and not settings.same_day and at_odds.sum() > 0.15 * switches.sum():
        return True
    obligor = np.append(0, np.cumsum(~sample.continues))
    values_held = len(set(zip(obligor, codes, strict=True)))
    comes_back = obligor[-1] + 1 + switches.sum() > values_held
    return bool(name & _MAY_SPLIT and comes_back)


def where_advice(records: Records, position: int) -> str:
    """The flag for the column's most frequent value, and the other values."""
    column = records.column(position)
    by_frequency = np.argsort(-np.bincount(column.codes), kind="stable")
    values = [str(column.cells[code].value) for code in by_frequency]
    first, *others = sorted(values, key=lambda value: not value)
    condition = quoted(f"{records.name(position)}={first}")
    return f"--where {condition} (or {listing([repr(value) for value in others])})"


def refuse_parallel_histories(records: Records, days: Array, settings: Settings) -> None:
    found = [at for at in records.unused if splits_histories(records, at, days, settings)]
    if found:
        names = " and ".join(repr(records.name(at)) for at in found[:4])
        # Of columns with equally few values, that with the shortest is the easiest to type.
        chosen = min(found, key=lambda at: _size(records.column(at)))
        raise InputError(
            f"{records.sheet.place}: an obligor has separate histories under {names}, and merging "
            f"them would give wrong counts; keep one with {where_advice(records, chosen)}"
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


def refuse_unused_ends(records: Records, days: Array, settings: Settings) -> None:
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
            flag = columns_flag(settings.columns, end=records.name(position))
            raise InputError(
                f"{records.at(sample.records[stops.argmax()])}: {records.name(position)!r} may be "
                f"the rating's last day, which would change the counts; if it is, give {flag}, "
                "and otherwise delete that column"
            )


def refuse_unmarked_defaults(records: Records, defaulted: Array) -> None:
    """A column that tells of a default, for an obligor that has none among its ratings."""
    assert records.ids is not None
    for position in records.unused:
        codes, values = records.columns[position]
        name = set(words(records.name(position)))
        if {"default"} < name and name & {"date", "dt"}:
            tells = [to_date(value, "dmy") or to_date(value, "mdy") for value in values]
            tells_of_default = [bool(day and day.year < 2099) for day in tells]
        else:
            tells_of_default = [label_key(value) in ("default", "defaulted") for value in values]
            # Beside such names as "custom", default is a setting and not an event.
            if not name & {"status", "state", "event", "action", "reason", "outcome"}:
                continue
        if not any(tells_of_default):
            continue
        unmarked = np.array(tells_of_default)[codes] & ~np.isin(records.ids, records.ids[defaulted])
        if unmarked.any():
            record = unmarked.argmax()
            raise InputError(
                f"{records.at(record)}: {records.name(position)!r} is {values[codes[record]]!r}, "
                "but no rating of that obligor marks a default; add a row with the rating D on "
                "the day of each default"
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
