"""The figure of segments that were fitted together."""

import numpy as np
from matplotlib.figure import Figure

from pdzoo.plots.canvas import (
    BLUE,
    GREY,
    INK,
    Room,
    grade_ticks,
    in_percent,
    panels,
    room_for_grades,
    styled,
)
from pdzoo.units import Rows

_MOST_NAMED = 45


@styled
def segment_pds(rows: Rows) -> Figure:
    """`rows` are the answer's for each whole segment, and then the group's."""
    *segments, group = rows
    names, places = [row["segment"] for row in segments], np.arange(len(segments))
    mean, low, high, defaults, obligors = (
        np.array([row[key] for row in segments])
        for key in ("mean", "q05", "q95", "defaults", "obligor_years")
    )
    room = Room(legend=0.3, bottom=room_for_grades(names, 7.5))
    figure, (axis,) = panels(height=2.6 + room.bottom, room=room)
    axis.set_yscale("log")
    axis.plot(places, mean, "o", color=BLUE, markersize=4, label="PD (mean)")
    width = float(np.clip(200 / len(names), 2, 7))
    axis.vlines(places, low, high, BLUE, alpha=0.3, linewidth=width, label="90% interval")
    axis.axhline(group["mean"], color=GREY, linestyle="--", linewidth=1, label="the group's PD")
    if (seen := defaults > 0).any():
        axis.plot(places[seen], (defaults / obligors)[seen], "x", color=INK, label="observed")
    if not seen.all():  # zero has no place on a log scale, so these stand on the axis
        on_the_axis = {"transform": axis.get_xaxis_transform(), "markersize": 4}
        axis.plot(
            places[~seen], [0.03] * (~seen).sum(), "v", c=INK, label="no default", **on_the_axis
        )
    axis.set(xlim=(-0.5, len(names) - 0.5), ylabel="long-run PD", xticks=[])
    if len(names) <= _MOST_NAMED:
        grade_ticks(axis, names)
    in_percent(axis.yaxis)
    axis.grid(axis="y", linewidth=0.3)
    figure.legend(loc="upper center", ncols=5)
    return figure
