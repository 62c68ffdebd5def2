"""The section on whether the model that gives the answer predicts its own data."""

from dataclasses import dataclass

import numpy as np

from pdzoo.analyses.checks import run_checks
from pdzoo.analyses.checks.forward import Forward
from pdzoo.analyses.checks.left_out import LeftOut
from pdzoo.analyses.checks.outcome import FEW_DEFAULTS, NotMade, Outcome
from pdzoo.analyses.checks.prediction import Predictions
from pdzoo.analyses.checks.split import Split
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import dims_of
from pdzoo.maths import Array
from pdzoo.models import ThroughTheCycle
from pdzoo.plots.canvas import png
from pdzoo.plots.checks import predicted_years
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.render.tables import Rows
from pdzoo.units import counted, year_list

TITLE = "Does the model predict its own data?"
_LEFT_OUT = "Each year predicted from the others"
SPLIT = "Whether grades move together"
_FORWARD = "The last years predicted from earlier ones"
_MOST_GRADES_NAMED = 3
_USE_A_FACTOR = "use a model with a factor, such as ttc"


@dataclass(frozen=True)
class Verdict:
    check: str
    outcome: Outcome
    phrase: str  # such as "passed", or "could not be made, because the data have only one year"


@dataclass(frozen=True)
class Checked:
    section: Section
    warnings: list[str]  # one for each check that failed
    verdicts: list[Verdict]  # one for each check


@dataclass(frozen=True)
class _Part:
    verdict: Verdict
    warning: str | None
    blocks: list[Block]


def checks(fit: Fit, progress: bool = False) -> Checked:
    found = run_checks(fit, progress)
    forward = found.forward.predictions if isinstance(found.forward, Forward) else None
    has_factor = dims_of(fit.trace, "rho") is not None
    parts = [
        _left_out(fit, found.left_out, forward, has_factor),
        _split(found.split),
        _forward(found.forward, has_factor),
    ]
    blocks: list[Block] = []
    if any(part.blocks for part in parts):
        blocks.append(Text(_introduction(fit)))
    for part in parts:
        verdict = part.verdict
        style = {Outcome.PASSED: "good", Outcome.FAILED: "warning"}.get(verdict.outcome, "note")
        line = f"{verdict.check}: {verdict.phrase}. {part.warning or ''}".strip()
        blocks += [Text(line, style), *part.blocks]
    warnings = [part.warning for part in parts if part.warning]
    return Checked(Section(TITLE, blocks), warnings, [part.verdict for part in parts])


def _introduction(fit: Fit) -> str:
    text = (
        f"These checks are of {fit.model.name}. Each fails at a p-value of 0.05 or less, so by "
        "chance alone a right model fails it up to about one time in twenty."
    )
    if isinstance(fit.model, ThroughTheCycle) and fit.model.informed:
        text += (
            " Only the portfolio's own counts are left out: every prediction knows the reference "
            "or macro series of all years."
        )
    return text


def _not_made(check: str, found: NotMade) -> _Part:
    phrase = f"{found.outcome.value}, because {found.reason}"
    return _Part(Verdict(check, found.outcome, phrase), None, [])


def _part(
    check: str, found: LeftOut | Split | Forward, warning: str | None, blocks: list[Block]
) -> _Part:
    phrase = found.outcome.value
    if found.outcome is not Outcome.INCONCLUSIVE:
        phrase += f" (p {_p_text(found.p_value)})"
    return _Part(Verdict(check, found.outcome, phrase), warning, blocks)


def _p_text(p_value: float) -> str:
    """No finer than the simulations can tell."""
    return "below 0.01" if p_value < 0.01 else f"= {p_value:.{3 if p_value < 0.1 else 2}f}"


def _too_few(defaults: str) -> Text:
    return Text(f"No fault was found, but with {defaults} the check would miss most faults.")


