"""The column in which the files of SEC Rule 17g-7 say that a rating was withdrawn, and why."""

from dataclasses import replace

import numpy as np

from pdzoo.data.reading.advice import quoted
from pdzoo.data.reading.headers import words
from pdzoo.data.reading.labels import label_key
from pdzoo.data.reading.obligors.ratings import GONE, Scale, keys_of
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


def for_the_ratings(records: Records, settings: Settings) -> Settings:
    """The label WD may be meant for this column alone."""
    if "wd" in {label_key(cell.value) for cell in records.role("grade").cells}:
        return settings
    defaulted, withdrawn = (
        [key for key in keys_of(labels) if key != "wd"]
        for labels in (settings.default_labels, settings.withdrawn_labels)
    )
    return replace(settings, default_labels=defaulted, withdrawn_labels=withdrawn)


def with_withdrawals(
    records: Records, position: int, states: Array, scale: Scale, settings: Settings
) -> Array:
    """On such a row the rating may be empty, or repeat the last one."""
    assert records.ids is not None
    column = records.column(position)
    classes = np.array([label_key(cell.value) for cell in column.cells])
    withdrawn, doubtful = (column.map(np.isin(classes, x)) for x in (_WITHDRAWALS, ["wd"]))
    defaulted = states == scale.default
    if "wd" in keys_of(settings.default_labels):
        defaulted |= doubtful
    elif "wd" not in keys_of(settings.withdrawn_labels):
        unmarked = doubtful & ~np.isin(records.ids, records.ids[defaulted])
        if unmarked.any():
            as_default, as_withdrawal = (
                quoted(",".join([*(given or ()), "WD"]))
                for given in (settings.default_labels, settings.withdrawn_labels)
            )
            raise InputError(
                f"{records.at(unmarked.argmax())}: {records.name(position)!r} is WD, and no rating "
                "of that obligor marks a default; if WD is a withdrawal because of a default, give "
                f"--default-labels {as_default}, and otherwise --withdrawn-labels {as_withdrawal}"
            )
    return np.where(defaulted, scale.default, np.where(withdrawn, GONE, states)).astype(np.int16)
