"""The column in which the files of SEC Rule 17g-7 say that a rating was withdrawn, and why."""

from dataclasses import replace

import numpy as np

from pdzoo.data.reading.advice import Question, Remedy
from pdzoo.data.reading.headers import words
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.obligors.ratings import GONE, Scale
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.settings import Settings
from pdzoo.errors import InputError
from pdzoo.maths import Array

_WITHDRAWALS = ["we", "wo", "wd"]


def find(records: Records) -> int | None:
    for position in records.unused:
        if "".join(words(records.name(position))).startswith("ratingactionclass"):
            return position
    return None


def with_a_rating(records: Records) -> Records:
    """Without the rows that only announce an outlook or a watch."""
    position = find(records)
    if position is None or "grade" not in records.layout.keys:
        return records
    column, rating = records.column(position), records.role("grade")
    withdrawn = column.map([label_key(cell.value) in _WITHDRAWALS for cell in column.cells])
    kept = withdrawn | rating.map([cell.value != "" for cell in rating.cells])
    if not kept.any():
        raise InputError(f"{records.sheet.place} has no row with a rating; fill them in")
    return records if kept.all() else records.only(kept, "no rating")


def for_the_ratings(settings: Settings) -> Settings:
    """As a rating WD is any withdrawal, so as a mark of default it can only mean the class."""
    defaults = [key for key in keys_of(settings.default_labels) if key != "wd"]
    return replace(settings, default_labels=defaults or (settings.default_labels and ["d"]))


def with_withdrawals(
    records: Records, position: int, days: Array, states: Array, scale: Scale, settings: Settings
) -> Array:
    """The class WD is a withdrawal for default, but some files give it to every withdrawal.

    On such a row the rating may be empty, or repeat the last one.
    """
    column = records.column(position)
    classes = np.array([label_key(cell.value) for cell in column.cells])
    withdrawn, for_default = (column.map(np.isin(classes, x)) for x in (_WITHDRAWALS, ["wd"]))
    gives_reasons = bool((withdrawn & ~for_default).any())
    defaulted = states == scale.default
    if "wd" in keys_of(settings.withdrawn_labels):
        if not (gives_reasons and "wd" in scale.by_key):  # or the label is meant for the rating
            for_default[:] = False
    elif not (gives_reasons or "wd" in keys_of(settings.default_labels)):
        _refuse_new_defaults(records, position, days, for_default, defaulted)
    states = np.where(withdrawn, GONE, states)
    return np.where(defaulted | for_default, scale.default, states).astype(np.int16)


def _refuse_new_defaults(
    records: Records, position: int, days: Array, for_default: Array, defaulted: Array
) -> None:
    """Where the rating before it is a default, the class adds nothing."""
    assert records.ids is not None
    theirs = np.flatnonzero(np.isin(records.ids, records.ids[for_default]))
    rows = theirs[
        np.lexsort((defaulted[theirs], for_default[theirs], days[theirs], records.ids[theirs]))
    ]
    follows = np.append(
        False, (np.diff(records.ids[rows]) == 0) & (defaulted | for_default)[rows][:-1]
    )
    if (new := rows[for_default[rows] & ~defaulted[rows] & ~follows]).size:
        raise Question(
            f"{records.at(new.min())}: {records.name(position)!r} is WD, and the rating before it "
            "marks no default",
            [
                Remedy({"default_labels": ["WD"]}, "WD is a withdrawal because of a default"),
                Remedy({"withdrawn_labels": ["WD"]}, "WD is any withdrawal"),
            ],
            form="history",
        )
