"""What the rows of a Portfolio must satisfy."""

import math
from collections.abc import Sequence
from numbers import Real

from pdzoo.errors import InputError
from pdzoo.units import PORTFOLIO, Row, Rows, fraction, is_number

MOST_YEARS = 500
MOST_GRADES = 200
MOST_OBLIGORS = 10**9  # in one year


class NoObligors(InputError):
    """A portfolio is empty, which is no fault in one segment of many."""


def _whole(place: str, name: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{place}: {name} is {value!r}; give a whole number")
    number = float(value)
    if number < 0 or number != int(number) or number > most:
        raise InputError(
            f"{place}: {name} is {number:.15g}; give a whole number from 0 to {most:,}"
        )
    return int(number)


def checked_row(place: str, row: Row) -> Row:
    for name, most in (("year", 9999), ("obligors", MOST_OBLIGORS), ("defaults", MOST_OBLIGORS)):
        row[name] = _whole(place, name, row[name], most)
    if row["defaults"] > row["obligors"]:
        raise InputError(
            f"{place}: {row['defaults']:,} defaults exceed {row['obligors']:,} obligors; "
            "count obligors at the start of the year, and check that the columns are not swapped"
        )
    if "pd" in row:
        if isinstance(row["pd"], str) and is_number(row["pd"]):
            row["pd"] = fraction(row["pd"], place)
        if not isinstance(row["pd"], Real) or not 0 < float(row["pd"]) < 1:
            raise InputError(
                f"{place}: the assigned pd is {row['pd']!r}; give one strictly between 0 and 1, "
                "as 0.005, 0.5% or 50bp"
            )
        row["pd"] = float(row["pd"])
    for name in {"grade", "segment"} & set(row):
        label = row[name]
        if label is None or label != label or not str(label).strip():  # NaN differs from itself
            raise InputError(f"{place}: the {name} is empty; give every row a {name}")
        row[name] = str(label).strip()
    if row.get("segment") == PORTFOLIO:
        raise InputError(f"{place}: {PORTFOLIO} stands for the whole group; rename that segment")
    return row


def refuse_repeats(places: Sequence[str], rows: Rows) -> None:
    seen: dict[tuple[object, ...], str] = {}
    for place, row in zip(places, rows, strict=True):
        year, grade = row["year"], row.get("grade")
        key = year, grade, row.get("segment")
        if key in seen:
            what = f"year {year}, grade {grade!r}" if grade else f"year {year}"
            raise InputError(
                f"{place}: {what} is already in {seen[key]}; add the two rows up or delete one"
            )
        seen[key] = place


def check_extent(source: str, rows: Rows) -> None:
    if not any(row["obligors"] for row in rows):
        raise NoObligors(f"{source} has no obligors; give at least one row with obligors above 0")
    first, last = min(row["year"] for row in rows), max(row["year"] for row in rows)
    if last - first >= MOST_YEARS:
        raise InputError(
            f"{source} runs from year {first} to {last}, more than {MOST_YEARS} years; "
            "check those two years"
        )