def _left_out(
    fit: Fit, found: LeftOut | NotMade, forward: Predictions | None, has_factor: bool
) -> _Part:
    if isinstance(found, NotMade):
        return _not_made(_LEFT_OUT, found)
    predictions = found.predictions
    blocks: list[Block] = []
    if found.outcome is Outcome.INCONCLUSIVE:
        blocks.append(_too_few(counted(sum(fit.portfolio.defaults), "default")))
    coverage = (
        f"The portfolio's defaults lay inside their 90% interval in {_coverage(predictions, -1)}. "
        "Counts are whole numbers, so an interval may hold more than 90%."
    )
    if has_factor:
        coverage += (
            " The asset correlation is fitted to the swings of these same years, so good coverage "
            "says little. What this check can find is a year far out of line with the rest."
        )
    caption = "Default rates against the intervals predicted without each year's own defaults."
    if predictions.grades:
        caption += " Above, the portfolio; below, each grade against its own interval."
    blocks += [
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
    failed = found.outcome is Outcome.FAILED
    warning = _left_out_warning(fit, found, has_factor) if failed else None
    return _part(_LEFT_OUT, found, warning, blocks)


def _coverage(predictions: Predictions, series: int | slice, noun: str = "year") -> str:
    held = np.count_nonzero(predictions.obligors[:, series])
    inside = held - predictions.outside[:, series].sum()
    expected = held - predictions.chance_outside[:, series].sum()
    return f"{inside} of {counted(int(held), noun)}, where the model expects {expected:.1f}"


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


def _left_out_warning(fit: Fit, found: LeftOut, has_factor: bool) -> str:
    predictions, name = found.predictions, fit.model.name
    if found.poorly_covered.any():
        series = -1 if found.poorly_covered[-1] else int(found.coverage_p.argmin())
        whose = f"grade {predictions.grades[series]}" if series >= 0 else "the portfolio"
        finding = (
            f"Defaults swing more than {name} allows: those of {whose} lay inside their 90% "
            f"interval in only {_coverage(predictions, series)}."
        )
        remedy = "Widen the prior on rho, or add a margin of conservatism."
        if series >= 0:
            remedy = "Fit that grade alone with --grades, and compare the two intervals for its PD."
    else:
        row = found.worst_year
        year, defaults = predictions.years[row], int(predictions.defaults[row, -1])
        finding = (
            f"The year {year} had {counted(defaults, 'default')}, far "
            f"{'more' if predictions.rank[row] > 0.5 else 'fewer'} than {name} predicts from the "
            f"other years (90% interval {_interval(predictions, row)})."
        )
        remedy = (
            "Check that year's counts; if they are right, keep the year and add a margin of "
            "conservatism for swings that the model does not expect."
        )
    if not has_factor:
        remedy = f"Its intervals are likely too narrow, so {_USE_A_FACTOR}."
    return f"{finding} {remedy}"


def _interval(predictions: Predictions, row: int) -> str:
    return f"{predictions.low[row, -1]:,} to {predictions.high[row, -1]:,}"


def _split(found: Split | NotMade) -> _Part:
    if isinstance(found, NotMade):
        return _not_made(SPLIT, found)
    blocks: list[Block] = []
    if found.outcome is Outcome.INCONCLUSIVE:
        defaults = counted(found.telling_defaults, "default")
        blocks.append(_too_few(f"{defaults} outside the grade that has most"))
    if not found.defaults.any():
        return _part(SPLIT, found, None, blocks)
    explanation = (
        "One factor makes a year good or bad for every grade at once. This check takes the totals "
        "of each year and grade as given, and asks whether a grade's defaults stray from its share "
        "by more than chance."
    )
    if len(found.at_fault) > 1:
        explanation += " A grade that strays makes others seem to, so start with the first named."
    rows = [_split_row(found, grade) for grade in range(len(found.grades))]
    caption = "Each grade's defaults against its share of a year"
    blocks += [Text(explanation), Table(caption, rows, sheet="Check of the grades")]
    return _part(SPLIT, found, _split_warning(found) if found.at_fault else None, blocks)


def _split_row(found: Split, grade: int) -> dict[str, object]:
    defaults, at_fault = int(found.defaults[:, grade].sum()), grade in found.at_fault
    row: dict[str, object] = {"Grade": found.grades[grade], "Defaults": defaults}
    if not at_fault and min(defaults, found.telling_defaults) < FEW_DEFAULTS:
        return row | {"Moves with the rest": Outcome.INCONCLUSIVE.value}
    year = found.furthest_year(grade)
    answer = "no" if at_fault else "no fault found"
    return row | {
        "Moves with the rest": f"{answer} (p {_p_text(found.grade_p[grade])})",
        "Furthest year": str(found.years[year]),
        "Defaults then": int(found.defaults[year, grade]),
        "Expected then": float(found.expected[year, grade]),
    }


def _split_warning(found: Split) -> str:
    worst, *others = found.at_fault
    name, year = found.grades[worst], found.furthest_year(worst)
    also = ""
    if len(others) >= _MOST_GRADES_NAMED:
        also = f" (nor, less clearly, do {len(others)} others)"
    elif others:
        names = " and ".join(found.grades[grade] for grade in others)
        also = f" (nor, less clearly, {'do' if len(others) > 1 else 'does'} {names})"
    finding = f"Grade {name} does not move with the rest as one factor says{also}: in"
    if np.count_nonzero(found.defaults.any(0)) == 2:  # nothing can tell which of them strays
        pair = " and ".join(np.array(found.grades)[found.defaults.any(0)])
        finding = f"Grades {pair} do not move together as one factor says: in"
    return (
        f"{finding} {found.years[year]}, grade {name} had "
        f"{counted(int(found.defaults[year, worst]), 'default')} where its share was "
        f"{found.expected[year, worst]:,.1f}. The grades' intervals may be too narrow, so fit "
        f"grade {name} apart from the rest with --grades, and compare the PDs."
    )


def _forward(found: Forward | NotMade, has_factor: bool) -> _Part:
    if isinstance(found, NotMade):
        return _not_made(_FORWARD, found)
    predictions = found.predictions
    span, defaults = year_list(predictions.years), int(predictions.defaults[:, -1].sum())
    blocks: list[Block] = []
    if found.outcome is Outcome.INCONCLUSIVE:
        blocks.append(_too_few(f"{counted(defaults, 'default')} in {span}"))
    explanation = (
        "Each prediction uses earlier years only, for the parameters too. The check asks whether "
        f"the portfolio's defaults in {span} ran too high or too low on the whole."
    )
    if has_factor:
        explanation += " It finds only a large shift, since a few bad years look like the cycle."
    if predictions.grades:
        coverage = _coverage(predictions, slice(-1), "case")
        explanation += f" By grade and year, defaults lay inside their 90% interval in {coverage}."
    rows: Rows = [
        {
            "Year": str(year),
            "Defaults": int(predictions.defaults[row, -1]),
            "Predicted mean": float(predictions.mean[row, -1]),
            "90% interval": _interval(predictions, row),
            "Result": _place(predictions, row, -1),
            "Grades outside their intervals": _grades_outside(predictions, row),
        }
        for row, year in enumerate(predictions.years)
    ]
    caption = "Defaults against those predicted a year before"
    blocks += [Text(explanation), Table(caption, rows, sheet="Check of the last years")]
    warning = _forward_warning(found, has_factor) if found.outcome is Outcome.FAILED else None
    return _part(_FORWARD, found, warning, blocks)


def _forward_warning(found: Forward, has_factor: bool) -> str:
    predictions, above = found.predictions, found.rank > 0.5
    row = predictions.rank.argmax() if above else predictions.rank.argmin()
    finding = (
        f"Defaults in {year_list(predictions.years)} ran {'above' if above else 'below'} what "
        f"earlier years predict: {predictions.years[row]} had {predictions.defaults[row, -1]:,} "
        f"against {predictions.mean[row, -1]:,.1f} expected."
    )
    if not has_factor:
        return f"{finding} That may be only the cycle, so {_USE_A_FACTOR}."
    if above:
        return (
            f"{finding} The PD may be too low for today's portfolio, so look for a change in "
            "lending, ratings or the definition of default, and add a margin of conservatism."
        )
    return (
        f"{finding} Check that recent defaults are all recorded, and do not lower the PD on these "
        "years alone."
    )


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
