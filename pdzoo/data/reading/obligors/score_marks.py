"""Where a table with a score marks its defaults and withdrawals: in that column, or in a rating."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdzoo.data.reading import cells
from pdzoo.data.reading.advice import Question, with_columns
from pdzoo.data.reading.headers import candidates
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.obligors.records import Records, how_many
from pdzoo.data.reading.settings import Settings
from pdzoo.data.reading.states import marks_among
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.units import counted, listing

DEFAULT, EXIT = "D", "NR"  # in place of the file's own labels, which might be a band's number


def ratings_beside(records: Records, named: Mapping[str, str]) -> list[int]:
    """The positions of the columns that would be taken for the grade, but for the score."""
    found = candidates(records.layout.names, named).get("grade", [])
    return [position for position in found if position in records.unused]


def marks_of(records: Records, settings: Settings, notes: list[str]) -> Array:
    """`DEFAULT`, `EXIT` or an empty text for each record."""
    score, ratings = records.layout.keys["grade"], ratings_beside(records, settings.columns)
    rated = [label for position in ratings for label in records.columns[position][1]]
    named = {*keys_of(settings.default_labels), *keys_of(settings.withdrawn_labels)}
    named -= set(map(label_key, rated))  # a rating of 10 does not make a score of 10 a default
    in_scores = [
        value
        for value in records.columns[score][1]
        if not (cells.is_figure(value) or cells.is_missing(value))
        or (named and label_key(value) in named)
    ]
    meanings = _meanings([*rated, *in_scores], records, settings)
    marks = _by_record(records, score, {x: meanings.get(label_key(x), "") for x in in_scores})
    by_label = {label: meanings.get(label_key(label), "") for label in rated}
    by_rating = {position: _by_record(records, position, by_label) for position in ratings}
    if by_rating:
        marks = np.where(marks == "", _one_rating(records, by_rating, notes), marks)
    if not ("flag" in records.layout.keys or settings.default_labels or DEFAULT in marks):
        raise InputError(
            f"{records.sheet.place} has a score, but no default flag and no label that is known to "
            "mean default; give --columns 'flag=NAME' or --default-labels, or if there were no "
            "defaults, confirm that with --default-labels 'D'"
        )
    return marks


def _meanings(labels: list[Any], records: Records, settings: Settings) -> dict[str, str]:
    has_flag = "flag" in records.layout.keys
    marks = marks_among(labels, settings, records.sheet.place, defaults_apart=has_flag)
    # An obligor without a rating may still have a score, and its flag follows it in any case.
    exits = keys_of(settings.withdrawn_labels) if has_flag else marks.exits
    return dict.fromkeys(exits, EXIT) | dict.fromkeys(marks.defaults, DEFAULT)


def _by_record(records: Records, position: int, meanings: dict[Any, str]) -> Array:
    codes, values = records.columns[position]
    return np.array([meanings.get(value, "") for value in values])[codes]


def _one_rating(records: Records, by_rating: dict[int, Array], notes: list[str]) -> Array:
    (position, marks), *others = by_rating.items()
    if not all(np.array_equal(marks, other) for _, other in others):
        names = [records.name(position) for position in by_rating]
        raise Question(
            f"{records.sheet.place}: {listing(list(map(repr, names)))} differ on who is in default "
            "or withdrawn",
            [with_columns(f"{name!r} tells that", grade=name) for name in names],
        )
    if (marks != "").any():
        notes.append(
            f"Whatever their score, the rating in {records.name(position)!r} marks "
            f"{counted(how_many(marks == DEFAULT), 'row')} as in default and "
            f"{how_many(marks == EXIT):,} as withdrawn."
        )
    return marks
