"""What was checked for the model that gives the answer, and what was not."""

from collections.abc import Sequence

from pdzoo.analyses.checks.outcome import Outcome
from pdzoo.inference.agreement import EXACT, SecondComputation
from pdzoo.inference.result import Fit
from pdzoo.pipeline.selection import Findings
from pdzoo.render.blocks import Block, Table, Text
from pdzoo.render.checks import SPLIT, Verdict
from pdzoo.render.tables import rows_of

_OPENINGS = {
    Outcome.FAILED: "Check failed",
    Outcome.PASSED: "Check passed",
    Outcome.INCONCLUSIVE: "Too few defaults to check",
    Outcome.NOT_MADE: "Not checked",
}
_NEVER_CHECKED = "No check shows that the data are right, or that the future will be like them."


def soundness(findings: Findings, checks: Sequence[Verdict]) -> Text:
    """`checks` are those of the chosen fit's predictions."""
    fit, failures = findings.chosen, _failures(findings)
    if not fit.diagnostics.ok:
        return Text(" ".join(failures), "bad")
    computation, confirmed = _of_the_computation(fit, findings.agreements.get(fit.model.name))
    checks = [check for check in checks if fit.portfolio.grades or check.check != SPLIT]
    text = " ".join([*failures, computation, _of_predictions(checks), _NEVER_CHECKED])
    if failures:
        return Text(text, "bad")
    outcomes = {check.outcome for check in checks}
    passed = Outcome.PASSED in outcomes and Outcome.FAILED not in outcomes
    return Text(text, "good" if confirmed and passed else "note")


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


def _of_predictions(checks: Sequence[Verdict]) -> str:
    if all(check.outcome is Outcome.NOT_MADE for check in checks):
        return "Its predictions could not be checked."
    sentences = []
    for outcome, opening in _OPENINGS.items():
        if names := [check.check.lower() for check in checks if check.outcome is outcome]:
            sentences.append(f"{opening}: {'; '.join(names)}.")
    return " ".join(sentences)


def _failures(findings: Findings) -> list[str]:
    verdicts = []
    for row in rows_of(findings.comparison):
        diagnostics = findings.fits[row["model"]].diagnostics
        if not diagnostics.ok:
            verdicts.append(f"{row['model']}: {diagnostics.verdict}")
        elif not row["ok"]:
            verdicts.append(f"{row['model']}: its refits failed, so it cannot be ranked.")
    return verdicts


def second_computations(findings: Findings) -> list[Block]:
    """A table for each method."""
    by_method: dict[str, list[SecondComputation]] = {}
    for second in findings.agreements.values():
        if second.table is not None:
            by_method.setdefault(second.method, []).append(second)
    tables: list[Block] = []
    for method, made in by_method.items():
        rows = [row for second in made for row in rows_of(second.table)]
        most = max(second.most_errors for second in made)
        caption = f"NUTS against {method} (a gap of up to {most:.2g} errors is allowed)"
        if method == EXACT:
            tables.append(Table(caption, rows))
        else:
            tables.append(Table(caption, rows, folded=len(rows) > 30, sheet="Importance sampling"))
    return tables
