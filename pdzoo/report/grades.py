"""The PD curve, and the methods side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pdzoo.analyses.calibrate import calibrate, side_by_side
from pdzoo.analyses.selection import Findings
from pdzoo.inference.result import Fit
from pdzoo.report.blocks import Block, Picture, Section, Table, Text
from pdzoo.report.canvas import INK, grade_ticks, in_percent, panels, png
from pdzoo.report.tables import as_rates


@png
def pd_curve(fits: Sequence[Fit]) -> Figure:
    figure, (axis,) = panels(height=3.8)
    portfolio = fits[0].portfolio
    places, lowest = np.arange(len(portfolio.grades)), 1.0
    for index, fit in enumerate(fits):
        rows = [row for row in fit.rows if row["parameter"] == "pd"]
        low, median, high = (np.array([row[q] for row in rows]) for q in ("q05", "q50", "q95"))
        x = places + 0.14 * (index - (len(fits) - 1) / 2)
        axis.vlines(x, low, high, f"C{index}", alpha=0.45, linewidth=4)
        axis.plot(
            x, median, "o-", markersize=4, linewidth=1, label=f"{fit.model.name}: median, 90%"
        )
        lowest = min(lowest, low[low > 0].min(initial=1))
    obligors, defaults = (table.sum(0) for table in portfolio.counts())
    seen, none = defaults > 0, (defaults == 0) & (obligors > 0)
    if seen.any():
        axis.plot(places[seen], defaults[seen] / obligors[seen], "x", color=INK, label="observed")
    if none.any():
        axis.plot(places[none], [lowest / 2] * none.sum(), "v", color=INK, label="no default")
    axis.set(yscale="log", ylabel="long-run PD")
    grade_ticks(axis, portfolio.grades)
    in_percent(axis.yaxis)
    axis.grid(axis="y", linewidth=0.3)
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def curve(findings: Findings) -> list[Section]:
    portfolio = findings.chosen.portfolio
    if not portfolio.grades:
        return []
    table = calibrate(portfolio)
    shown = {*portfolio.notes, *portfolio.order_warnings()}
    blocks: list[Block] = [
        Picture("The PD curve, on a log scale.", pd_curve(list(findings.fits.values()))),
        Table("The methods that banks compare against", as_rates(side_by_side(table))),
        Text(" ".join(note for note in table.attrs["notes"] if note not in shown), "note"),
    ]
    return [Section("The PD by grade", blocks)]
