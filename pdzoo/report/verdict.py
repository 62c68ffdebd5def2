"""What was checked for the model that gives the answer, and what was not."""

from pdzoo.analyses.agreement import EXACT, SecondComputation
from pdzoo.analyses.selection import Findings
from pdzoo.report.blocks import Block, Table, Text
from pdzoo.report.tables import rows_of


def soundness(findings: Findings) -> Text:
    if not findings.ok:
        return Text(" ".join(_failures(findings)), "bad")
    fit = findings.chosen
    name, second = fit.model.name, findings.agreements.get(fit.model.name)
    if fit.engine == "exact":
        checked = f"Checked for {name}: the exact engine met its tolerance on a finer grid."
        unchecked = "its result against a second computation, which --engine nuts adds"
        return Text(f"{checked} Not checked: {unchecked}.", "good")
    checked = f"Checked for {name}: the sampler's chains converged"
    if second is not None and second.agrees:
        return Text(
            f"The computation can be trusted. {checked}, and {second.method}, which shares no code "
            "with the sampler, gives the same PDs. The PD still rests on the data, the model and "
            "the priors.",
            "good",
        )
    reason = f"{second.method} missed its tolerance" if second else "there is none for this model"
    return Text(
        f"{checked}. Not checked: its PDs against a second computation, since {reason}.", "note"
    )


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
        tables.append(Table(caption, rows, folded=method != EXACT and len(rows) > 30))
    return tables
