"""One spelling for each grade."""

from collections.abc import Iterable
from typing import Any

from pdzoo.data.grades import agency_rank


def label_key(label: Any) -> str:
    return str(label).casefold().replace(" ", "")


def spellings(labels: Iterable[Any], notes: list[str]) -> dict[Any, str]:
    """Labels that differ only in case or spaces are one grade; an agency's get its spelling."""
    labels = list(dict.fromkeys(labels))
    chosen: dict[str, str] = {}
    for label in labels:
        chosen.setdefault(label_key(label), str(label))
    if all(agency_rank(key) or len(key) == 1 for key in chosen):
        moodys = any(key[-1] in "123" or key.startswith(("ba", "ca")) for key in chosen)
        standard = any(key.startswith(("bb", "cc")) or key[-1] in "+-" for key in chosen)
        if not (moodys and standard):
            if not standard and {"Aaa", "Aa"} & set(chosen.values()):
                moodys = True
            for key, label in chosen.items():
                if not (key.isalpha() or len(key) < 5 or label == key):
                    continue  # a bucket such as Caa-C
                chosen[key] = key.capitalize() if moodys else key.upper()
    spelt = {label: chosen[label_key(label)] for label in labels}
    changed = [f"{label} as {name}" for label, name in spelt.items() if str(label) != name]
    if changed:
        notes.append(
            f"Grades are read without regard to case and spaces: {', '.join(changed[:5])}."
        )
    return spelt
