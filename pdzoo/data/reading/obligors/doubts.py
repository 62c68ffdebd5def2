"""Where a table of obligors is read one way, although it may mean another."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from pdzoo.data.grades import recognised_order
from pdzoo.data.reading.advice import Doubt, Remedy, with_columns
from pdzoo.data.reading.headers import as_moves, is_later, words
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.obligors.records import Records
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.states import NO, YES, grades_among, on_an_agency_scale
from pdzoo.data.rows import MOST_GRADES

_OF_A_RATING = re.compile(r"rating|grade|notch|[a-z]rr|riskclass|risklevel")
_OF_SOMETHING_ELSE = set(
    words(
        "lgd recovery collateral facility country sovereign parent guarantor outlook watch action"
    )
)
_WHOSE = set(words("internal external own final"))
_ROWS_COMPARED = 50_000


def other_ratings(records: Records, settings: Settings) -> list[Doubt]:
    keys = records.layout.keys
    if "grade" not in keys or "grade" in settings.columns:
        return []
    name = records.name(keys["grade"])
    others = {other: _readings(name, other, "flag" in keys) for other in _scales(records, settings)}
    rivals = sorted(chain(*others.values()), key=lambda rival: rival.rank)
    names = " and ".join(repr(other) for other in others if others[other])
    text = f"The grades are taken from {name!r}, but there are other ratings in {names}."
    stands = any("grade" in rival.changes["columns"] for rival in rivals)
    return [Doubt(text, with_columns(grade=name), rivals, stands)] if rivals else []


def _readings(name: str, other: str, has_flag: bool) -> list[Remedy]:
    """A flag goes with the rating before it, and an action with the rating after it."""
    as_grade = with_columns(grade=other)
    if is_later(other, name):
        return [] if has_flag else [as_moves(name, other), replace(as_grade, rank=1)]
    if is_later(name, other) and not has_flag:
        return [as_moves(other, name)]
    return [as_grade]


def _scales(records: Records, settings: Settings) -> Iterator[str]:
    """The unused columns of ratings that are more than the one in use, spelt another way."""
    at, order = records.layout.keys["grade"], set(keys_of(settings.grade_order))
    own = records.columns[at][0][:_ROWS_COMPARED]
    for position in records.unused:
        (codes, values), name = records.columns[position], records.name(position)
        if len(values) > MOST_GRADES or not _are_ratings(name, values, records.columns[at][1]):
            continue
        if order and not set(map(label_key, grades_among(values))) <= order:
            continue
        theirs = codes[:_ROWS_COMPARED]
        pairs = len(np.unique(own.astype(np.int64) * len(values) + theirs))
        is_a_spelling = pairs <= max(len(np.unique(own)), len(np.unique(theirs)))
        if not is_a_spelling or is_later(name, records.name(at)):
            yield name


def _are_ratings(name: str, values: list[Any], own: list[Any]) -> bool:
    parts, labels = words(name), grades_among(values)
    if _OF_SOMETHING_ELSE & set(parts) or len(labels) < 2 or not recognised_order(labels):
        return False
    if on_an_agency_scale(labels):
        return True
    if set(map(label_key, labels)) <= YES | NO:
        return False
    # A model_rating is one, but a rating_model or a rating_change is only about one.
    theirs, own_labels = set(labels), set(grades_among(own))
    is_on_the_scale = 2 * len(theirs & own_labels) > len(theirs | own_labels)
    telling = parts if is_on_the_scale else [x for x in parts if x not in _WHOSE][-1:]
    return any(map(_OF_A_RATING.fullmatch, [*telling, "".join(parts)]))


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
