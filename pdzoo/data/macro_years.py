"""A reference and a macro file that do not cover the same years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdzoo.data.columns import Columns
from pdzoo.data.portfolio import Portfolio
from pdzoo.units import figure, year_list

_MOST_YEARS_LATE = 2  # by which the macro series may end before the data


def years_with(macro: Columns, series: Sequence[str]) -> list[int]:
    """Those in which every one of these series has a value."""
    wanted = {name.casefold() for name in series}
    columns = [cells for name, cells in macro.columns.items() if name.casefold() in wanted]
    rows = zip(macro.complete("year"), *columns, strict=True)
    return sorted({row[0] for row in rows if isinstance(row[0], int) and None not in row})


def within_the_macro_years(
    reference: Portfolio, macro: Columns, series: Sequence[str]
) -> Portfolio:
    """The reference without its years before and after those of the series."""
    years = years_with(macro, series)
    kept = [year for year in reference.years if years and years[0] <= year <= years[-1]]
    if len(kept) in (0, len(reference.years)):
        return reference
    left_out = year_list([year for year in reference.years if year not in kept])
    note = f"The macro series lack {left_out}, so the reference's counts of then are left out."
    return replace(reference.select(years=kept), notes=[*reference.notes, note])


def carried_on(
    macro: Columns, series: Sequence[str], portfolio: Portfolio, reference: Portfolio
) -> Columns:
    """With expected values for the portfolio's latest years, if only the reference has those.

    The reference's defaults show how such a year went, so its macro values matter little.
    """
    years = years_with(macro, series)
    late = list(range(years[-1] + 1, portfolio.calendar[-1] + 1)) if len(years) > 2 else []
    if not 0 < len(late) <= _MOST_YEARS_LATE or not set(late) <= set(reference.years):
        return macro
    known, rows = macro.for_years(years), list(zip(*macro.columns.values(), strict=True))
    by_year = {
        year: dict(zip(macro.columns, row, strict=True))
        for year, row in zip(macro.complete("year"), rows, strict=True)
    }
    wanted, filled = {name.casefold() for name in series}, []
    for year in late:
        row = by_year.setdefault(year, dict.fromkeys(macro.columns) | {"year": year})
        for name in (x for x in macro.columns if x.casefold() in wanted and row[x] is None):
            row[name] = value = _expected(known.columns[name], year - years[-1])
            filled.append(f"{name} {value if isinstance(value, str) else figure(value)} in {year}")
    note = (
        f"The file has no values for {year_list(late)}, so those expected from its earlier years "
        f"stand in: {', '.join(filled)}. The reference shows how the cycle went then. Add the real "
        "values once you have them."
    )
    columns = {name: [row[name] for row in by_year.values()] for name in macro.columns}
    return replace(macro, columns=columns, notes=[*macro.notes, note])


def _expected(values: Sequence[Any], years_on: int) -> Any:
    """As for an AR(1) series. A category stays as it was."""
    if any(isinstance(value, str) for value in values) or len(set(values)) == 1:
        return values[-1]
    mean = np.mean(values)
    centred = np.subtract(values, mean)
    persistence = max(centred[1:] @ centred[:-1] / (centred @ centred), 0)
    return float(mean + persistence**years_on * centred[-1])
