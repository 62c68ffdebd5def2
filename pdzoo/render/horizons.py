"""A long forecast as a short table: the cumulative PD by grade and horizon."""

from pandas import DataFrame

from pdzoo.data.group import group_rows
from pdzoo.render.tables import Rate, rows_of
from pdzoo.units import Row, Rows

_MOST_ROWS = 24  # of a forecast that is shown in full
_YEARS = (1, 2, 3, 5, 10, 20, 30)


def is_long(table: DataFrame) -> bool:
    """Counts for pools, and a single year, have no shorter form."""
    has_horizons = "quarter" in table or table["year"].nunique() > 1
    return len(table) > _MOST_ROWS and has_horizons and "obligors" not in table


def by_horizon(table: DataFrame) -> Rows:
    """The whole group's, with the interval at the last horizon. Quarters show in the first year."""
    keys = [key for key in ("scenario", "grade") if key in table]
    periods, across = 4 if "quarter" in table else 1, []
    for _, path in group_rows(table).groupby(keys, sort=False, dropna=False):
        rows = rows_of(path)
        row: Row = {key: rows[0][key] for key in keys}
        for count, found in enumerate(rows, 1):
            years, quarters = divmod(count, periods)
            if not years:
                row[f"{3 * quarters}m"] = Rate(found["cumulative_pd"])
            elif not quarters and (years in _YEARS or found is rows[-1]):
                row[f"{years}y"] = Rate(found["cumulative_pd"])
        across.append(row | {end: rows[-1][f"cumulative_{end}"] for end in ("q05", "q95")})
    widest = max(across, key=len)  # scenarios may end in different years
    return [dict.fromkeys(widest) | row for row in across]


def legend(table: DataFrame) -> str:
    whose = " of the whole group" if "segment" in table else ""
    first = table["year"].min()
    start = f", from the start of {first}" if first > 1 else ""
    return f"Cumulative PD{whose} by horizon{start}; q05 and q95 bound the last one."
