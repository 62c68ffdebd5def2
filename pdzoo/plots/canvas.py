"""The look that all figures share."""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FixedLocator, FuncFormatter, Locator, MaxNLocator, NullLocator
from PIL import Image, PngImagePlugin

from pdzoo.display import printable, without_controls
from pdzoo.units import figure as in_digits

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
    "axes.titley": 1.0,  # or each drawing measures all that stands above an axis
}
_WIDTH, _CHARACTER = 8.5, 0.088  # in inches
_MISSING_GLYPH = r"Glyph (\d+) [\s\S]*missing from"
_WARNING = "Warning"  # one of the keywords that PNG defines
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
    """Drawn once, where `savefig` draws twice. It carries a warning if a label shows boxes."""
    own_canvas, own_dpi = figure.canvas, figure.dpi
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    about = PngImagePlugin.PngInfo()
    if missing := _draw(canvas):
        about.add_itxt(
            _WARNING,
            f"The font of this figure lacks some characters of its labels, such as "
            f"{printable(missing[:5])}, so they show as boxes. The tables have the labels in full.",
        )
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    figure.set_canvas(own_canvas)
    figure.set_dpi(own_dpi)
    image = io.BytesIO()
    pixels.save(image, format="png", compress_level=3, pnginfo=about)
    return image.getvalue()


def _draw(canvas: FigureCanvasAgg) -> str:
    """Returns the characters that the font lacks."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        # This follows the warning of a glyph in some scripts, such as Devanagari.
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        canvas.draw()
    missing = []
    for warning in caught:
        if glyph := re.match(_MISSING_GLYPH, str(warning.message)):
            missing.append(chr(int(glyph[1])))
        else:
            warnings.warn(warning.message, stacklevel=3)
    return "".join(dict.fromkeys(missing))


def warning_in(image: bytes) -> str:
    """What `png` had to say of this image, if anything."""
    return str(Image.open(io.BytesIO(image)).info.get(_WARNING, ""))


@dataclass(frozen=True)
class Room:
    """The inches kept for labels about each panel, and for a legend above them all."""

    left: float = 0.9
    right: float = 0.15
    bottom: float = 0.45
    top: float = 0.1
    legend: float = 0.0


def panels(
    count: int = 1, columns: int = 3, height: float = 3.0, room: Room | None = None, **shared: Any
) -> tuple[Figure, Any]:
    """Without `room` matplotlib measures every label, which takes longer than the drawing."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    size = _WIDTH, height * rows
    figure = _ShownInNotebooks(figsize=size)
    figure.set_layout_engine("none" if room else "constrained")
    spacing = _spacing(room, rows, columns, size[1]) if room else None
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing, **shared).ravel()
    for spare in axes[count:]:
        spare.remove()
    if room:
        for axis in axes[:count]:
            # The labels go to the edges of their room, without a measure of the ticks.
            width, tall = axis.get_position().size * size
            axis.xaxis.set_label_coords(0.5, (0.17 - room.bottom) / tall)
            axis.yaxis.set_label_coords((0.17 - room.left) / width, 0.5)
    return figure, axes[:count]


def _spacing(room: Room, rows: int, columns: int, height: float) -> dict[str, float]:
    across, down = room.left + room.right, room.top + room.bottom
    return {
        "left": room.left / _WIDTH,
        "right": 1 - room.right / _WIDTH,
        "bottom": room.bottom / height,
        "top": 1 - (room.top + room.legend) / height,
        "wspace": across / (_WIDTH / columns - across),
        "hspace": down / ((height - room.legend) / rows - down),
    }


def in_percent(axis: Axis, most: int = 6) -> None:
    """With up to about `most` ticks. Call it after any change of scale."""
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        axis.set_major_locator(_on_a_log_scale(low, high, most))
        axis.set_minor_locator(NullLocator())
    else:
        in_plain_numbers(axis, most)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{_tick(100 * value)}%"))


def _on_a_log_scale(low: float, high: float, most: int) -> Locator:
    """The finest round values that are few enough."""
    decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        ticks = np.outer(10.0**decades, multiples).ravel()
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        if len(ticks) <= most:
            break
    if len(ticks) < 2:
        return MaxNLocator(most - 1, steps=[1, 2, 5, 10])
    return FixedLocator(ticks[:: -math.ceil(len(ticks) / most)][::-1].tolist())


def in_plain_numbers(axis: Axis, most: int) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))


def _tick(value: float) -> str:
    return in_digits(round(value, 12) + 0.0, 6)  # so that rounding error shows as 0, and not -0


def _grade_labels(grades: Sequence[str], inches: float) -> tuple[list[str], bool]:
    """The labels, and whether they must stand upright to fit an axis of this length."""
    labels = [x if len(x) < 15 else f"{x[:11]}..." for x in map(without_controls, grades)]
    return labels, len(labels) * max(map(len, labels)) * _CHARACTER > inches


def room_for_grades(grades: Sequence[str], inches: float) -> float:
    labels, upright = _grade_labels(grades, inches)
    return 0.15 + _CHARACTER * max(map(len, labels)) if upright else 0.28


def grade_ticks(axis: Axes, grades: Sequence[str], inches: float = 7.5) -> None:
    labels, upright = _grade_labels(grades, inches)
    axis.set_xticks(range(len(labels)), labels, rotation=90 if upright else 0)


def in_whole_numbers(axis: Axis, most: int = 8) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))
