"""The sections on a reference and on macro series."""

from pandas import DataFrame

from pdzoo import plots
from pdzoo.data.group import group_rows
from pdzoo.findings import Finding
from pdzoo.inference.result import Fit
from pdzoo.pipeline.borrowing import MacroEffect, ReferenceEffect, Without
from pdzoo.plots.canvas import png
from pdzoo.render.blocks import Block, Picture, Section, Table, Text, note_blocks
from pdzoo.render.outlook import remarks_of
from pdzoo.render.tables import Rate, own_column, rows_of
from pdzoo.units import PORTFOLIO, Row, Rows

_DIFFERENCES = ("level_shift", "shape_difference", "cycle_correlation")


def _side_by_side(fit: Fit, without: Without, source: str) -> Block:
    if not without.diagnostics.ok:
        return Text(f"The fit without {source} is left out. {without.diagnostics.verdict}", "bad")
    rows: Rows = []
    for row in without.rows:
        rates = {key: Rate(x) for key, x in row.items() if key.startswith("with")}
        rows.append(row | rates)
    if fit.portfolio.grades:
        rows[-1]["grade"] = PORTFOLIO
    return Table(f"The long-run PD with and without {source}", rows)


def reference(fit: Fit, effect: ReferenceEffect, findings: list[Finding]) -> Section:
    """`findings` are the whole report's."""
    (low, middle, high), matches = effect.harshness, effect.matches
    verdict = "kind" if high < 1 else "harsh" if low > 1 else "not clearly kind or harsh"
    blocks: list[Block] = [x for x in findings if x.code == "reference-contradicted"]
    if not blocks:
        blocks = [Text("No conflict with the reference was found; few defaults seldom show one.")]
    blocks += [x for x in findings if x.code == "reference-untested"]
    blocks += [
        _side_by_side(fit, effect.without, "the reference"),
        Text(
            f"The portfolio's years were {verdict}: its expected default rate in them was "
            f"{middle:.2f} times its long-run PD (90%: {low:.2f} to {high:.2f})."
        ),
    ]
    if matches:
        rows = [
            {"grade": own, "stands_for": other or "none"}
            | {"reference_pd": None if pd is None else Rate(pd)}
            for own, (other, pd) in zip(fit.portfolio.labels, matches, strict=True)
        ]
        blocks.append(Table("The reference's grades and their mean long-run PDs", rows))
    learnt = [row for row in fit.rows if row["parameter"] in _DIFFERENCES]
    legend = "cycle_correlation is 1 if the two have the same good and bad years."
    if matches:
        legend += " level_shift is the log of the portfolio's odds of default over the reference's."
    if matches and fit.portfolio.grades:
        legend += " shape_difference is how far the curve's steps lie from the reference's."
    blocks += [Table("How far the portfolio differs from the reference", learnt), Text(legend)]
    return Section("What the reference adds", [*blocks, *note_blocks(effect.without.notes)])


def macro(fit: Fit, effect: MacroEffect) -> Section:
    formula = fit.model.options["formula"].replace("`", "")
    coefficients = [row for row in fit.rows if row["parameter"].startswith("macro_")]
    blocks: list[Block] = [
        *(x for x in fit.findings if x.code.startswith(("macro-", "sign-"))),
        Table(f"The factor's regression on {formula}", coefficients),
        Text(
            "macro_coef is the change in the factor for one unit of a series, so a positive one "
            "means fewer defaults. macro_share is the share of the factor's variance explained."
        ),
        _side_by_side(fit, effect.without, "the macro series"),
    ]
    if effect.gain:
        blocks.append(Text(effect.gain))
        if "reference" in fit.model.borrows:
            blocks.append(Text("The reference shows each year already, so expect little gain."))
    return Section("What the economy adds", [*blocks, *note_blocks(effect.without.notes)])


def scenarios(fit: Fit, table: DataFrame) -> Section:
    means = _scenarios_across(table, "mean")
    long = len(means) > 40
    remarks = remarks_of(table, fit)
    serious = [x for x in remarks if isinstance(x, Finding) and x.severity == "serious"]
    blocks: list[Block] = [
        *serious,
        Text(
            "These come from the same posterior as the long-run PD. The intervals hold the doubt "
            "about the parameters, and the part of the cycle that the series do not explain."
        ),
        Table("Mean point-in-time PD by scenario", means, folded=long),
    ]
    if table["year"].nunique() > 1:
        cumulative = _scenarios_across(table, "cumulative_pd")
        moving = "with migration" if "matrix" in table.attrs else "held in grade"
        caption = f"Each scenario's cumulative PD, {moving}."
        blocks.append(Picture(caption, png(plots.term_structure(table))))
        blocks.append(Table("Cumulative PD by scenario", cumulative, folded=long))
    blocks.append(Table("Point-in-time PDs with their intervals", rows_of(table), folded=True))
    return Section("Point-in-time PDs", [*blocks, *(x for x in remarks if x not in serious)])


def _scenarios_across(table: DataFrame, figure: str) -> Rows:
    rows: dict[tuple[int, str | None], Row] = {}
    for row in rows_of(group_rows(table).sort_values("year", kind="stable")):
        year, grade = row["year"], row["grade"]
        across = rows.setdefault((year, grade), {"year": year, "grade": grade})
        across[own_column(row["scenario"])] = Rate(row[figure])
    return list(rows.values())
