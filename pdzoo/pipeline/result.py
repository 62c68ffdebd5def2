"""Everything that a report found, as data; and the verdict on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pandas import DataFrame

from pdzoo.analyses.checks.findings import TITLES, CheckResult
from pdzoo.analyses.checks.outcome import Outcome
from pdzoo.data import Portfolio
from pdzoo.findings import Finding
from pdzoo.inference.agreement import SecondComputation
from pdzoo.inference.result import Fit
from pdzoo.pipeline.answer import Margins
from pdzoo.pipeline.borrowing import MacroEffect, ReferenceEffect
from pdzoo.pipeline.change import Change
from pdzoo.pipeline.inputs import Inputs
from pdzoo.pipeline.migration import Migrations
from pdzoo.pipeline.outlook import Outlook
from pdzoo.pipeline.selection import Selection
from pdzoo.units import Rows

CHECK_COLUMNS = ("check", "outcome", "p_value", "text")
# A fit failed; or the computation is confirmed, a check passed and none failed; or neither.
Standing = Literal["failed", "confirmed", "open"]

_OPENINGS = {
    Outcome.FAILED: "Check failed",
    Outcome.PASSED: "Check passed",
    Outcome.INCONCLUSIVE: "Too few defaults to check",
    Outcome.NOT_MADE: "Not checked",
}
_NEVER_CHECKED = "No check shows that the data are right, or that the future will be like them."


@dataclass(frozen=True)
class Derived:
    """What builds on the fit that gives the answer. Nothing does if that failed its checks."""

    averages: DataFrame | None = None  # of the one-year rates
    bridge: DataFrame | None = None  # from those to the answer
    reference: ReferenceEffect | None = None
    macro: MacroEffect | None = None
    unborrowed: Margins = field(default_factory=Margins)  # of the fit without its reference
    # A text says why there is no table.
    sensitivity: DataFrame | str | None = None
    at_scores: DataFrame | None = None  # the PDs at some ranks of a score
    register: Rows = field(default_factory=list)  # of the margins
    effects: Rows = field(default_factory=list)  # of the other models and priors
    model_risk: Sequence[Finding] = ()
    stakes: Mapping[Finding, float] = field(default_factory=dict)  # as shares of RWA


@dataclass(frozen=True)
class Details:
    """What the page and the workbook show besides the answer. None stands for no section."""

    inputs: Inputs  # whose config has every default written out
    portfolio: Portfolio  # as it was read, before any model pooled it
    selection: Selection
    standing: Standing
    checks: list[CheckResult]
    margins: Margins
    derived: Derived
    other_methods: DataFrame | None
    migrations: Migrations | None
    outlook: Outlook
    backtest: DataFrame | None
    stress: DataFrame | None
    change: Change | None


@dataclass(frozen=True, eq=False, repr=False)
class ReportData:
    """The fields of `pdzoo.Report`, which documents them and adds the means to show and save it."""

    answer: DataFrame
    findings: list[Finding]
    checks: DataFrame
    fits: dict[str, Fit]
    model: str
    ok: bool
    verdict: str
    notes: list[str]
    change: DataFrame | None
    _details: Details


def details_of(report: ReportData) -> Details:
    """What pdzoo's own renderers need. Its layout is no part of the public interface."""
    return report._details


def checks_table(checks: Sequence[CheckResult]) -> DataFrame:
    rows = [(x.name, x.outcome.name.lower().replace("_", "-"), x.p_value, str(x)) for x in checks]
    return DataFrame(rows, columns=CHECK_COLUMNS).astype({"p_value": float})


def verdict_on(selection: Selection, checks: Sequence[CheckResult]) -> tuple[str, Standing]:
    """What was checked for the model that gives the answer, and what was not."""
    fit, failures = selection.chosen, list(selection.failures.values())
    if not fit.diagnostics.ok:
        return " ".join(failures), "failed"
    computation, confirmed = _of_the_computation(fit, selection.agreements.get(fit.model.name))
    checks = [x for x in checks if fit.portfolio.grades or x.name != "grades-together"]
    text = " ".join([*failures, computation, _of_predictions(checks), _NEVER_CHECKED])
    if failures:
        return text, "failed"
    outcomes = {check.outcome for check in checks}
    passed = Outcome.PASSED in outcomes and Outcome.FAILED not in outcomes
    return text, "confirmed" if confirmed and passed else "open"


def _of_the_computation(fit: Fit, second: SecondComputation | None) -> tuple[str, bool]:
    """A sentence, and whether the fit's error is known to be small."""
    name = fit.model.name
    if fit.engine == "exact":
        unchecked = "No second computation was made; --engine nuts adds one."
        return f"For {name}, the exact engine met its tolerance. {unchecked}", True
    if second is not None and second.agrees:
        return (
            f"The computation of {name} can be trusted: the sampler converged, and a second "
            f"computation, by {second.method}, gives the same PDs."
        ), True
    reason = f"{second.method} missed its tolerance" if second else "there is none for this fit"
    unchecked = f"No second computation confirms it, since {reason}."
    return f"For {name}, the sampler converged. {unchecked}", False


def _of_predictions(checks: Sequence[CheckResult]) -> str:
    if all(check.outcome is Outcome.NOT_MADE for check in checks):
        return "Its predictions could not be checked."
    sentences = []
    for outcome, opening in _OPENINGS.items():
        if titles := [TITLES[check.name] for check in checks if check.outcome is outcome]:
            sentences.append(f"{opening}: {'; '.join(x[0].lower() + x[1:] for x in titles)}.")
    return " ".join(sentences)
