"""Numbers as they are written: counts, rates and plain figures."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from pdzoo.data.reading.advice import Question, one_of
from pdzoo.errors import InputError
from pdzoo.maths import Array

# What stands in a workbook's cell that has no value of its own. Both count as errors.
UNCALCULATED = "#UNCALCULATED!"
MERGED = "#MERGED!"  # in the rows below the first, of those that share one count

_MISSING = {"", "-", "--", ".", "..", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {
    0x2212: "-",
    0x2013: "-",
    0x2014: "-",
    0x2019: "'",
}
_FIGURE = re.compile(
    r"([-+]?) ?(\d[\d.,' ]{0,40}|[.,]\d{1,30})(e[-+]?\d{1,3})? ?(%|bps?)?[*†¹²³]*", re.I | re.ASCII
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([.,' ])\d{2,3}(?=\1))*?([.,' ])\d{3}")
_ERROR = re.compile(r"#(?:[A-Z][A-Z/0_]+[!?]|N/[AD]|NV|#+)|Err:\d{3}")
_UNITS = {"fraction": 0, "percent": -2, "bp": -4, "%": -2, "bps": -4}


@dataclass(frozen=True)
class Cell:
    value: Any
    place: str


def tidy(cell: Any) -> Any:
    """Text without stray spaces or quoting, a number, or a date. An empty cell is ""."""
    if isinstance(cell, bytes):
        cell = cell.decode("utf-8", "replace")
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        text = " ".join(cell.split())
        # The two ways in which a spreadsheet's user keeps text from being interpreted.
        return re.sub(r"""^'(?=[-=+@\d])|^="(.*)"$""", lambda match: match[1] or "", text)
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(cell, bool | date):
        return cell
    if isinstance(cell, Real | Decimal):
        whole = isinstance(cell, Integral) or (math.isfinite(cell) and float(cell).is_integer())
        return int(cell) if whole else float(str(cell))  # type: ignore[arg-type]
    return str(cell)


def is_missing(value: Any) -> bool:
    return isinstance(value, str) and value.casefold() in _MISSING


def is_dash(value: Any) -> bool:
    return value in ("-", "--", "\N{HYPHEN}", "\N{FIGURE DASH}", "\N{HORIZONTAL BAR}")


def is_error(value: Any) -> bool:
    """What a spreadsheet shows for a formula that failed, such as #REF!."""
    return isinstance(value, str) and bool(_ERROR.fullmatch(value))


def is_figure(value: Any) -> bool:
    return bool(_FIGURE.fullmatch(value)) if isinstance(value, str) else type(value) in (int, float)


def rough_count(value: Any) -> int | None:
    """What a cell holds if it is a count, before the table's decimal mark is known."""
    text = re.sub(r"[.,]00?$", "", str(value))
    if re.fullmatch(r"\d{1,15}|[1-9]\d{0,2}(?:[.,' ]\d{3}){1,4}", text, re.ASCII):
        return int(re.sub(r"\D", "", text))
    return 0 if text in ("-", "--") else None


def are_counts(values: Sequence[Any]) -> bool:
    figures = [value for value in values if is_figure(value)]
    filled = [value for value in values if not is_missing(value)]
    whole = all(rough_count(value) is not None for value in figures)
    return whole and 2 * len(figures) > len(filled)


def _digits(value: Any) -> str:
    match = _FIGURE.fullmatch(value) if isinstance(value, str) else None
    return match[2].strip() if match else ""


def decimal_marks(values: Sequence[Any]) -> set[str]:
    """The marks that some value shows to be decimal, since they cannot be grouping thousands."""
    marks = set()
    for value in values:
        digits = _digits(value)
        used = re.findall(r"[.,]", digits)
        if used and (not _GROUPED.fullmatch(digits) or len(set(used)) > 1 or "e" in value.lower()):
            marks.add(used[-1])
    return marks


