"""What each check came to, and the finding of one that failed."""

from dataclasses import dataclass

import numpy as np

from pdzoo.analyses.checks import Checks
from pdzoo.analyses.checks.counts import Counts
from pdzoo.analyses.checks.forward import Forward
from pdzoo.analyses.checks.left_out import LeftOut
from pdzoo.analyses.checks.outcome import NotMade, Outcome
from pdzoo.analyses.checks.prediction import Predictions
from pdzoo.analyses.checks.split import Split
from pdzoo.findings import Finding, caution
from pdzoo.inference.result import Fit
from pdzoo.inference.trace import dims_of
from pdzoo.units import counted, margin_text, year_list

# By the check's name, which is stable, so that scripts may test it.
TITLES = {
    "each-year": "Each year predicted from the others",
    "grades-together": "Whether grades move together",
    "last-years": "The last years predicted from earlier ones",
    "against-counts": "The PDs against the counts",
}
_MOST_GRADES_NAMED = 3
_USE_A_FACTOR = "use a model with a factor, such as ttc"

Made = LeftOut | Split | Forward | Counts


@dataclass(frozen=True)
class CheckResult:
    name: str
    details: Made | NotMade
    finding: Finding | None  # if it failed

    @property
    def outcome(self) -> Outcome:
        return self.details.outcome

    @property
    def p_value(self) -> float | None:
        """The p-value if it passed or failed. A large one from few defaults means nothing."""
        if isinstance(self.details, NotMade) or self.outcome is Outcome.INCONCLUSIVE:
            return None
        return float(self.details.p_value)

    def __str__(self) -> str:
        phrase = self.outcome.value
        if isinstance(self.details, NotMade):
            phrase += f", because {self.details.reason}"
        elif self.p_value is not None:
            phrase += f" (p {p_text(self.p_value)})"
        return f"{TITLES[self.name]}: {phrase}."


def results_of(fit: Fit, checks: Checks) -> list[CheckResult]:
    """Each check's outcome and finding, in the order of `TITLES`."""
    made = checks.left_out, checks.split, checks.forward, checks.counts
    return [
        CheckResult(name, details, _finding(fit, details))
        for name, details in zip(TITLES, made, strict=True)
    ]


def has_factor(fit: Fit) -> bool:
    return any(dims_of(fit.trace, name) is not None for name in ("rho", "factor"))


def p_text(p_value: float) -> str:
    """No finer than the simulations can tell."""
    if p_value > 0.99:
        return "above 0.99"
    return "below 0.01" if p_value < 0.01 else f"= {p_value:.{3 if p_value < 0.1 else 2}f}"


def coverage_text(predictions: Predictions, series: int | slice, noun: str = "year") -> str:
    held = np.count_nonzero(predictions.obligors[:, series])
    inside = held - predictions.outside[:, series].sum()
    expected = held - predictions.chance_outside[:, series].sum()
    return f"{inside} of {counted(int(held), noun)}, where the model expects {expected:.1f}"


def interval_text(predictions: Predictions, row: int) -> str:
    return f"{predictions.low[row, -1]:,} to {predictions.high[row, -1]:,}"


def _finding(fit: Fit, details: Made | NotMade) -> Finding | None:
    """But for the counts, a caution: chance alone fails a right model one time in twenty."""
    if isinstance(details, NotMade) or details.outcome is not Outcome.FAILED:
        return None
    if isinstance(details, Counts):
        return details.finding
    if isinstance(details, Split):
        return _grades_apart(details)
    if isinstance(details, Forward):
        return _recent_shift(fit, details)
    return _wide_swings(fit, details) if details.poorly_covered.any() else _odd_year(fit, details)


def _unless_without_a_factor(fit: Fit, advice: str) -> str:
    return (
        advice if has_factor(fit) else f"Its intervals are likely too narrow, so {_USE_A_FACTOR}."
    )


def _wide_swings(fit: Fit, found: LeftOut) -> Finding:
    if found.poorly_covered[-1]:
        series, grades, whose = -1, [], "the portfolio"
        advice = "Widen the prior on rho; the sensitivity shows what that does to the PD."
    else:
        series = int(found.coverage_p.argmin())
        grades = [found.predictions.grades[series]]
        whose = f"grade {grades[0]}"
        advice = "Fit that grade alone with --grades, and compare the two intervals for its PD."
    return caution(
        "swings-too-wide",
        f"Defaults swing more than {fit.model.name} allows: those of {whose} lay inside their 90% "
        f"interval in only {coverage_text(found.predictions, series)}.",
        _unless_without_a_factor(fit, advice),
        grades,
    )


def _odd_year(fit: Fit, found: LeftOut) -> Finding:
    predictions, row = found.predictions, found.worst_year
    year, defaults = predictions.years[row], int(predictions.defaults[row, -1])
    advice = (
        "Check that year's counts; if they are right, keep the year and widen the prior on rho, "
        "whose effect the sensitivity shows."
    )
    return caution(
        "year-out-of-line",
        f"The year {year} had {counted(defaults, 'default')}, far "
        f"{'more' if predictions.rank[row] > 0.5 else 'fewer'} than {fit.model.name} predicts from "
        f"the other years (90% interval {interval_text(predictions, row)}).",
        _unless_without_a_factor(fit, advice),
    )


def _grades_apart(found: Split) -> Finding:
    worst = found.at_fault[0]
    grades, year = [found.grades[grade] for grade in found.at_fault], found.furthest_year(worst)
    name, *others = grades
    also = ""
    if len(others) >= _MOST_GRADES_NAMED:
        also = f" (nor, less clearly, do {len(others)} others)"
    elif others:
        also = f" (nor, less clearly, {'do' if len(others) > 1 else 'does'} {' and '.join(others)})"
    opening = f"Grade {name} does not move with the rest as one factor says{also}"
    if np.count_nonzero(found.defaults.any(0)) == 2:  # nothing can tell which of them strays
        grades = np.array(found.grades)[found.defaults.any(0)].tolist()
        opening = f"Grades {' and '.join(grades)} do not move together as one factor says"
    return caution(
        "grades-move-apart",
        f"{opening}: in {found.years[year]}, grade {name} had "
        f"{counted(int(found.defaults[year, worst]), 'default')} where its share was "
        f"{found.expected[year, worst]:,.1f}.",
        f"The grades' intervals may be too narrow, so fit grade {name} apart from the rest with "
        "--grades, and compare the PDs.",
        grades,
    )


def _recent_shift(fit: Fit, found: Forward) -> Finding:
    predictions, above = found.predictions, found.rank > 0.5
    row = predictions.rank.argmax() if above else predictions.rank.argmin()
    if not has_factor(fit):
        advice = f"That may be only the cycle, so {_USE_A_FACTOR}."
    elif above:
        multiple = predictions.defaults[:, -1].sum() / predictions.mean[:, -1].sum()
        advice = (
            "The PD may be too low for today's portfolio, so look for a change in lending, ratings "
            "or the definition of default. If it lasts, cover it with "
            f"{margin_text([max(multiple, 1)], category='B')}."
        )
    else:
        advice = (
            "Check that recent defaults are all recorded, and do not lower the PD on these years "
            "alone."
        )
    return caution(
        "recent-shift",
        f"Defaults in {year_list(predictions.years)} ran {'above' if above else 'below'} what "
        f"earlier years predict: {predictions.years[row]} had {predictions.defaults[row, -1]:,} "
        f"against {predictions.mean[row, -1]:,.1f} expected.",
        advice,
    )
