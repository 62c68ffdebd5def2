"""Whether a state is a grade, a default or an exit. Every layout asks here."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pdzoo.data.grades import (
    agency_rank,
    country_and_symbol,
    is_exit,
    recognised_order,
    without_number,
)
from pdzoo.data.reading.advice import Doubt, Question, Remedy
from pdzoo.data.reading.labels import keys_of, label_key
from pdzoo.data.reading.settings import Settings
from pdzoo.errors import InputError, unknown
from pdzoo.findings import Finding, caution, serious
from pdzoo.keywords import labels_in
from pdzoo.units import listing

YES = {"1", "1.0", "1,0", "true", "t", "yes", "y"}
NO = {"0", "0.0", "0,0", "false", "f", "no", "n"}
# Moody's marks a default by D-PD, and a limited one by /LD after the rating.
_DEFAULT = re.compile(r"[sr]?d(/[sr]?d)*|def|default(?:s|ed)?|indefault|\(default\)|d-pd|.+/ld")


@dataclass(frozen=True)
class Marks:
    """The keys of the labels that are no grades."""

    defaults: list[str]
    exits: list[str]

    def __contains__(self, key: str) -> bool:
        return key in self.defaults or key in self.exits

    def notes(self, labels: Mapping[str, Any]) -> list[str]:
        meanings = {"Default": self.defaults, "A withdrawal": self.exits}
        marks = {x: ", ".join(str(labels[key]) for key in meanings[x]) for x in meanings}
        return [f"{x} is marked by: {marks[x] or 'no label found'}." for x in meanings]


def is_default(label: Any) -> bool:
    """By the label alone. On a scale of letters, D may yet be a grade."""
    return bool(_DEFAULT.fullmatch(_symbol(without_number(str(label)))))


def grades_among(labels: Iterable[Any]) -> list[str]:
    """By the labels alone."""
    return [x for x in map(str, labels) if x and not (is_default(x) or is_exit(x))]


def _symbol(label: Any) -> str:
    return label_key(country_and_symbol(str(label))[1])


def on_an_agency_scale(labels: Iterable[Any]) -> bool:
    letters = (_symbol(label).removesuffix("-pd").rstrip("+-123") for label in labels)
    return any(
        letter in ("aaa", "aa", "bbb", "baa", "bb", "ba", "ccc", "caa") for letter in letters
    )


def on_moodys_scale(labels: Iterable[Any]) -> bool:
    """Its long-term ratings end at C, and have no symbol for a default."""
    symbols = [country_and_symbol(str(label))[1] for label in labels]
    return any(re.fullmatch(r"Aaa|Aa|(?i:aa[123]|(baa?|caa?)[123]?)", x) for x in symbols)


def marks_among(
    labels: Iterable[Any], settings: Settings, place: str, *, defaults_apart: bool = False
) -> Marks:
    """The user's labels and the usual ones. `defaults_apart`: another column has the defaults."""
    found = {label_key(label): str(label) for label in labels}
    own_defaults, own_exits = _own_marks(found, settings, place)
    order = keys_of(settings.grade_order)
    usual = [key for key, label in found.items() if is_default(label) and key not in own_exits]
    # A list of every label often ends in D, so the order alone does not make that one a grade.
    graded = set(order) if own_defaults or defaults_apart else set()
    is_a_letter = _are_plain_letters(found.values())
    for key in (key for key in usual if _symbol(found[key]) == "d"):
        runs_past = "e" in found or not all(is_default(x) or is_exit(x) for x in _after(key, order))
        if runs_past or (is_a_letter and (defaults_apart or key != "d")):
            graded.add(key)
    defaults = [*own_defaults, *(key for key in usual if key not in graded)]
    taken = {*defaults, *(order if own_exits else ())}
    exits = [key for key, label in found.items() if is_exit(label) and key not in taken]
    return Marks(list(dict.fromkeys(defaults)), list(dict.fromkeys([*own_exits, *exits])))


def _are_plain_letters(labels: Iterable[Any]) -> bool:
    """Whether D could be the next of them."""
    symbols = set(map(_symbol, labels))
    has_letters = any(re.fullmatch(r"[a-c]\W?\d*", symbol) for symbol in symbols)
    return has_letters and not (on_an_agency_scale(symbols) or symbols & {"sd", "rd"})


