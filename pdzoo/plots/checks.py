"""The figure of the report's checks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdzoo.analyses.checks.prediction import Predictions
from pdzoo.maths import Array
from pdzoo.plots.canvas import BLUE, GREEN, GREY, INK, in_percent, in_whole_numbers, styled

_RED = "#b0303f"
# In inches. A layout engine would take longer than the drawing.
_WIDTH, _LEFT, _RIGHT = 8.5, 1.15, 0.15
_LEGEND, _RATES, _GAP, _ROW, _YEARS = 0.55, 2.1, 0.15, 0.17, 0.3


@styled
def predicted_years(left_out: Predictions, forward: Predictions | None) -> Figure:
    """The portfolio's default rate against its intervals, and below it where each grade fell."""
    grid = _ROW * len(left_out.grades)
    below_rates = _YEARS + (grid + _GAP if grid else 0)
    height = below_rates + _RATES + _LEGEND
    figure = Figure(figsize=(_WIDTH, height))

    def axis_at(bottom: float, tall: float) -> Axes:
        wide = 1 - (_LEFT + _RIGHT) / _WIDTH
        axis = figure.add_axes((_LEFT / _WIDTH, bottom / height, wide, tall / height))
        axis.set_xlim(left_out.years[0] - 0.7, left_out.years[-1] + 0.7)
        in_whole_numbers(axis.xaxis, 10)
        return axis

    rates = axis_at(below_rates, _RATES)
    _draw_rates(rates, left_out, forward)
    figure.legend(loc="upper center", ncols=3)
    if grid:
        rates.tick_params(labelbottom=False)
        _draw_grades(axis_at(_YEARS, grid), left_out)
    return figure


def _draw_rates(axis: Axes, left_out: Predictions, forward: Predictions | None) -> None:
    years = np.array(left_out.years)
    width = float(np.clip(170 / (np.ptp(years) + 1), 1, 9))
    _draw_intervals(axis, left_out, 0, width, BLUE, "90% interval from the other years")
    if forward is not None:
        # Beside the other interval, however far apart the years are drawn.
        shift = 1.15 * width / 72 * (np.ptp(years) + 1.4) / (_WIDTH - _LEFT - _RIGHT)
        _draw_intervals(axis, forward, shift, width, GREEN, "90% interval from earlier years")
    observed = left_out.defaults[:, -1] / left_out.obligors[:, -1]
    for cells, style in _marks(left_out):
        if cells.any():
            axis.plot(years[cells[:, -1]], observed[cells[:, -1]], clip_on=False, **style)
    axis.set(ylabel="default rate", ylim=(0, axis.get_ylim()[1] if observed.any() else None))
    in_percent(axis.yaxis)


def _draw_intervals(
    axis: Axes, predictions: Predictions, shift: float, width: float, colour: str, label: str
) -> None:
    obligors = predictions.obligors[:, -1]
    low, high = predictions.low[:, -1] / obligors, predictions.high[:, -1] / obligors
    years = np.array(predictions.years) + shift
    axis.vlines(years, low, high, colour, alpha=0.4, linewidth=width, label=label)


def _draw_grades(axis: Axes, left_out: Predictions) -> None:
    for cells, style in _marks(left_out):
        rows, grades = np.nonzero(cells[:, :-1])
        faint: dict[str, Any] = {"color": GREY, "markersize": 2} if style["marker"] == "o" else {}
        axis.plot(np.array(left_out.years)[rows], grades, **(style | faint))
    labels = [grade if len(grade) < 15 else f"{grade[:12]}..." for grade in left_out.grades]
    axis.set_yticks(range(len(labels)), labels, fontsize=8)
    axis.set_ylim(len(labels) - 0.4, -0.6)


def _marks(left_out: Predictions) -> list[tuple[Array, dict[str, Any]]]:
    inside = (left_out.obligors > 0) & ~left_out.outside
    marks = [
        (inside, "o", INK, 4, "observed, inside"),
        (left_out.above, "^", _RED, 6, "observed, above"),
        (left_out.below, "v", BLUE, 6, "observed, below"),
    ]
    return [
        (cells, {"marker": marker, "color": colour, "markersize": size, "label": label, "ls": ""})
        for cells, marker, colour, size, label in marks
    ]
