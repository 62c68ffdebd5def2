"""The sections on a reference and on macro series."""

from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.borrowing import harshness_of_window, reference_pds, with_and_without
from pdzoo.analyses.compare import clearly_worse, compare
from pdzoo.analyses.forecast import forecast
from pdzoo.data.columns import Columns
from pdzoo.inference.result import Fit
from pdzoo.models.outside_findings import CONTRADICTS
from pdzoo.render.blocks import Block, Section, Table, Text
from pdzoo.render.outlook import notes_of
from pdzoo.render.tables import Rate, Rows, rows_of

_BORROWING = ("level_shift", "shape_difference", "cycle_correlation")


def contradictions(fit: Fit) -> list[str]:
    return [note for note in fit.notes if note.startswith(CONTRADICTS)]


def sections(
    fit: Fit, without: dict[str, Fit], scenarios: Columns | None, progress: bool
) -> list[Section]:
    """`without` holds the fit without each source that it has."""
    found, of_macro = [], []
    if "macro" in without:
        of_macro = _notes_added(fit, without["macro"])
    if "reference" in without:
        notes = [note for note in _notes_added(fit, without["reference"]) if note not in of_macro]
        found.append(_reference(fit, without["reference"], notes))
    if "macro" in without:
        found.append(_economy(fit, without["macro"], of_macro, progress))
        if scenarios is not None:
            found.append(_scenarios(fit, forecast(fit, scenarios=scenarios)))
    return found


def _notes_added(fit: Fit, without: Fit) -> list[Block]:
    said = {*without.notes, *contradictions(fit)}
    return [Text(note, "note") for note in fit.notes if note not in said]


def _side_by_side(fit: Fit, without: Fit, source: str) -> Block:
    if not without.diagnostics.ok:
        return Text(f"The fit without {source} is left out. {without.diagnostics.verdict}", "bad")
    rows: Rows = []
    for row in with_and_without(fit, without):
        rates = {key: Rate(x) for key, x in row.items() if key.startswith("with")}
        rows.append(row | rates)
    if fit.portfolio.grades:
        rows[-1]["grade"] = "(all)"
    return Table(f"The long-run PD with and without {source}", rows)


def _reference(fit: Fit, without: Fit, notes: list[Block]) -> Section:
    model: Any = fit.model
    low, middle, high = np.quantile(harshness_of_window(fit), [0.05, 0.5, 0.95])
    verdict = "kind" if high < 1 else "harsh" if low > 1 else "not clearly kind or harsh"
    blocks: list[Block] = [Text(warning, "warning") for warning in contradictions(fit)]
    if not blocks:
        blocks = [Text("No conflict with the reference was found; few defaults seldom show one.")]
    blocks += [
        _side_by_side(fit, without, "the reference"),
        Text(
            f"The portfolio's years were {verdict}: its expected default rate in them was "
            f"{middle:.2f} times its long-run PD (90%: {low:.2f} to {high:.2f})."
        ),
    ]
    if matches := model.matches(fit.portfolio):
        pds = reference_pds(fit)
        rows = [
            {"grade": own, "stands_for": other or "none"}
            | {"reference_pd": Rate(pds[other]) if other else None}
            for own, other in zip(fit.portfolio.labels, matches, strict=True)
        ]
        blocks.append(Table("The reference's grades and their mean long-run PDs", rows))
    learnt = [row for row in fit.rows if row["parameter"] in _BORROWING]
    legend = "cycle_correlation is 1 if the two have the same good and bad years."
    if matches:
        legend += " level_shift is the log of the portfolio's odds of default over the reference's."
    if matches and fit.portfolio.grades:
        legend += " shape_difference is how far the curve's steps lie from the reference's."
    blocks += [Table("How far the portfolio differs from the reference", learnt), Text(legend)]
    return Section("What the reference adds", [*blocks, *notes])


def _economy(fit: Fit, without: Fit, notes: list[Block], progress: bool) -> Section:
    formula = fit.model.options["formula"].replace("`", "")
    coefficients = [row for row in fit.rows if row["parameter"].startswith("macro_")]
    blocks: list[Block] = [
        Table(f"The factor's regression on {formula}", coefficients),
        Text(
            "macro_coef is the change in the factor for one unit of a series, so a positive one "
            "means fewer defaults. macro_share is the share of the factor's variance explained."
        ),
        _side_by_side(fit, without, "the macro series"),
    ]
    if without.diagnostics.ok:
        blocks.append(Text(_gain(compare({"with": fit, "without": without}, progress=progress))))
        if fit.model.options["reference"] is not None:
            blocks.append(Text("The reference shows each year already, so expect little gain."))
    return Section("What the economy adds", [*blocks, *notes])


def _gain(comparison: DataFrame) -> str:
    if not comparison["ok"].all():
        return "The two cannot be ranked, because a refit failed its checks."
    best, other = rows_of(comparison)
    return (
        f"Held-out years are predicted {'clearly' if clearly_worse(other) else 'a little'} better "
        f"{best['model']} the series (by {other['elpd_diff']:.1f} in the held-out score, standard "
        f"error {other['diff_se']:.1f})."
    )


def _scenarios(fit: Fit, table: DataFrame) -> Section:
    means = _scenarios_across(table, "mean")
    long = len(means) > 40
    blocks: list[Block] = [
        Text(
            "These come from the same posterior as the long-run PD. The intervals hold the doubt "
            "about the parameters, and the part of the cycle that the series do not explain."
        ),
        Table("Mean point-in-time PD by scenario", means, folded=long),
    ]
    if table["year"].nunique() > 1:
        cumulative = _scenarios_across(table, "cumulative_pd")
        blocks.append(Table("Cumulative PD by scenario", cumulative, folded=long))
    blocks.append(Table("Point-in-time PDs with their intervals", rows_of(table), folded=True))
    return Section("Point-in-time PDs", [*blocks, *notes_of(table, fit)])


def _scenarios_across(table: DataFrame, figure: str) -> Rows:
    rows: dict[tuple[int, str | None], dict[str, Any]] = {}
    for row in rows_of(table.sort_values("year", kind="stable")):
        year, grade = row["year"], row["grade"]
        across = rows.setdefault((year, grade), {"year": year, "grade": grade})
        # The space keeps a scenario from being taken for a column of the same name.
        across[f"{row['scenario']} "] = Rate(row[figure])
    return list(rows.values())
