"""Where a table of obligors is read one way, although it may mean another."""

import re
from collections.abc import Iterator

import numpy as np

from pdzoo.data.grades import is_exit, recognised_order
from pdzoo.data.reading.advice import Doubt, Remedy, with_columns
from pdzoo.data.reading.headers import words
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.obligors.move_list import is_later
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.states import is_default, on_an_agency_scale
from pdzoo.data.rows import MOST_GRADES

_OF_A_RATING = re.compile(r"ratings?|grade|notch|[a-z]rr|riskclass|risklevel")
_OF_SOMETHING_ELSE = set(
    words(
        "lgd recovery collateral facility country sovereign parent guarantor outlook watch action"
    )
)
_ROWS_COMPARED = 50_000


def other_ratings(records: Records, settings: Settings) -> list[Doubt]:
    keys = records.layout.keys
    if "grade" not in keys or "grade" in settings.columns:
        return []
    name, rivals = records.name(keys["grade"]), {}
    for position in _scales(records, settings):
        other = records.name(position)
        pair = (name, other) if is_later(other, name) else (other, name)
        if not is_later(pair[1], pair[0]):
            rivals[other] = with_columns(grade=other)
        elif "flag" not in keys:
            moves = dict(zip(("from", "to"), pair, strict=True))
            rivals[other] = with_columns("each row is a year's transition", **moves)
    if not rivals:
        return []
    others = " and ".join(map(repr, rivals))
    text = f"The grades are taken from {name!r}, but there are other ratings in {others}."
    return [Doubt(text, with_columns(grade=name), list(rivals.values()))]


def _scales(records: Records, settings: Settings) -> Iterator[int]:
    """The unused columns of ratings that are more than the one in use, spelt another way."""
    own = records.columns[records.layout.keys["grade"]][0][:_ROWS_COMPARED]
    for position in records.unused:
        (codes, values), parts = records.columns[position], words(records.name(position))
        if len(values) > MOST_GRADES or _OF_SOMETHING_ELSE & set(parts):
            continue
        labels = [x for x in map(str, values) if x and not (is_default(x) or is_exit(x))]
        if settings.grade_order and not set(map(label_key, labels)) <= set(
            keys_of(settings.grade_order)
        ):
            continue
        is_named = any(map(_OF_A_RATING.fullmatch, [*parts, "".join(parts)]))
        if (
            len(labels) > 1
            and (on_an_agency_scale(labels) or is_named)
            and recognised_order(labels)
        ):
            theirs = codes[:_ROWS_COMPARED]
            pairs = len(np.unique(own.astype(np.int64) * len(values) + theirs))
            if pairs > max(len(np.unique(own)), len(np.unique(theirs))):
                yield position


def flag_doubt(records: Records, taken: str) -> Doubt:
    """`taken` is the layout, snapshots or records."""
    meanings = {
        "snapshots": "the obligor is in default on that date",
        "records": "the obligor defaults in the next twelve months",
    }
    (rival,) = set(meanings) - {taken}
    name = records.name(records.layout.keys["flag"])
    return Doubt(
        f"A flag in {name!r} is taken to mean that {meanings[taken]}.",
        Remedy({"layout": taken}),
        [Remedy({"layout": rival}, meanings[rival])],
    )
