"""The sections that build on the chosen fit and look ahead."""

from pandas import DataFrame

from pdzoo import plots
from pdzoo.inference.result import Fit
from pdzoo.plots.canvas import png
from pdzoo.render.blocks import Block, Picture, Section, Table, Text
from pdzoo.render.final_pd import Margins
from pdzoo.render.tables import grades_across, rows_of
from pdzoo.units import prior_list


def notes_of(table: DataFrame, fit: Fit) -> list[Block]:
    """Those that the report has not shown already."""
    return [Text(note, "note") for note in table.attrs["notes"] if note not in fit.notes]


def left_out(title: str, reason: str) -> Section:
    return Section(title, [Text(f"There is none, because {reason}", "note")])


def forecast(fit: Fit, table: DataFrame) -> Section:
    rows = rows_of(table)
    return Section(
        "Forecast",
        [
            Picture(
                f"The default rate ahead, under {fit.model.name}.", png(plots.fan_chart(fit, table))
            ),
            Table("Default rates and cumulative PDs", rows, folded=len(rows) > 12),
            *notes_of(table, fit),
        ],
    )


def sensitivity(fit: Fit, table: DataFrame) -> Section:
    rows, caption = rows_of(table), "The PD under one change at a time"
    blocks: list[Block] = [Text(warning, "warning") for warning in table.attrs["warnings"]]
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
    return Section("Sensitivity", [*blocks, *notes_of(table, fit)])


def stress(fit: Fit, table: DataFrame) -> Section:
    facts = table.attrs
    priors = prior_list(facts["priors"]) or "none"
    return Section(
        "Stress test",
        [
            Text(f"The regression: {facts['verdict']}", "good" if facts["ok"] else "bad"),
            Table("PDs under each scenario", rows_of(table), folded=len(table) > 40),
            *notes_of(table, fit),
            Text(f"Formula: {facts['formula']}. Priors: {priors}."),
            Table("Regression coefficients", facts["fit"]),
        ],
    )


def capital(fit: Fit, margins: Margins) -> Section:
    title, table = "Margins and capital", margins.table
    if table is None:
        return left_out(title, f"{margins.refusal}.")
    return Section(
        title, [Table("Final PDs and risk weights", rows_of(table)), *notes_of(table, fit)]
    )
