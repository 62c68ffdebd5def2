"""The section on whether the model that gives the answer predicts its own data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdzoo.analyses.checks.counts import Counts
from pdzoo.analyses.checks.findings import (
    CheckResult,
    coverage_text,
    has_factor,
    interval_text,
    p_text,
)
from pdzoo.analyses.checks.forward import Forward
from pdzoo.analyses.checks.left_out import LeftOut
from pdzoo.analyses.checks.outcome import FEW_DEFAULTS, NotMade, Outcome
from pdzoo.analyses.checks.prediction import Predictions
from pdzoo.analyses.checks.split import Split
from pdzoo.inference.against_counts import MATERIAL, SIZE
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.pipeline.result import ReportData, details_of
from pdzoo.plots.canvas import png
from pdzoo.plots.checks import predicted_years
from pdzoo.render.backtest import verdict_counts
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.units import PORTFOLIO, Rows, counted, year_list

_STYLES = {Outcome.PASSED: "good", Outcome.FAILED: "warning"}


def checks_in_brief(report: ReportData) -> Section:
    """A line for each check, and what other models and priors would give."""
    details = details_of(report)
    blocks: list[Block] = [Text(report.verdict)] if not report.ok else []
    blocks += [Text(str(check), _STYLES.get(check.outcome, "item")) for check in details.checks]
    blocks.append(Text(details.selection.comparison.attrs["verdict"]))
    if details.backtest is not None:
        blocks.append(
            Text(
                f"The back-test of the assigned PDs, not these. {verdict_counts(details.backtest)}"
            )
        )
    if effects := details.derived.effects:
        shown = [
            {k: x for k, x in row.items() if k != "kind"}
            | {"change": f"the model {row['change']}" if row["kind"] == "model" else row["change"]}
            for row in effects
        ]
        caption = "The portfolio under another model, or under one change at a time"
        headings = {"change": "Under"}
        blocks.append(Table(caption, effects, sheet="Effects", headings=headings, shown=shown))
        text = "All have the same margins and any central tendency, and some simulation noise."
        blocks.append(Text(f"{text} The annex has the checks and these PDs by grade.", "small"))
    return Section("The checks", blocks)


def checks_section(fit: Fit, checks: Sequence[CheckResult]) -> Section:
    """A check that had too few defaults gets a line, and its table is only in the workbook."""
    made = [check.details for check in checks if not isinstance(check.details, NotMade)]
    forward = next((found.predictions for found in made if isinstance(found, Forward)), None)
    blocks: list[Block] = [Text(_introduction(fit))] if made else []
    for check in checks:
        line, found = f"{check} {check.finding or ''}".strip(), list[Block]()
        if isinstance(check.details, LeftOut):
            found = _left_out(fit, check.details, forward)
        elif isinstance(check.details, Split):
            found = _split(check.details)
        elif isinstance(check.details, Forward):
            found = _forward(fit, check.details)
        elif isinstance(check.details, Counts):
            found = _counts(check.details)
        if check.outcome is Outcome.INCONCLUSIVE:
            line += f" With {_telling_defaults(fit, check)}, it would miss most faults."
            found = [replace(x, only_in="workbook") for x in found if isinstance(x, Table)]
        blocks += [Text(line, _STYLES.get(check.outcome, "note")), *found]
    return Section("Does the model predict its own data?", blocks)


def _telling_defaults(fit: Fit, check: CheckResult) -> str:
    if isinstance(found := check.details, Split):
        return f"{counted(found.telling_defaults, 'default')} outside the grade that has most"
    if isinstance(found, Forward):
        defaults = int(found.predictions.defaults[:, -1].sum())
        return f"{counted(defaults, 'default')} in {year_list(found.predictions.years)}"
    return counted(sum(fit.portfolio.defaults), "default")


def _introduction(fit: Fit) -> str:
    text = (
        f"These checks are of {fit.model.name}. By chance alone, a right model fails each up to "
        "about one time in twenty."
    )
    if fit.model.borrows:
        text += (
            " Only the portfolio's own counts are left out: every prediction knows the reference "
            "or macro series of all years."
        )
    return text


def _left_out(fit: Fit, found: LeftOut, forward: Predictions | None) -> list[Block]:
    predictions = found.predictions
    coverage = (
        "The portfolio's defaults lay inside their 90% interval in "
        f"{coverage_text(predictions, -1)}. Counts are whole numbers, so an interval may hold more "
        "than 90%."
    )
    if has_factor(fit):
        coverage += (
            " The asset correlation is fitted to the swings of these same years, so good coverage "
            "says little. What this check can find is a year far out of line with the rest."
        )
    caption = "Default rates against the intervals predicted without each year's own defaults."
    if predictions.grades:
        caption += " Above, the portfolio; below, each grade against its own interval."
    blocks: list[Block] = [
        Text(coverage),
        Picture(caption, png(predicted_years(predictions, forward))),
        Table(
            "Years against their 90% intervals",
            _coverage_rows(predictions),
            sheet="Check of each year",
        ),
    ]
    if shared := [year_list(years) for years in found.refits if len(years) > 1]:
        note = f"To save time, these years were left out together: {'; '.join(shared)}."
        blocks.append(Text(note, "note"))
    return blocks


def _coverage_rows(predictions: Predictions) -> Rows:
    def years(cells: Array) -> str:
        return year_list(np.array(predictions.years)[cells].tolist()) or "none"

    rows: Rows = []
    for series, name in enumerate([*predictions.grades, "Portfolio"]):
        held = int(np.count_nonzero(predictions.obligors[:, series]))
        expected = held - predictions.chance_outside[:, series].sum()
        rows.append(
            {
                "Grade": name if predictions.grades else None,
                "Years": held,
                "Years inside": held - int(predictions.outside[:, series].sum()),
                "Expected inside": float(expected),
                "Years above": years(predictions.above[:, series]),
                "Years below": years(predictions.below[:, series]),
            }
        )
    return rows


def _split(found: Split) -> list[Block]:
    if not found.defaults.any():
        return []
    explanation = (
        "One factor makes a year good or bad for every grade at once. This check takes the totals "
        "of each year and grade as given, and asks whether a grade's defaults stray from its share "
        "by more than chance."
    )
    if len(found.at_fault) > 1:
        explanation += " A grade that strays makes others seem to, so start with the first named."
    rows = [_split_row(found, grade) for grade in range(len(found.grades))]
    caption = "Each grade's defaults against its share of a year"
    return [Text(explanation), Table(caption, rows, sheet="Check of the grades")]


def _split_row(found: Split, grade: int) -> dict[str, object]:
    defaults, at_fault = int(found.defaults[:, grade].sum()), grade in found.at_fault
    row: dict[str, object] = {"Grade": found.grades[grade], "Defaults": defaults}
    if not at_fault and min(defaults, found.telling_defaults) < FEW_DEFAULTS:
        return row | {"Moves with the rest": Outcome.INCONCLUSIVE.value}
    year = found.furthest_year(grade)
    answer = "no" if at_fault else "no fault found"
    return row | {
        "Moves with the rest": f"{answer} (p {p_text(found.grade_p[grade])})",
        "Furthest year": str(found.years[year]),
        "Defaults then": int(found.defaults[year, grade]),
        "Expected then": float(found.expected[year, grade]),
    }


def _forward(fit: Fit, found: Forward) -> list[Block]:
    predictions = found.predictions
    span = year_list(predictions.years)
    explanation = (
        "Each prediction uses earlier years only, for the parameters too. The check asks whether "
        f"the portfolio's defaults in {span} ran too high or too low on the whole."
    )
    if has_factor(fit):
        explanation += " It finds only a large shift, since a few bad years look like the cycle."
    if predictions.grades:
        coverage = coverage_text(predictions, slice(-1), "case")
        explanation += f" By grade and year, defaults lay inside their 90% interval in {coverage}."
    rows: Rows = [
        {
            "Year": str(year),
            "Defaults": int(predictions.defaults[row, -1]),
            "Predicted mean": float(predictions.mean[row, -1]),
            "90% interval": interval_text(predictions, row),
            "Result": _place(predictions, row, -1),
            "Grades outside their intervals": _grades_outside(predictions, row),
        }
        for row, year in enumerate(predictions.years)
    ]
    caption = "Defaults against those predicted a year before"
    return [Text(explanation), Table(caption, rows, sheet="Check of the last years")]


def _counts(found: Counts) -> list[Block]:
    tally = found.tally
    explanation = (
        "The defaults that the mean PDs imply are set against those that occurred. The total may "
        f"differ by a run of good or bad years (rho {tally.rho:.2f}, tau {tally.tau:.2f}), and a "
        f"grade is judged by its share of that total. Only a gap of over {MATERIAL:g} times "
        f"counts, and the check fails at a p-value of {SIZE:g} or less, which allows for the "
        "number of grades."
    )
    rows: Rows = [
        {
            "Grade": grade,
            "Obligor-years": int(tally.obligors[at]),
            "Defaults": int(tally.defaults[at]),
            "Implied by the PD": float(tally.implied[at]),
            "Contradicted": f"{'yes' if p_value <= SIZE else 'no'} (p {p_text(p_value)})",
        }
        for at, (grade, p_value) in enumerate(
            zip([*tally.grades, PORTFOLIO], tally.p_values, strict=True)
        )
    ]
    caption = "Defaults against those that the PDs imply"
    return [Text(explanation), Table(caption, rows, sheet="Check of the counts")]


def _place(predictions: Predictions, row: int, series: int) -> str:
    if predictions.above[row, series]:
        return "above"
    return "below" if predictions.below[row, series] else "inside"


def _grades_outside(predictions: Predictions, row: int) -> str | None:
    if not predictions.grades:
        return None
    outside = np.flatnonzero(predictions.outside[row, :-1]).tolist()
    named = [f"{predictions.grades[g]} {_place(predictions, row, g)}" for g in outside]
    return ", ".join(named) or "none"
