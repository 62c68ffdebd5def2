"""The sections that build on the chosen fit and look ahead."""

from pandas import DataFrame

from pdzoo import plots
from pdzoo.findings import Finding, findings_of
from pdzoo.inference.result import Fit
from pdzoo.pipeline.answer import Margins
from pdzoo.plots.canvas import png
from pdzoo.render.blocks import Block, Picture, Section, Table, Text, left_out, note_blocks
from pdzoo.render.tables import grades_across, rows_of
from pdzoo.units import prior_list


def remarks_of(table: DataFrame, fit: Fit) -> list[Block]:
    """The findings and then the notes that an analysis adds to those of its fit."""
    findings = findings_of(table)
    notes = note_blocks(table.attrs["notes"], but={*fit.notes, *map(str, findings)})
    return [*(finding for finding in findings if finding not in fit.findings), *notes]


def forecast(fit: Fit, table: DataFrame | str) -> Section:
    if isinstance(table, str):
        return left_out("Forecast", table)
    rows = rows_of(table)
    return Section(
        "Forecast",
        [
            Picture(
                f"The default rate ahead, under {fit.model.name}.", png(plots.fan_chart(fit, table))
            ),
            Table("Default rates and cumulative PDs", rows, folded=len(rows) > 12),
            *remarks_of(table, fit),
        ],
    )


def sensitivity(fit: Fit, table: DataFrame | str) -> Section:
    if isinstance(table, str):
        return left_out("Sensitivity", table)
    rows, caption = rows_of(table), "The PD under one change at a time"
    remarks = remarks_of(table, fit)
    blocks: list[Block] = [remark for remark in remarks if isinstance(remark, Finding)]
    if not blocks and fit.model.priors:
        blocks = [
            Text("Among the changes below, no prior conflicts with the data or decides the answer.")
        ]
    if fit.portfolio.grades:
        blocks.append(
            Table("Mean PD by grade, one change at a time", grades_across(table, "change", "mean"))
        )
        upper = grades_across(table, "change", "q95")
        blocks.append(
            Table(
                caption,
                rows,
                folded=True,
                shown=upper,
                shown_as="95% quantile by grade, one change at a time",
            )
        )
    else:
        blocks.append(Table(caption, rows))
    return Section("Sensitivity", [*blocks, *(x for x in remarks if isinstance(x, Text))])


def stress(fit: Fit, table: DataFrame) -> Section:
    facts = table.attrs
    priors = prior_list(facts["priors"]) or "none"
    pds: Block = Table("PDs under each scenario", rows_of(table), folded=len(table) > 40)
    if any(x.severity == "serious" and x not in fit.findings for x in findings_of(table)):
        pds = Text("Its PDs are withheld, because the finding below makes them unusable.", "bad")
    return Section(
        "Stress test",
        [
            Text(f"The regression: {facts['verdict']}", "good" if facts["ok"] else "bad"),
            pds,
            *remarks_of(table, fit),
            Text(f"Formula: {facts['formula']}. Priors: {priors}."),
            Table("Regression coefficients", facts["fit"]),
        ],
    )


def capital(fit: Fit, margins: Margins) -> Section:
    title, table = "Margins and capital", margins.table
    if table is None:
        return left_out(title, margins.refusal)
    return Section(
        title, [Table("Final PDs and risk weights", rows_of(table)), *remarks_of(table, fit)]
    )
