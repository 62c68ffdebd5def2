"""The sections that test assigned PDs and look ahead."""

from matplotlib.figure import Figure
from pandas import DataFrame

from pdzoo.inference.result import Fit
from pdzoo.report.blocks import Block, Picture, Section, Table, Text
from pdzoo.report.canvas import BLUE, INK, in_percent, in_whole_numbers, panels, png
from pdzoo.report.tables import rows_of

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
