"""The figure of a forecast."""

import math

from matplotlib.figure import Figure
from pandas import DataFrame

from pdzoo.data.group import group_rows
from pdzoo.inference.result import GivenFit, as_fit
from pdzoo.plots.canvas import BLUE, INK, Room, in_percent, in_whole_numbers, panels, styled

_MOST_PANELS = 9


@styled
def fan_chart(fit: GivenFit, table: DataFrame) -> Figure:
    """The observed default rates and those ahead, for up to nine grades spread over the scale.

    Parameters
    ----------
    fit : Fit
        The fit that was forecast from.
    table : DataFrame
        What `pdzoo.forecast` gave for it. With segments, the whole group is drawn.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("vasicek", "moodys-ig", engine="exact", draws=200)
    >>> pdzoo.plots.fan_chart(fit, pdzoo.forecast(fit, years=5)).savefig("forecast.png")
    """
    fit, table = as_fit(fit), group_rows(table)
    grades = list(fit.portfolio.grades) or [""]
    shown = range(0, len(grades), math.ceil(len(grades) / _MOST_PANELS))
    room = Room(left=0.8, bottom=0.3, top=0.25, legend=0.3)
    figure, axes = panels(len(shown), height=3.0 if len(shown) < 4 else 2.1, room=room)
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
        axis.set_title(grades[index][:24])
        in_percent(axis.yaxis, 5)
        in_whole_numbers(axis.xaxis, 10 if len(shown) == 1 else 4)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper center", ncols=4)
    return figure
