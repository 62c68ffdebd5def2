"""What a back-test's passes are worth, in words."""

import itertools
import math
from typing import Any

from pdzoo.defaults import BACKTEST_POWER
from pdzoo.units import counted, percent

Row = dict[str, Any]
_FEW_DEFAULTS = 10


def power_notes(rows: list[Row]) -> list[str]:
    """Of the last row, which covers everything, and of the grade and the year that show least."""
    whole = rows[-1]
    by_grade = [row for row in rows[:-1] if row["year"] == whole["year"]]
    by_year = [row for row in rows[:-1] if row["grade"] == whole["grade"]]
    sentences = [
        "A pass does not show that a PD is right. A test detects an error if it rejects it "
        f"{BACKTEST_POWER:.0%} of the time, and a smaller error passes more often.",
        f"On all the data, {_detects(whole)}.",
    ]
    for kind, parts in (("grade", by_grade), ("year", by_year)):
        if parts:
            weakest = max(parts, key=lambda row: row["correlated_detects"])
            sentences.append(
                f"In {kind} {weakest[kind]}, where it is weakest, {_detects(weakest)}."
            )
    notes = [" ".join(sentences)]
    if quiet := sum(row["defaults"] == 0 for row in rows):
        where = "" if quiet == len(rows) else f" in {counted(quiet, 'row')}"
        notes.append(
            f"There is no default{where}. Without one, the binomial and correlated tests never "
            "find a PD too low, however low it is."
        )
    return notes


def _detects(row: Row) -> str:
    multiple = row["correlated_detects"]
    if math.isinf(multiple):
        return "there are too few obligors for the correlated test to detect any error"
    return (
        f"the correlated test detects true PDs of {multiple:,.1f} times the assigned "
        f"{percent(row['pd'])}"
    )


def order_notes(rows: list[Row]) -> list[str]:
    """The AUC follows the order of the grades, which should be that of their PDs."""
    by_grade = [row for row in rows[:-1] if row["year"] == rows[-1]["year"]]
    for better, worse in itertools.pairwise(by_grade):
        if better["pd"] > worse["pd"] * (1 + 1e-9):  # by more than rounding
            return [
                f"The AUC takes {better['grade']} as better than {worse['grade']}, yet its "
                "assigned PD is higher. If the order is wrong, give --grade-order."
            ]
    return []


def ranking_notes(rows: list[Row], grades: int) -> list[str]:
    """Of the rows for all grades."""
    notes = [
        "The AUC ranks obligors by grade. The concentration is the ECB's Herfindahl index on "
        f"{grades} grades: 0 for an even spread, and 1 for a single grade."
    ]
    if any(math.isnan(row["auc_se"]) for row in rows):
        notes.append(
            "An AUC needs a default and a survivor; its standard error and its test need two of "
            "each."
        )
    if few := sum(row["auc_se"] >= 0 and row["defaults"] < _FEW_DEFAULTS for row in rows):
        notes.append(
            f"In {counted(few, 'row')} the AUC rests on fewer than {_FEW_DEFAULTS} defaults. Its "
            "standard error is then rough, and far too small if they share a grade."
        )
    if any(row["auc_se"] == 0 or row["concentration"] == 0 for row in rows):
        notes.append(
            "A standard error of 0 leaves a test without a p-value: the AUC's if the ranking is "
            "perfect or all tied, and the concentration's if the spread is exactly even."
        )
    if len(rows) > 1:
        notes.append(
            "Over all years an obligor counts once in each, and the AUC's standard error takes "
            "those counts as independent."
        )
    return notes
