"""The sections that build on the chosen fit and look ahead."""

from pandas import DataFrame

from pdzoo import plots
from pdzoo.data.group import group_rows, segment_levels
from pdzoo.findings import Finding, findings_of
from pdzoo.inference.result import Fit
from pdzoo.plots.canvas import png
from pdzoo.render.blocks import Block, Picture, Section, Table, Text, left_out, note_blocks
from pdzoo.render.horizons import by_horizon, legend
from pdzoo.render.tables import Rate, grades_across, own_column, rows_of
from pdzoo.units import prior_list


def remarks_of(table: DataFrame, fit: Fit) -> list[Block]:
    """The findings and then the notes that an analysis adds to those of its fit."""
    findings = findings_of(table)
    notes = note_blocks(table.attrs["notes"], but={*fit.notes, *map(str, findings)})
    return [*(finding for finding in findings if finding not in fit.findings), *notes]


def forecast(fit: Fit, table: DataFrame | str) -> Section:
    if isinstance(table, str):
        return left_out("Forecast", table)
    rows, shown = rows_of(table), rows_of(group_rows(table))
    moving = Text("Obligors move between grades, as the section Migration sets out.")
    return Section(
        "Forecast",
        [
            Picture(
                f"The default rate ahead, under {fit.model.name}.", png(plots.fan_chart(fit, table))
            ),
            Table("Default rates and cumulative PDs", rows, folded=len(shown) > 12, shown=shown),
            *_where_segments_are(fit),
            *([moving] if "matrix" in table.attrs else remarks_of(table, fit)),
        ],
    )


def quarters(table: DataFrame) -> Section:
    text = "Within a year, defaults come at one intensity. The workbook has every quarter."
    caption = "PDs by quarter"
    shown = Table(
        caption, rows_of(table), sheet=caption, shown=by_horizon(table), shown_as=legend(table)
    )
    return Section(caption, [shown, Text(text)])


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
        means, upper = (grades_across(group_rows(table), "change", x) for x in ("mean", "q95"))
        blocks.append(Table("Mean PD by grade, one change at a time", means))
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
        blocks.append(Table(caption, rows, shown=rows_of(group_rows(table))))
    if fit.portfolio.segments:
        blocks.append(_sensitivity_of_segments(fit, table))
    return Section("Sensitivity", [*blocks, *(x for x in remarks if isinstance(x, Text))])


def _sensitivity_of_segments(fit: Fit, table: DataFrame) -> Table:
    portfolio, rows = fit.portfolio, []
    for change, own in table.groupby("change", sort=False):
        by_segment = own["mean"].to_numpy().reshape(-1, len(portfolio.labels))[:-1]
        levels = zip(portfolio.segments, segment_levels(portfolio, by_segment), strict=True)
        rows.append({"change": change} | {own_column(name): Rate(pd) for name, pd in levels})
    caption = "Mean PD by segment, one change at a time"
    return Table(
        caption, rows, folded=len(portfolio.segments) > 12, sheet="Sensitivity of the segments"
    )


def _where_segments_are(fit: Fit) -> list[Block]:
    text = "This is the whole group. The workbook has the rows of each segment too."
    return [Text(text, "small")] if fit.portfolio.segments else []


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
