"""One spelling for each grade."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from pdzoo.data.grades import agency_rank, country_and_symbol, plain_label, with_sign
from pdzoo.data.reading.cells import Cell, is_error
from pdzoo.errors import InputError
from pdzoo.keywords import labels_in


def label_key(label: Any) -> str:
    key = with_sign(plain_label(str(label))).casefold().replace(" ", "")
    if re.fullmatch(r"\d+\.0{1,2}|\d(\.\d+)?e\+\d\d", key):  # as programs write a whole number
        return f"{float(key):.15g}"
    return key


def keys_of(labels: Sequence[str] | str | None) -> list[str]:
    return [label_key(label) for label in labels_in(labels)]


def without_status(label: Any) -> Any:
    """A provisional rating, or one of structured finance, is the same grade as the plain one."""
    country, symbol = country_and_symbol(str(label))
    return label if country or symbol == str(label) else symbol


def spellings(labels: Iterable[Any], notes: list[str]) -> dict[Any, str]:
    """Labels with one key are one grade; an agency's get its spelling."""
    labels = list(dict.fromkeys(labels))
    chosen: dict[str, str] = {}
    for label in labels:
        plain = plain_label(str(label))
        chosen.setdefault(label_key(label), plain if agency_rank(plain) else str(label))
    if all(agency_rank(key) or len(key) == 1 for key in chosen):
        moodys = any(key[-1] in "123" or key.startswith(("ba", "ca")) for key in chosen)
        standard = any(key.startswith(("bb", "cc")) or key[-1] in "+-" for key in chosen)
        if not (moodys and standard):
            if not standard and {"Aaa", "Aa"} & set(chosen.values()):
                moodys = True
            for key, label in chosen.items():
                is_bucket = not (key.isalpha() or len(key) < 5 or label == key)  # such as Caa-C
                if not is_bucket and with_sign(label) == label:
                    chosen[key] = key.capitalize() if moodys else key.upper()
    spelt = {label: chosen[label_key(label)] for label in labels}
    changed = [f"{label} as {name}" for label, name in spelt.items() if str(label) != name]
    if changed:
        shown = ", ".join(changed[:5])
        notes.append(f"Grades are read without regard to case, spaces and spelling: {shown}.")
    return spelt


def refuse_damaged_labels(labels: Sequence[Cell]) -> None:
    """A label that is another's, or an agency's, but for a stray character would be a new grade."""
    distinct = {label_key(cell.value): cell for cell in reversed(labels)}
    unrated = [key for key in distinct if not agency_rank(key)]
    for key in reversed(unrated):
        cell = distinct[key]
        # Signs, the marks of ranges and sections, and the star of A* do tell grades apart.
        clean = re.sub(r"[^a-z\d+\-*/.,<>=≤≥%()]|(?<=\w\w)\*", "", key)
        among_rated = 2 * len(unrated) < len(distinct)
        is_twin = clean in distinct and (clean.isalpha() or agency_rank(clean))
        looks_rated = among_rated and (agency_rank(clean) or len(key) == 1) and not key.isascii()
        if is_error(cell.value) or (clean != key and (is_twin or looks_rated)):
            raise InputError(
                f"{cell.place}: the grade {cell.value!r} seems damaged; correct it, or if it is "
                "a grade of its own, name every grade in --grade-order"
            )
