"""The sections that build on the chosen fit, test assigned PDs and look ahead."""

from matplotlib.figure import Figure
from pandas import DataFrame

from pdzoo.inference.result import Fit
from pdzoo.report.blocks import Block, Picture, Section, Table, Text
from pdzoo.report.canvas import BLUE, INK, in_percent, in_whole_numbers, panels, png
from pdzoo.report.tables import grades_across, rows_of, with_totals_named
from pdzoo.units import prior_list

_MOST_PANELS = 9


def notes_of(table: DataFrame, fit: Fit) -> list[Block]:
    """Those that the report has not shown already."""
    return [Text(note, "note") for note in table.attrs["notes"] if note not in fit.notes]


@png
def fan_chart(fit: Fit, table: DataFrame) -> Figure:
    grades = list(fit.portfolio.grades) or [""]
    shown = list(range(len(grades)))[:: -(-len(grades) // _MOST_PANELS)]
    figure, axes = panels(len(shown), height=3.0 if len(shown) < 4 else 2.1)
    obligors, defaults = fit.portfolio.counts()
    for axis, index in zip(axes, shown, strict=True):
        rows, held = table[index :: len(grades)], obligors[:, index] > 0
        years = [year for year, seen in zip(fit.portfolio.calendar, held, strict=True) if seen]
        rates = defaults[held, index] / obligors[held, index]
        axis.plot(years, rates, "o-", color=INK, markersize=2.5, linewidth=0.7, label="observed")
        axis.fill_between(
            rows["year"], rows["q05"], rows["q95"], color=BLUE, alpha=0.25, label="90%"
        )
        axis.plot(rows["year"], rows["q50"], color=BLUE, label="median")
        axis.plot(rows["year"], rows["mean"], ".--", color=BLUE, linewidth=1, label="mean")
        axis.set_title(grades[index][:30])
        in_percent(axis.yaxis)
        in_whole_numbers(axis.xaxis, 10 if len(shown) == 1 else 4)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def forecast(fit: Fit, table: DataFrame) -> Section:
    rows = rows_of(table)
    return Section(
        "Forecast",
        [
            Picture(f"The default rate ahead, under {fit.model.name}.", fan_chart(fit, table)),
            Table("Default rates and cumulative PDs", rows, folded=len(rows) > 12),
            *notes_of(table, fit),
        ],
    )


def sensitivity(fit: Fit, table: DataFrame) -> Section:
    rows, caption = rows_of(table), "The PD under one change at a time"
    blocks: list[Block] = [Text(warning, "warning") for warning in table.attrs["warnings"]]
    if not blocks:
        blocks = [Text("No prior was found to conflict with the data or to decide the answer.")]
    if fit.portfolio.grades:
        blocks.append(
            Table("Mean PD by grade, one change at a time", grades_across(table, "change", "mean"))
        )
    blocks.append(Table(caption, rows, folded=bool(fit.portfolio.grades)))
    return Section("Sensitivity", [*blocks, *notes_of(table, fit)])


def backtest(fit: Fit, table: DataFrame) -> Section:
    rows = with_totals_named(rows_of(table))
    counts = ", ".join(
        f"{count} {verdict}" for verdict, count in table["verdict"].value_counts().items()
    )
    brief = ("year", "grade", "obligors", "defaults", "pd", "jeffreys_p", "correlated_p", "verdict")
    chief = [row for row in rows if row["year"] == "all" or row["verdict"] != "consistent"] or rows
    return Section(
        "Back-test of the assigned PDs",
        [
            Text(f"Of {len(rows)} tests: {counts}."),
            Table(
                "All years, and every rejection",
                [{key: row[key] for key in brief} for row in chief],
            ),
            Table("Every back-test", rows, folded=True),
            *notes_of(table, fit),
        ],
    )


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


def capital(fit: Fit, table: DataFrame) -> Section:
    return Section(
        "Margins and capital",
        [Table("Final PDs and risk weights", rows_of(table)), *notes_of(table, fit)],
    )