def number(cell: Cell, what: str, decimals: set[str]) -> tuple[Decimal, str]:
    """The value and its unit. A mark in `decimals` is decimal; any other groups thousands."""
    value = cell.value
    if type(value) in (int, float) and math.isfinite(value):
        return Decimal(repr(value)), ""
    match = _FIGURE.fullmatch(value) if isinstance(value, str) else None
    if match:
        digits = match[2].strip()
        last = max(digits.rfind("."), digits.rfind(","))
        split = last >= 0 and digits[last] in decimals and digits.count(digits[last]) == 1
        whole, part = (digits[:last], digits[last + 1 :]) if split else (digits, "")
        whole_is_sound = whole.isdigit() or not whole or _GROUPED.fullmatch(whole)
        if whole_is_sound and (part.isdigit() or not part):
            plain = re.sub(r"\D", "", whole) or "0"
            return Decimal(f"{match[1]}{plain}.{part}{match[3] or ''}"), (match[4] or "").lower()
    if is_error(value):
        raise error_in([cell], what)
    if is_missing(value):
        shown = f" ({value!r})" if value else ""
        raise InputError(f"{cell.place}: {what} is empty{shown}, which is not a zero; fill it in")
    raise InputError(f"{cell.place}: {what} is {str(value)[:40]!r}; give a number")


def error_in(faulty: Sequence[Cell], what: str) -> InputError:
    """It names them all, since one formula is usually copied down a column."""
    first, *others = faulty
    more = (
        f" (also in {', '.join(x.place.rpartition(', ')[2] for x in others[:8])})" if others else ""
    )
    cause = "a spreadsheet's error; mend or recalculate its formula, or give a number"
    if first.value == UNCALCULATED:
        cause = "a formula without a result; recalculate the workbook and save it"
    elif first.value == MERGED:
        cause = "one cell with the row above; give each row its own count"
    return InputError(f"{first.place}: {what} is {first.value!r}{more}, {cause}")


def count_decimals(
    cells: Sequence[Cell], given: str | None, likely_thousands: str, notes: list[str]
) -> set[str]:
    """The decimal marks of a table's counts. A count is whole, so 2.627 can only be 2627."""
    if given:
        return {given}
    decimals = decimal_marks([cell.value for cell in cells])
    texts = [_digits(cell.value) for cell in cells]
    if not any(re.fullmatch(r"(0|\d{4,})[.,]\d{3}", text) for text in texts):
        # Beside 12.0, 2.627 is still a count: only a column of three decimals makes it a fraction.
        decimals -= {text[-4] for text in texts if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text)}
    for mark in ".,":
        grouped = [
            c
            for c in cells
            if mark in _digits(c.value) and mark not in decimals | decimal_marks([c.value])
        ]
        # 12.000 is whole either way, so something else must settle it.
        settled = decimals or any(
            not re.fullmatch(r"\d+[.,]000", _digits(c.value)) for c in grouped
        )
        if grouped and not settled and mark != likely_thousands:
            raise Question(
                f"{grouped[0].place}: {grouped[0].value!r} may be "
                f"{grouped[0].value.split(mark)[0]} or a thousand times that",
                one_of("decimal", ".", ","),
                form="counts",
            )
        if grouped:
            notes.append(f"In counts {mark!r} separates thousands, as in {grouped[0].value}.")
    return decimals


def count(cell: Cell, what: str, decimals: set[str]) -> float:
    value, unit = number(cell, what, decimals | decimal_marks([cell.value]))
    if unit:
        raise InputError(f"{cell.place}: {what} is {cell.value!r}, a rate; give a count")
    return float(value)


def rates(cells: Sequence[Cell], what: str, unit: str) -> list[Decimal]:
    """As fractions that keep their printed precision. `unit` is for values that carry none."""
    for cell in cells:
        if (unit == "bp" or "bp" in str(cell.value)) and re.fullmatch(
            r"[1-9][.,]\d{3}", _digits(cell.value)
        ):
            raise InputError(
                f"{cell.place}: {cell.value!r} in bp may have thousands or decimals; write "
                f"it in per cent"
            )
    numbers = (number(cell, what, {".", ","}) for cell in cells)
    return [value.scaleb(_UNITS[own or unit]) for value, own in numbers]


def is_bare(cell: Cell) -> bool:
    return not (isinstance(cell.value, str) and re.search(r"%|bp", cell.value, re.I))


def figure(cell: Cell, what: str, decimals: set[str]) -> float:
    value, unit = number(cell, what, decimals)
    return float(value.scaleb(_UNITS[unit or "fraction"]))


def figures_or_nan(cells: Sequence[Cell], what: str, decimals: set[str]) -> Array:
    """NaN for an empty cell."""
    return np.array([math.nan if is_missing(x.value) else figure(x, what, decimals) for x in cells])
