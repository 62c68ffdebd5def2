"""Reading a Portfolio from a CSV file, a DataFrame or a bundled name."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdzoo.data.bundled import BUNDLED
from pdzoo.data.portfolio import Portfolio
from pdzoo.errors import InputError


def read(
    data: Any,
    *,
    grades: Sequence[str] | None = None,
    year: int | None = None,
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
    if grades is not None or year is not None:
        portfolio = portfolio.select(grades=grades, years=None if year is None else [year])
    return portfolio.pooled() if pool else portfolio


def _read(data: Any) -> Portfolio:
    if isinstance(data, Portfolio):
        return data
    if isinstance(data, str) and data in BUNDLED:
        return BUNDLED[data]
    if hasattr(data, "columns"):
        source, header = "the DataFrame", [str(name) for name in data.columns]
        rows = {f"row {n}": cells for n, cells in enumerate(data.itertuples(index=False), 1)}
    else:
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
