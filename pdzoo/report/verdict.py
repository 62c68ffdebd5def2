"""What was checked for the model that gives the answer, and what was not."""

from collections.abc import Sequence

from pdzoo.analyses.agreement import EXACT, SecondComputation
from pdzoo.analyses.checks.outcome import Outcome
from pdzoo.analyses.selection import Findings
from pdzoo.report.blocks import Block, Table, Text
from pdzoo.report.checks import Verdict
from pdzoo.report.tables import rows_of

_NEVER_CHECKED = "Not checked: that the data are right, and that the future will be like them."


def soundness(findings: Findings, checks: Sequence[Verdict]) -> Text:
    """`checks` are those of the chosen fit's predictions."""
    if not findings.ok:
        return Text(" ".join(_failures(findings)), "bad")
    fit = findings.chosen
    name, second = fit.model.name, findings.agreements.get(fit.model.name)
    confirmed = second is not None and second.agrees
    if fit.engine == "exact":
        computation = (
            f"For {name}, the exact engine met its tolerance. No second computation was made; "
            "--engine nuts adds one."
        )
    elif second is not None and confirmed:
        computation = (
            f"The computation of {name} can be trusted: the sampler converged, and "
            f"{second.method}, which shares no code with it, gives the same PDs."
        )
    else:
        reason = f"{second.method} missed its tolerance" if second else "this model has none"
        computation = (
            f"For {name}, the sampler converged. No second computation confirms it, since {reason}."
        )
    none_failed = all(check.outcome is not Outcome.FAILED for check in checks)
    style = "good" if none_failed and (confirmed or fit.engine == "exact") else "note"
    return Text(f"{computation} {_of_predictions(checks)} {_NEVER_CHECKED}", style)


def _of_predictions(checks: Sequence[Verdict]) -> str:
    if all(check.outcome is Outcome.NOT_MADE for check in checks):
        return "Its predictions could not be checked."
    outcomes = "; ".join(f"{check.check.lower()}, {check.outcome.value}" for check in checks)
    return f"Checks against the data: {outcomes}."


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
        caption = f"NUTS against {method} (they agree within {most:.2g} errors)"
        if method == EXACT:
            tables.append(Table(caption, rows))
        else:
            tables.append(Table(caption, rows, folded=len(rows) > 30, sheet="Importance sampling"))
    return tables
