"""Reading a Portfolio from a CSV file, a DataFrame or a bundled name."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdzoo.data.bundled import BUNDLED, EXAMPLES
from pdzoo.data.columns import Columns
from pdzoo.data.portfolio import Portfolio
from pdzoo.errors import InputError


def read(
    data: Any,
    *,
    grades: Sequence[str] | None = None,
    year: int | None = None,
    years: Sequence[int] | str | None = None,
    grade_order: Sequence[str] | None = None,
    merge_notches: bool = False,
    pool: bool = False,
) -> Portfolio:
    """Read columns `year`, `obligors`, `defaults` and, optionally, `grade` and `pd`."""
    portfolio = _read(data)
    if grade_order is not None:
        portfolio = replace(portfolio, grades=grade_order)
    if merge_notches:
        portfolio = portfolio.without_notches()
    if years is not None:
        portfolio = portfolio.select(years=_years_in(years, portfolio))
    if grades is not None or year is not None:
        portfolio = portfolio.select(grades=grades, years=None if year is None else [year])
    return portfolio.pooled() if pool else portfolio


def _years_in(years: Sequence[int] | str, portfolio: Portfolio) -> Sequence[int]:
    if not isinstance(years, str):
        return years
    span = re.fullmatch(r"\s*(\d{1,4})\s*[-:]\s*(\d{1,4})\s*", years)
    held = [year for year in portfolio.years if span and int(span[1]) <= year <= int(span[2])]
    if not held:
        raise InputError(
            f"the years {years!r} match none of {portfolio.describe()}; write them like 2000-2024"
        )
    return held


def companion(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of DATA that also hold for the other files of a run."""
    return {name: value for name, value in reading.items() if name in ("encoding", "decimal")}


def read_with_reference(
    data: Any, reference: Any, reference_grades: Sequence[str] | None, reading: Mapping[str, Any]
) -> tuple[Portfolio, Portfolio | None]:
    """A portfolio and the one that it borrows from: another file, or other grades of the same."""
    if reference is None and reference_grades is None:
        return read(data, **reading), None
    whole = read(data, **{k: v for k, v in reading.items() if k not in ("grades", "pool")})
    grades, source = reading.get("grades"), whole
    if reference is not None and reference != data:
        source = read(reference, **companion(reading), years=reading.get("years"))
    borrowed = source.select(grades=reference_grades)
    if source == whole:
        best = whole.grades.index(borrowed.grades[0]) if whole.grades else 0
        grades = grades or whole.grades[:best]
        if not grades or set(grades) & set(borrowed.grades):
            raise InputError(
                f"{whole.source} would borrow from its own counts, and so use them twice; choose "
                "--grades and --reference-grades that do not overlap"
            )
    return read(whole, grades=grades, pool=reading.get("pool", False)), borrowed


def read_columns(data: Any) -> Columns:
    from pandas import read_csv

    if isinstance(data, Columns):
        return data
    name = "the DataFrame" if hasattr(data, "columns") else Path(data).name
    frame = data if hasattr(data, "columns") else read_csv(EXAMPLES.get(data, data))
    return Columns(frame.astype(object).where(frame.notna(), None).to_dict("list"), name)


def _read(data: Any) -> Portfolio:
    if isinstance(data, Portfolio):
        return data
    if isinstance(data, str) and data in BUNDLED:
        return BUNDLED[data]
    if hasattr(data, "columns"):
        source, header = "the DataFrame", [str(name) for name in data.columns]
        rows = {f"row {n}": cells for n, cells in enumerate(data.itertuples(index=False), 1)}
    else:
        data = EXAMPLES.get(data, data)
        source = Path(data).name
        try:
            lines = list(csv.reader(Path(data).read_text(encoding="utf-8-sig").splitlines()))
        except (OSError, UnicodeError, csv.Error) as error:
            raise InputError(
                f"cannot read {data}: {getattr(error, 'strerror', error)}; "
                f"give a CSV file or one of: {', '.join(BUNDLED)}"
            ) from error
        header = lines[0] if lines else []
        rows = {f"line {number}": cells for number, cells in enumerate(lines[1:], 2) if cells}
    header = [name.strip().lower() for name in header]
    places = [f"{source}, {place}" for place in rows]
    for place, cells in zip(places, rows.values(), strict=True):
        if len(cells) != len(header):
            raise InputError(f"{place} has {len(cells)} cells; give {len(header)}, as the header")
    columns: dict[str, Any] = {}
    for name in (
        "year",
        "obligors",
        "defaults",
        *(name for name in ("grade", "pd") if name in header),
    ):
        if header.count(name) != 1:
            raise InputError(
                f"{source} has {header.count(name)} columns named {name!r} among {header}; "
                "name exactly one so"
            )
        cells = [row[header.index(name)] for row in rows.values()]
        columns[name] = cells if name == "grade" else [_number(cell) for cell in cells]
    return Portfolio(**columns, source=source, places=places)


def _number(cell: Any) -> Any:
    plain = isinstance(cell, str) and re.fullmatch(r"-?\d+(\.\d*)?", cell.strip())
    return float(cell) if plain else cell
