"""The table of `calibrate` for reading, the same in the terminal and on the page."""

from typing import Any

from pdzoo.analyses.calibrate.layout import PORTFOLIO, column_of, side_by_side
from pdzoo.analyses.calibrate.misfit import CHANCE, MATERIAL
from pdzoo.render.tables import Marked, Rows, as_rates, is_missing, rows_of
from pdzoo.units import percent


def for_reading(table: Any) -> tuple[Rows, list[str]]:
    """The methods side by side, and the lines that must stand under them."""
    rows, lines = as_rates(side_by_side(table)), []
    by_grade = {row["grade"]: row for row in rows}
    for row in rows_of(table.dropna(subset="warning")):
        cells = by_grade[PORTFOLIO if is_missing(row["grade"]) else row["grade"]]
        cells[column_of(row)] = Marked(row["pd"])
    if table["warning"].notna().any():
        lines.append(
            f"* A factor of {MATERIAL:g} or more from the observed rate, where independent "
            f"defaults would give such a gap less than {CHANCE:.0%} of the time."
        )
    if len(rows) > 1 and PORTFOLIO in by_grade:
        whole = by_grade[PORTFOLIO]
        for column in [name for name in whole if name not in rows[0]]:
            lines.append(
                f"{column} gives one PD for the whole portfolio, {percent(whole.pop(column))}, "
                f"against an observed {percent(whole['observed_rate'])}. For a PD by grade it "
                "needs assigned PDs, in a column pd."
            )
        if set(whole) == {"grade", "observed_rate"}:
            rows.remove(whole)
    return rows, lines