def doubt_about_d(
    labels: Sequence[Any], marks: Marks, settings: Settings, is_left: bool = False
) -> Doubt | None:
    """Where D is taken for default, although another label marks that or obligors leave D."""
    is_named = "d" in keys_of(settings.default_labels)
    if "d" not in marks.defaults or is_named or not _are_plain_letters(labels):
        return None
    taken = Remedy({"default_labels": ["D"]}, "D means default")
    if len(marks.defaults) == 1:
        text = "D may mean default, or be a grade if another label is added for default."
        return Doubt(text, taken, []) if is_left else None
    grades = {label_key(x): str(x) for x in labels}
    kept = [label for key, label in grades.items() if key == "d" or key not in marks]
    others = [grades[key] for key in marks.defaults if key != "d"]
    stated = {"grade_order": recognised_order(kept) or kept, "default_labels": others}
    as_a_grade = Remedy(stated, "D is a grade")
    return Doubt("D may be a grade or mean default.", taken, [as_a_grade])


def _after(key: str, order: Sequence[str]) -> Sequence[str]:
    return order[order.index(key) + 1 :] if key in order else ()


def _own_marks(
    found: Mapping[str, str], settings: Settings, place: str
) -> tuple[list[str], list[str]]:
    """Those that the file has. A usual label may be absent, as D is in a book without defaults."""
    defaults, exits = keys_of(settings.default_labels), keys_of(settings.withdrawn_labels)
    for key in (*defaults, *exits):
        if key not in found and not (is_default(key) or is_exit(key)):
            raise unknown(f"rating in {place}:", key.upper(), found.values())
        if key in defaults and key in exits:
            label = found.get(key, key.upper())
            raise InputError(f"{label!r} is given as a default and a withdrawal; keep one")
    return [key for key in defaults if key in found], [key for key in exits if key in found]


def as_exit_or_default(label: str) -> list[Remedy]:
    return [
        Remedy({"withdrawn_labels": [label]}, f"{label} marks a withdrawal"),
        Remedy({"default_labels": [label]}, f"{label} marks a default"),
    ]


def off_the_scale(labels: Sequence[str]) -> list[str]:
    """The others, where at least half of the labels are an agency's or are numbers."""
    if recognised_order(labels):
        return []
    for fits in (lambda label: agency_rank(country_and_symbol(label)[1]), str.isdigit):
        others = [label for label in labels if not fits(label)]
        if 2 * len(others) <= len(labels):
            return others
    return []


def not_on_the_scale(place: str, odd: Sequence[str], *others: Remedy) -> Question:
    first, *more = odd
    rest = f" (nor on it: {listing(more, 8)})" if more else ""
    return Question(
        f"{place}: the rating {first!r} is not on the scale of the others{rest}",
        [*others, *(as_exit_or_default(first) if len(more) < 2 else [])],
        "if it is a grade, give every grade in --grade-order, and any other labels in "
        "--default-labels or --withdrawn-labels",
    )


def refuse_unstarted(
    started: Sequence[str], reached: Sequence[str], settings: Settings, place: str
) -> None:
    """Of the states in `reached` nobody starts in any. Only a known scale makes those grades."""
    order = keys_of(settings.grade_order)
    for label in reached:
        if label_key(label) not in order and not recognised_order([*started, label]):
            raise Question(
                f"{place}: obligors move to {label!r} but none starts there, so it is no grade",
                as_exit_or_default(label),
                "if it is a grade after all, give every grade in --grade-order",
            )


def without_a_default_symbol(
    grades: Sequence[str], settings: Settings, place: str
) -> list[Finding]:
    """For states among which none marks a default: are there none, or can they not be seen?"""
    order = labels_in(settings.grade_order)
    if settings.default_labels or any(is_default(x) and x not in grades for x in order):
        return []
    advice = (
        "Add a row with the rating D for each default, or if there were none, confirm that with "
        "--default-labels 'D'."
    )
    if on_moodys_scale(grades):
        text = (
            "The ratings are on Moody's scale, which has no symbol for default, so no default is "
            "counted however many occurred."
        )
        return [serious("no-default-symbol", text, advice)]
    if on_an_agency_scale(grades):
        return []
    if order:
        text = "No label on this scale means default, so no default is counted."
        return [caution("no-default-symbol", text, advice)]
    scale = recognised_order(grades)
    remedies = []
    if scale:
        remedies.append(Remedy({"default_labels": scale[-1:]}, f"{scale[-1]} marks a default"))
        remedies.append(Remedy({"grade_order": scale}, "all are performing"))
    raise Question(
        f"{place}: none of {', '.join(scale or grades)} is known to mean default",
        remedies,
        "give another label in --default-labels, or every grade in --grade-order if none does",
    )
