"""What a back-test found, and what its passes are worth. The last row covers all the data."""

import itertools
import math
from collections.abc import Iterator

from pdzoo.analyses.backtest.development import Development
from pdzoo.defaults import BACKTEST_POWER
from pdzoo.findings import Finding, caution, note
from pdzoo.units import Row, counted, grade_list, percent

_FEW_DEFAULTS = 10


def _by_grade(rows: list[Row]) -> list[Row]:
    """Each grade's row over all years."""
    return [row for row in rows[:-1] if row["year"] == rows[-1]["year"]]


def rejections(rows: list[Row]) -> Iterator[Finding]:
    """Over all years only, since chance alone fails a few of the many rows for single years."""

    def rejected(verdict: str) -> tuple[str, list[str]]:
        grades = [row["grade"] for row in _by_grade(rows) if row["verdict"] == verdict]
        places = ["the portfolio as a whole"] if rows[-1]["verdict"] == verdict else []
        places += [grade_list(grades)] if grades else []
        return ", and for ".join(places), grades

    where, grades = rejected("too low")
    if where:
        text = f"On all the data, the back-test finds the assigned PDs too low for {where}."
        advice = "Raise them, or explain why the period was exceptional."
        yield caution("assigned-pd-too-low", text, advice, grades)
    where, grades = rejected("too conservative")
    if where:
        text = f"On all the data, the back-test finds the assigned PDs too high for {where}."
        advice = "Check that so much conservatism is intended."
        yield note("assigned-pd-too-high", text, advice, grades)


def development_findings(rows: list[Row], then: Development, alpha: float) -> Iterator[Finding]:
    """Findings against development, from the latest year's totals or else those of all years."""
    latest = [row for row in rows if row["year"] is not None][-1]

    def change(key: str, before: float) -> str | None:
        for row in (latest, rows[-1]):
            if row[f"{key}_p"] < alpha:
                when = "over all years" if row["year"] is None else f"in {row['year']}"
                return f"from {before:.3f} at development to {row[key]:.3f} {when}"
        return None

    if fall := change("auc", then.auc):
        advice = "Review how obligors are assigned to grades."
        yield caution("auc-fallen", f"The AUC has fallen, {fall}.", advice)
    if rise := change("concentration", then.concentration):
        advice = "Check that the crowded grades still hold obligors of like risk."
        yield caution("concentration-risen", f"The concentration has risen, {rise}.", advice)


def power_notes(rows: list[Row]) -> list[str]:
    """The error that is detected on all the data, and in the grade and the year that show least."""
    whole, by_grade = rows[-1], _by_grade(rows)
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


def order_findings(rows: list[Row]) -> Iterator[Finding]:
    """The AUC follows the order of the grades, which should be that of their PDs."""
    for better, worse in itertools.pairwise(_by_grade(rows)):
        if better["pd"] > worse["pd"] * (1 + 1e-9):  # by more than rounding
            yield caution(
                "assigned-pds-out-of-order",
                f"The AUC takes {better['grade']} as better than {worse['grade']}, yet its "
                "assigned PD is higher.",
                "If the order is wrong, give --grade-order.",
                [better["grade"], worse["grade"]],
            )
            return


def ranking_notes(rows: list[Row], grades: int) -> list[str]:
    """How to read the AUC and the concentration of the rows for all grades."""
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
