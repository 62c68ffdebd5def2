"""What each rating in a history means: a grade, a default or a withdrawal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pdzoo.data.grades import agency_rank, recognised_order
from pdzoo.data.reading.advice import quoted
from pdzoo.data.reading.cells import Cell
from pdzoo.data.reading.labels import label_key, refuse_damaged_labels, spellings
from pdzoo.data.reading.obligors.records import Coded
from pdzoo.data.reading.settings import Settings, too_many
from pdzoo.data.reading.tables.facts import listing
from pdzoo.data.rows import MOST_GRADES
from pdzoo.errors import InputError, unknown
from pdzoo.maths import Array

DEFAULTED = ("D", "SD", "RD", "DEF", "DEFAULT", "DEFAULTED")
WITHDRAWN = ("NR", "WR", "WD", "WITHDRAWN", "NOT RATED")
YES = {"1", "1.0", "1,0", "true", "t", "yes", "y"}
NO = {"0", "0.0", "0,0", "false", "f", "no", "n"}

# An obligor's states. Grades count from 0, and default follows the last.
GONE = -1  # withdrawn, ended, or missing from a snapshot
ELSEWHERE = GONE - MOST_GRADES  # plus its grade, for an obligor performing in another segment


@dataclass(frozen=True)
class Scale:
    grades: list[str]  # best first
    defaulted: list[str]  # the keys of the labels that mark a default
    withdrawn: list[str]

    @property
    def default(self) -> int:
        return len(self.grades)

    def states(self, rating: Coded) -> Array:
        state = {label_key(grade): index for index, grade in enumerate(self.grades)}
        state |= dict.fromkeys([*self.withdrawn, ""], GONE)
        state |= dict.fromkeys(self.defaulted, self.default)
        return rating.map(np.array([state[label_key(c.value)] for c in rating.cells], np.int16))


def has_two_spellings(labels: Iterable[object]) -> bool:
    """Whether Moody's letters stand beside the other agencies', as Baa2 beside BBB."""
    keys = [label_key(label) for label in labels if agency_rank(str(label))]
    moodys = any(key.startswith(("ba", "ca")) for key in keys)
    return moodys and any(key.startswith(("bb", "cc")) for key in keys)


def on_an_agency_scale(keys: Iterable[str]) -> bool:
    return any(key.rstrip("+-123") in ("aaa", "aa", "bbb", "baa", "bb", "ba") for key in keys)


def decide_scale(
    rating: Coded, place: str, settings: Settings, flagged: bool, notes: list[str]
) -> Scale:
    """`flagged` is whether another column marks the defaults."""
    cells = {label_key(cell.value): cell for cell in reversed(rating.cells) if cell.value != ""}
    cells = dict(reversed(cells.items()))
    labels = {key: str(cell.value) for key, cell in cells.items()}
    too_many(place, len(labels), MOST_GRADES, "different ratings", "merge them")
    defaulted, withdrawn = _marks(labels, place, settings, flagged)
    if not settings.grade_order:
        named = {*keys_of(settings.default_labels), *keys_of(settings.withdrawn_labels)}
        refuse_damaged_labels([cell for key, cell in cells.items() if key not in named])
    names = spellings((labels[key] for key in labels if key not in {*defaulted, *withdrawn}), notes)
    found = {label_key(name): name for name in names.values()}
    given = [found[key] for key in keys_of(settings.grade_order) if key in found]
    grades = given or recognised_order(list(found.values()))
    if not found:
        raise InputError(f"{place} has no performing rating, only {', '.join(labels.values())}")
    if not grades or sorted(grades) != sorted(found.values()):
        placed = given or [name for name in found.values() if _on_the_main_scale(name, found)]
        odd = [cells[key] for key, name in found.items() if name not in placed]
        raise _unknown_labels(place, odd, placed, settings)
    if not given and has_two_spellings(grades):
        raise InputError(
            f"{place} mixes two agencies' ratings ({listing(grades, 12)}); keep one agency's "
            "rows with --where, or put all on one scale"
        )
    if not (defaulted or flagged or given or on_an_agency_scale(found)):
        raise InputError(
            f"{place}: none of {', '.join(grades)} is known to mean default; give "
            "--default-labels, or --grade-order to confirm that all are performing"
        )
    for keys, meaning in ((defaulted, "Default"), (withdrawn, "A withdrawal")):
        marks = ", ".join(labels[key] for key in keys) or "no label found"
        notes.append(f"{meaning} is marked by: {marks}.")
    return Scale(grades, defaulted, withdrawn)


def keys_of(labels: Sequence[str] | str | None) -> list[str]:
    listed = labels.split(",") if isinstance(labels, str) else labels or ()
    return [label_key(label) for label in listed]


def _marks(
    labels: dict[str, str], place: str, settings: Settings, flagged: bool
) -> tuple[list[str], list[str]]:
    """The keys that mark a default, and a withdrawal: the user's, and the usual ones."""
    own_defaults, own_withdrawals = (
        keys_of(settings.default_labels),
        keys_of(settings.withdrawn_labels),
    )
    for key in (*own_defaults, *own_withdrawals):
        if key not in labels:
            raise unknown(f"rating in {place}:", key.upper(), labels.values())
        if key in own_defaults and key in own_withdrawals:
            raise InputError(f"{labels[key]!r} is given as a default and a withdrawal; keep one")
    order = keys_of(settings.grade_order)
    # A list of every label often ends in D, so the order alone does not make that one a grade.
    graded = set(order) if own_defaults or flagged else set()
    if "e" in labels or "d" in order[:-1] or (flagged and not on_an_agency_scale(labels)):
        graded.add("d")
    usual = [key for key in keys_of(DEFAULTED) if key in labels and key not in own_withdrawals]
    defaulted = list(dict.fromkeys([*own_defaults, *(key for key in usual if key not in graded)]))
    if "d" in usual and not defaulted and not flagged:
        raise InputError(f"{place}: the scale runs past D, so D is a grade; give --default-labels")
    taken = {*defaulted, *(order if own_withdrawals else ())}
    usual = [key for key in keys_of(WITHDRAWN) if key in labels and key not in taken]
    return defaulted, list(dict.fromkeys([*own_withdrawals, *usual]))


def _on_the_main_scale(name: str, found: dict[str, str]) -> bool:
    """Whether the label is an agency's or a number, as most of the others are."""
    for fits in (agency_rank, str.isdigit):
        if 2 * sum(bool(fits(other)) for other in found.values()) >= len(found):
            return bool(fits(name))
    return False


def _unknown_labels(
    place: str, odd: list[Cell], placed: list[str], settings: Settings
) -> InputError:
    if not placed or not odd:
        ratings = ", ".join([*placed, *(str(cell.value) for cell in odd)])
        return InputError(
            f"{place}: the order of the ratings {ratings} is not known; give them all in "
            "--grade-order, and others in --default-labels or --withdrawn-labels"
        )
    first, *more = (str(cell.value) for cell in odd)

    def flag(name: str, given: Sequence[str] | None) -> str:
        return f"--{name}-labels {quoted(','.join([*(given or ()), first]))}"

    others = f" (nor on it: {listing(more, 8)})" if more else ""
    return InputError(
        f"{odd[0].place}: the rating {first!r} is not on the scale of the others{others}; if it "
        f"marks a withdrawal, give {flag('withdrawn', settings.withdrawn_labels)}; if a default, "
        f"{flag('default', settings.default_labels)}; if it is a grade, give every grade in "
        "--grade-order"
    )
