"""What each rating in a history means: a grade, a default or a withdrawal."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdzoo.data.grades import agency_rank, recognised_order
from pdzoo.data.reading.advice import Doubt
from pdzoo.data.reading.labels import (
    keys_of,
    label_key,
    refuse_damaged_labels,
    spellings,
    without_status,
)
from pdzoo.data.reading.obligors.records import Coded
from pdzoo.data.reading.settings import Settings, too_many
from pdzoo.data.reading.states import (
    doubt_about_d,
    is_default,
    marks_among,
    not_on_the_scale,
    off_the_scale,
    without_a_default_symbol,
)
from pdzoo.data.rows import MOST_GRADES
from pdzoo.errors import InputError
from pdzoo.findings import Finding
from pdzoo.maths import Array
from pdzoo.units import listing

# An obligor's states. Grades count from 0, and default follows the last.
GONE = -1  # withdrawn, ended, or missing from a snapshot
ELSEWHERE = GONE - MOST_GRADES  # plus its grade, for an obligor performing in another segment


@dataclass(frozen=True)
class Scale:
    grades: list[str]  # best first
    by_key: Mapping[str, int]  # the state of each label
    findings: Sequence[Finding] = ()
    doubts: Sequence[Doubt] = ()

    @property
    def default(self) -> int:
        return len(self.grades)

    def states(self, rating: Coded) -> Array:
        states = [self.by_key[label_key(cell.value)] for cell in rating.cells]
        return rating.map(np.array(states, np.int16))

    def marks_a_default(self, label: object) -> bool:
        """Also for a label that the rows in use do not have."""
        state = self.by_key.get(label_key(label))
        return is_default(label) if state is None else state == self.default


def has_two_spellings(labels: Iterable[object]) -> bool:
    """Whether Moody's letters stand beside the other agencies', as Baa2 beside BBB."""
    keys = [label_key(label) for label in labels if agency_rank(str(label))]
    moodys = any(key.startswith(("ba", "ca")) for key in keys)
    return moodys and any(key.startswith(("bb", "cc")) for key in keys)


def decide_scale(
    rating: Coded, place: str, settings: Settings, flagged: bool, notes: list[str]
) -> Scale:
    """`flagged` is whether another column marks the defaults."""
    cells = {label_key(cell.value): cell for cell in reversed(rating.cells) if cell.value != ""}
    cells = dict(reversed(cells.items()))
    labels = {key: str(cell.value) for key, cell in cells.items()}
    too_many(place, len(labels), MOST_GRADES, "different ratings", "merge them")
    marks = marks_among(labels.values(), settings, place, defaults_apart=flagged)
    if "d" in labels and not (marks.defaults or flagged or settings.default_labels or "d" in marks):
        raise InputError(f"{place}: the scale runs past D, so D is a grade; give --default-labels")
    if not settings.grade_order:
        named = {*keys_of(settings.default_labels), *keys_of(settings.withdrawn_labels)}
        refuse_damaged_labels([cell for key, cell in cells.items() if key not in named])
    order = keys_of(settings.grade_order)
    plain = {k: x if k in order else without_status(x) for k, x in labels.items() if k not in marks}
    names = spellings(plain.values(), notes)
    found = {label_key(name): name for name in names.values()}
    given = [found[key] for key in order if key in found]
    grades = given or recognised_order(list(found.values()))
    if not found:
        raise InputError(f"{place} has no performing rating, only {', '.join(labels.values())}")
    if not grades or sorted(grades) != sorted(found.values()):
        spelt = list(found.values())
        off = set(spelt) - set(given) if given else set(off_the_scale(spelt))
        if odd := [cells[key] for key, label in plain.items() if names[label] in off]:
            question = not_on_the_scale(odd[0].place, [str(cell.value) for cell in odd])
            if settings.master_scale:
                question.otherwise = f"if it is a grade, add it to {settings.master_scale.name}"
            raise question
        raise InputError(
            f"{place}: the order of the ratings {', '.join(found.values())} is not known; give "
            "them all in --grade-order, and others in --default-labels or --withdrawn-labels"
        )
    if not given and has_two_spellings(grades):
        raise InputError(
            f"{place} mixes two agencies' ratings ({listing(grades, 12)}); keep one agency's "
            "rows with --where, or put all on one scale"
        )
    findings = []
    if not (marks.defaults or flagged):
        findings = without_a_default_symbol(grades, settings, place)
    notes += marks.notes(labels)
    by_key = {key: grades.index(names[label]) for key, label in plain.items()}
    by_key |= dict.fromkeys([*marks.exits, ""], GONE) | dict.fromkeys(marks.defaults, len(grades))
    doubt = doubt_about_d([*labels.values()], marks, settings)
    return Scale(grades, by_key, findings, [doubt] if doubt else [])
