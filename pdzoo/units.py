"""Numbers as people read and write them. A rate always carries its unit."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from numbers import Real
from typing import Any

from pdzoo.errors import InputError

# A rate as a caller may give it: a fraction, or a text such as "2bp" or "90%".
GivenRate = float | str

# A row of a table or of a summary, by column. A cell is a label, a number or None.
Row = dict[str, Any]
Rows = list[Row]
PORTFOLIO = "(all)"  # the grade in a row for the whole portfolio
RATES = ("pd", "theta", "level", "reference_pd", "rate", "default_rate")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*(%|bps?|)", re.ASCII)
_EXPONENTS = {"": 0, "%": -2, "bp": -4, "bps": -4}


def fraction(given: object, place: str) -> float:
    """A rate that is given as a number, or as a text such as "0.005", "0.5%" or "50bp".

    `place` names the setting in the error. The caller checks the range.
    """
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    if isinstance(given, str):
        given = given.strip()
        if match := _NUMBER.fullmatch(given.lower()):
            return float(Decimal(match[1]).scaleb(_EXPONENTS[match[2]]))
    raise InputError(f"{place} has {given!r}; write a number like 0.005, 0.5% or 50bp")


def is_number(text: str) -> bool:
    """Whether `fraction` reads it."""
    return bool(_NUMBER.fullmatch(text.strip().lower()))


def one_or_several(given: object) -> Sequence[object]:
    """The values of a sequence or of a text such as "1bp,2bp"; or else the one value."""
    if hasattr(given, "tolist"):  # an array or a Series
        given = given.tolist()
    if isinstance(given, str):
        given = given.split(",")
    return given if isinstance(given, Sequence) else [given]


def fractions(given: object, place: str) -> list[float]:
    return [fraction(x, place) for x in one_or_several(given)]


def percent(fraction: float, digits: int = 3) -> str:
    """A fraction in per cent, to `digits` significant digits, and never with an exponent."""
    if math.isnan(fraction):
        return "n/a"
    value = 100 * fraction
    if value == 0:
        return "0%"
    if abs(value) < 1e-5:
        return "<0.00001%" if value > 0 else ">-0.00001%"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:.{decimals}f}%"


def figure(value: float, digits: int = 4) -> str:
    """A number to `digits` significant digits, without an exponent."""
    rounded = f"{value:.{digits}g}"
    return f"{Decimal(rounded):f}" if math.isfinite(value) else rounded


def _multiple_text(multiple: float) -> str:
    """A relative margin, such as x1.25, rounded up so that it still covers."""
    decimals = 2 if multiple < 1.5 else 1 if multiple < 10 else 0
    return f"x{math.ceil(round(multiple * 10**decimals, 9)) / 10**decimals:.12g}"


def margin_text(multiples: Sequence[float], grades: Sequence[str] = (), category: str = "A") -> str:
    """A margin with one multiple or one for each grade, in words and as its flag."""
    sizes = [_multiple_text(multiple) for multiple in multiples]
    size = _multiple_text(max(multiples))
    if len(sizes) > 1:
        raised = [f"{x} on {grade}" for x, grade in zip(sizes, grades, strict=True) if x != "x1"]
        size = ", ".join(raised) if len(raised) < 4 else f"up to {size}, grade by grade"
    flag = "--moc-a" if category == "A" else "--moc-b"
    return f"a margin {category} of {size} ({flag} '{','.join(sizes)}')"


def amount(value: float, digits: int | None = None) -> str:
    """A sum of money in the user's own unit, to at least four digits or else to `digits`."""
    if digits and value:
        value = float(f"{value:.{digits}g}")
    size = math.floor(math.log10(abs(value))) + 1 if value else 4
    return f"{value:,.{max((digits or 4) - size, 0)}f}"


def quantity(parameter: str, value: float) -> str:
    """A value of the named parameter."""
    if parameter in RATES:
        return percent(value)
    return "n/a" if math.isnan(value) else figure(value)


def describes_a_rate(row: Row) -> bool:
    """Of a summary's row. In a user's own model, a name such as level need not mean a rate."""
    ends = [row[end] for end in ("q05", "q95") if isinstance(row.get(end), float)]
    return row.get("parameter", "pd") in RATES and not any(end < 0 or end > 1 for end in ends)


def parameter_texts(row: Row) -> dict[str, str]:
    """The cells of a summary's row that are not empty."""
    texts = {}
    for name, value in row.items():
        if isinstance(value, float):
            texts[name] = percent(value) if describes_a_rate(row) else f"{value:.4g}"
        elif value is not None:
            texts[name] = str(value)
    return texts


def counted(number: int, noun: str) -> str:
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def prior_list(texts: Mapping[str, str]) -> str:
    return ", ".join(f"{name}={text}" for name, text in texts.items())


def grade_list(grades: Sequence[str], most: int = 6) -> str:
    """Short enough for a finding. Without grades, it is about the whole portfolio."""
    if len(grades) > most:
        return listing(grades, most - 1)
    return ", ".join(grades) or "the portfolio"


def grade_runs(grades: Sequence[str], scale: Sequence[str]) -> str:
    """In the scale's order, with runs of three or more joined: "AAA to A, BB"."""
    runs = [list(run) for is_in, run in groupby(scale, lambda grade: grade in grades) if is_in]
    return ", ".join(f"{x[0]} to {x[-1]}" if len(x) > 2 else ", ".join(x) for x in runs)


def listing(items: Sequence[str], most: int = 4) -> str:
    shown = ", ".join(items[:most])
    if len(items) > most:
        return f"{shown} and {len(items) - most} more"
    return shown


def year_list(years: list[int]) -> str:
    """Sorted years, with runs joined: "2001, 2004-2006"."""
    starts = [year for year in years if year - 1 not in years]
    ends = [year for year in years if year + 1 not in years]
    runs = zip(starts, ends, strict=True)
    return ", ".join(f"{start}-{end}" if end > start else str(start) for start, end in runs)
