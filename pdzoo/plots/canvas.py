"""The look that all figures share."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

BLUE, ORANGE, GREEN, GREY, INK = "#1f5f9e", "#c8600a", "#2a7f62", "#8a929b", "#1c2530"
COLOURS = (BLUE, ORANGE, GREEN, "#8d4a9e", "#b0303f", "#7a6a1f", "#3a9ab5", GREY)
_STYLE: Any = {
    "text.parse_math": False,  # a grade may be called "$5m-$10m"
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
}
P = ParamSpec("P")


class _ShownInNotebooks(Figure):
    """A figure that pyplot does not manage has no display until pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Run a function that draws a figure in the house style, leaving the user's own as it is."""

    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with matplotlib.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return in_style


def png(figure: Figure, dpi: int = 150) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()


def panels(
    count: int = 1, columns: int = 3, height: float = 3.0, **shared: Any
) -> tuple[Figure, Any]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = _ShownInNotebooks(figsize=(8.5, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def in_percent(axis: Any) -> None:
    """Call it after any change of scale."""
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,), numticks=6))
        axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))


def grade_ticks(axis: Any, grades: Sequence[str]) -> None:
    labels = [grade if len(grade) < 15 else f"{grade[:13]}..." for grade in grades]
    crowded = len(labels) * max(map(len, labels)) > 85
    axis.set_xticks(range(len(labels)), labels, rotation=90 if crowded else 0)


def in_whole_numbers(axis: Any, most: int = 8) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))
