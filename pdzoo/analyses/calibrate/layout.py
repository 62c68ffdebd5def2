"""The table of `calibrate`, laid out for reading."""

from typing import Any

from pandas import DataFrame

Rows = list[dict[str, Any]]

OF_AVERAGE = ["lower", "upper", "sd", "average_last_5", "average_2008_2018"]
PORTFOLIO = "(all)"


def column_of(row: dict[str, Any]) -> str:
    """The name of a row's curve."""
    # The average is the same at every confidence, which is only that of its interval.
    if row["method"] != "average" and (row["confidence"] or 0) > 0:
        return f"{row['method']} {100 * row['confidence']:g}%"
    return row["method"]


def side_by_side(table: DataFrame) -> Rows:
    """A row per grade and a column per curve, for reading."""
    rows: dict[str, dict[str, Any]] = {}
    for row in table.to_dict("records"):
        grade = _label(row["grade"])
        cells = rows.setdefault(grade, {"grade": grade, "observed_rate": row["observed_rate"]})
        cells[column_of(row)] = row["pd"]
    return sorted(rows.values(), key=lambda cells: cells["grade"] == PORTFOLIO)


def average_in_full(table: DataFrame) -> Rows:
    """The method average with its interval and comparisons, for reading; empty if it is absent."""
    return [
        {"grade": _label(row["grade"]), "average": row["pd"], "confidence": row["confidence"]}
        | {name: row[name] for name in OF_AVERAGE}
        for row in table[table["method"] == "average"].to_dict("records")
    ]


def _label(grade: Any) -> str:
    return grade if isinstance(grade, str) else PORTFOLIO
