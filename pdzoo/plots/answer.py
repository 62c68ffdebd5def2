"""The figure on a report's first page."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pdzoo.inference.posterior import pd_rows
from pdzoo.inference.result import Fit
from pdzoo.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    Room,
    grade_ticks,
    in_percent,
    panels,
    room_for_grades,
    styled,
)
from pdzoo.units import Rows

_DEEPEST = 100  # an interval shows down to the lowest PD over this


@styled
def answer_curve(rows: Rows, others: Sequence[Fit], floor: float | None, height: float) -> Figure:
    """`rows` are those of the first page's table, so that the two cannot disagree."""
    grades, places = [row["grade"] for row in rows], np.arange(len(rows))
    mean, low, high, observed = (
        np.array([row[key] for row in rows]) for key in ("mean", "q05", "q95", "average")
    )
    room = Room(top=0.05, right=1.65, bottom=room_for_grades(grades, 6.0))
    figure, (axis,) = panels(height=height, room=room)
    axis.set_yscale("log")
    axis.plot(places, mean, "o-", color=BLUE, markersize=3.5, linewidth=1.2, label="PD (mean)")
    axis.vlines(places, low, high, BLUE, alpha=0.3, linewidth=5, label="90% interval")
    if floor is not None:
        final = [row["final_pd"] for row in rows]
        axis.plot(places, final, "_", color=ORANGE, markersize=11, mew=1.8, label="final PD")
    if floor:
        axis.plot([-0.5, len(rows) - 0.5], [floor] * 2, "--", color=GREY, lw=1, label="floor")
    seen, none = observed > 0, observed == 0
    if seen.any():
        axis.plot(places[seen], observed[seen], "x", color=INK, markersize=5, label="observed")
    for index, fit in enumerate(others):
        means, colour = [row["mean"] for row in pd_rows(fit)], COLOURS[2 + index % 5]
        axis.plot(places, means, color=colour, linewidth=0.7, zorder=1, label=fit.model.name[:16])
    bottom, top = axis.get_ylim()
    lowest = min(mean[mean > 0].min(initial=1), observed[seen].min(initial=1))
    axis.set(xlim=(-0.5, len(rows) - 0.5), ylim=(max(bottom, lowest / _DEEPEST), min(top, 1.3)))
    if none.any():  # zero has no place on a log scale, so these stand on the axis
        on_the_axis = {"transform": axis.get_xaxis_transform(), "markersize": 4}
        axis.plot(places[none], [0.03] * none.sum(), "v", c=INK, label="no default", **on_the_axis)
    grade_ticks(axis, grades, 6.0)
    tall = height - room.bottom > 1.2  # in inches; long grades stand upright, and take room
    in_percent(axis.yaxis, 8 if tall else 4)
    axis.grid(axis="y", linewidth=0.3)
    figure.legend(loc="upper right", labelspacing=0.25, borderaxespad=0)
    return figure
