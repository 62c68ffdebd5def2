"""The figures of a migration fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from pandas import DataFrame

from pdzoo.data.group import group_rows
from pdzoo.errors import InputError
from pdzoo.inference.result import GivenFit, as_fit
from pdzoo.inference.trace import dims_of, draws_of
from pdzoo.maths import Array
from pdzoo.plots.canvas import (
    COLOURS,
    INK,
    Room,
    grade_ticks,
    in_percent,
    in_whole_numbers,
    panels,
    styled,
)

_PALEST = 1e-4  # a probability up to this has the palest colour
_FEW_GRADES, _MOST_PANELS = 10, 9


@styled
def transition_matrix(fit: GivenFit) -> Figure:
    """The posterior mean of the one-year matrix, as a heat map in per cent.

    Parameters
    ----------
    fit : Fit
        A fit of `migration`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("migration", "simulated-transitions", progress=False)
    >>> pdzoo.plots.transition_matrix(fit).savefig("matrix.png")
    """
    fit = as_fit(fit)
    if fit.engine == "mle" or dims_of(fit.trace, "transition") != ("grade", "end"):
        raise InputError(f"{fit.model.name} has no transition matrix; fit the model migration")
    return heat_map(fit.portfolio.grades, draws_of(fit.trace, "transition").mean(0))


@styled
def heat_map(grades: Sequence[str], matrix: Array) -> Figure:
    """`matrix` has a column for each grade and one for default."""
    few = len(grades) <= _FEW_GRADES
    figure, (axis,) = panels(height=min(1.2 + 0.42 * len(grades), 7.5))
    colours = np.maximum(matrix, _PALEST)
    image = axis.imshow(colours, cmap="Blues", norm=LogNorm(_PALEST, 1), aspect="auto")
    for (row, column), value in np.ndenumerate(matrix):
        if text := _in_a_cell(100 * value, few):
            ink, size = "white" if value > 0.03 else INK, min(9, 135 / len(grades))
            axis.text(column, row, text, color=ink, fontsize=size, ha="center", va="center")
    grade_ticks(axis, [*grades, "default"])
    axis.set_yticks(range(len(grades)), [x.get_text() for x in axis.get_xticklabels()[:-1]])
    axis.axvline(len(grades) - 0.5, color="white", linewidth=3)
    axis.set(xlabel="At the end of the year (%)", ylabel="At the start")
    axis.xaxis.set(ticks_position="top", label_position="top")
    axis.tick_params(length=0)
    axis.spines[:].set_visible(False)
    in_percent(figure.colorbar(image, fraction=0.04, pad=0.015).ax.yaxis)
    return figure


def _in_a_cell(percentage: float, roomy: bool) -> str:
    if not percentage >= 0.005:
        return "<0.01" if roomy and percentage > 0 else ""
    return f"{percentage:.1f}" if percentage >= 1 else f"{percentage:.2f}"


@styled
def term_structure(table: DataFrame) -> Figure:
    """Each grade's cumulative PD by year; for up to ten grades, with its 90% interval.

    With scenarios there is a line for each, in a panel for each of up to nine grades.

    Parameters
    ----------
    table : DataFrame
        What `pdzoo.forecast` gave. With segments, the whole group is drawn.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit("migration", "simulated-transitions", progress=False)
    >>> pdzoo.plots.term_structure(pdzoo.forecast(fit, years=10)).savefig("term.png")
    """
    table = group_rows(table)
    ahead = table["year"] - table["year"].min() + table.get("quarter", 4) / 4
    table = table.assign(ahead=ahead, grade=table["grade"].fillna("all"))
    if "scenario" in table:
        return _by_scenario(table)
    by_grade = list(table.groupby("grade", sort=False))
    figure, (axis,) = panels(height=4.6)
    shades = colormaps["turbo"](np.linspace(0.03, 0.97, len(by_grade)))
    colours = COLOURS if len(by_grade) <= len(COLOURS) else shades
    for (_, rows), colour in zip(by_grade, colours, strict=False):
        axis.plot(rows["ahead"], rows["cumulative_pd"], ".-", color=colour, linewidth=1.2)
        if len(by_grade) <= _FEW_GRADES:
            ends = rows["cumulative_q05"], rows["cumulative_q95"]
            axis.fill_between(rows["ahead"], *ends, color=colour, alpha=0.14, linewidth=0)
    axis.set(yscale="log", xlabel="Years ahead", ylabel="Cumulative PD")
    # An interval that reaches far towards zero must not squeeze the curves together.
    low, high = axis.get_ylim()
    axis.set_ylim(max(low, table["cumulative_pd"].min() / 30), min(high, 1.1))
    in_percent(axis.yaxis)
    in_whole_numbers(axis.xaxis, 10)
    axis.grid(axis="y", linewidth=0.4, alpha=0.5)
    labels = [str(grade)[:20] for grade, _ in by_grade]
    columns = 1 + (len(labels) > 22)
    figure.legend(axis.lines[::-1], labels[::-1], loc="outside right upper", ncols=columns)
    return figure


def _by_scenario(table: DataFrame) -> Figure:
    by_grade = list(table.groupby("grade", sort=False))
    shown = np.linspace(0, len(by_grade) - 1, min(len(by_grade), _MOST_PANELS)).round().astype(int)
    legend_rows = -(-table["scenario"].nunique() // 4)
    room = Room(left=0.8, bottom=0.45, top=0.25, legend=0.1 + 0.2 * legend_rows)
    figure, axes = panels(len(shown), height=3.0 if len(shown) < 4 else 2.2, room=room)
    for axis, index in zip(axes, shown, strict=True):
        grade, of_grade = by_grade[index]
        for name, rows in of_grade.groupby("scenario", sort=False):
            is_the_average = "scenario_weight" in rows and rows["scenario_weight"].isna().all()
            look = {"color": INK, "linestyle": "--"} if is_the_average else {}
            pds = [0, *rows["cumulative_pd"]]
            start = rows["ahead"].iloc[0] - (0.25 if "quarter" in rows else 1)
            axis.plot([start, *rows["ahead"]], pds, linewidth=1.3, label=str(name)[:24], **look)
        axis.set(title=str(grade)[:24], xlabel="Years ahead", ylim=(0, None))
        in_percent(axis.yaxis, 5)
        in_whole_numbers(axis.xaxis, 6)
    lines = axes[0].lines
    figure.legend(lines, [str(x.get_label()) for x in lines], loc="upper center", ncols=4)
    return figure
