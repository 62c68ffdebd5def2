"""A "grade" that adds up a run of its neighbours in every year would count them twice."""

import re

import numpy as np

from pdzoo.data.grades import agency_rank, recognised_order, without_notch
from pdzoo.data.reading.advice import Question, Remedy
from pdzoo.data.reading.tables.entries import Entry, in_use
from pdzoo.data.rows import MOST_GRADES, MOST_YEARS


def leave_out_subtotals(entries: list[Entry], notes: list[str]) -> None:
    while subtotal := _subtotal(in_use(entries)):
        notes.append(f"Skipped as the sum of other grades: {subtotal}.")
        for entry in in_use(entries):
            if entry.grade == subtotal:
                entry.left_out = "totals"


def _subtotal(entries: list[Entry]) -> str | None:
    grades = list(dict.fromkeys(str(entry.grade) for entry in entries))
    years = {year: at for at, year in enumerate(dict.fromkeys(entry.year for entry in entries))}
    if len(grades) > MOST_GRADES or len(years) > MOST_YEARS:
        return None
    table = np.zeros((len(grades), len(years), 2))
    for entry in entries:
        table[grades.index(str(entry.grade)), years[entry.year]] = entry.obligors, entry.defaults
    for at, grade in enumerate(grades):
        runs = [run.cumsum(0)[1:] for run in (table[:at][::-1], table[at + 1 :]) if run[:1].any()]
        if not any((run == table[at]).all((1, 2)).any() for run in runs):
            continue
        others = [other for other in grades if other != grade]
        is_parent = sum(_is_part(other, grade) for other in others) > 1
        if not is_parent and _is_one_of_the_scale(grade, others):
            continue
        if not is_parent and recognised_order(others) and not _is_code(grade):
            return grade
        if is_parent or table[at, :, 1].any():
            place = next(entry.place for entry in entries if entry.grade == grade)
            order = {"grade_order": recognised_order(grades) or grades}
            raise Question(
                f"{place}: {grade!r} is the sum of the grades beside it",
                [Remedy(order, "it is a grade, and this order is best first")],
                "delete it if it is a total",
            )
    return None


def _is_part(label: str, whole: str) -> bool:
    """As A1 is of A, and 4a or 4.1 of 4."""
    ending = r"\.\d+|[a-z]" if whole[-1].isdigit() else r"[ .]?\d+"
    return bool(re.fullmatch(f"{re.escape(whole)}(?:{ending})", label, re.I))


def _is_code(label: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d]*[ _-]?\d+[a-zA-Z+-]?", label))


def _is_one_of_the_scale(grade: str, others: list[str]) -> bool:
    """Then its being a sum is chance."""
    span = re.fullmatch(r"(.+?) ?(?:[-/]|to) ?\w+[+-]?", grade)
    if span and span[1] in (*others, *map(without_notch, others)):
        return False  # A-B beside A, unlike CCC/C beside B
    if recognised_order([grade, *others]) or agency_rank(grade):
        return True
    return _is_code(grade) and any(map(_is_code, others))
