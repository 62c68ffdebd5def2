"""Rows of numbers as text, the same in the terminal and on the page."""

import math
from typing import TYPE_CHECKING, Any

from pdzoo.display import aligned
from pdzoo.units import Row, Rows, amount, describes_a_rate, figure, percent

if TYPE_CHECKING:
    from pandas import DataFrame


# Columns in the unit of the row's parameter; a rate where the row names none.
_OF_PARAMETER = {"mean", "sd", "q05", "q50", "q95", "estimate", "lower", "upper"}
_OF_PARAMETER |= {"nuts", "exact", "importance_sampling", "mcse"}
_RATES = {"pd", "observed_rate", "asked", "achieved"}
_RATES |= {"cumulative_pd", "cumulative_q05", "cumulative_q95", "marginal_pd"}
_RATES |= {"best_estimate", "moc_a", "moc_b", "moc_c", "order_raise", "final_pd", "floored_pd"}
_RATES |= {"relative_error", "relative_error_se", "underestimated", "coverage"}
_RATES |= {"margin", "average", "average_last_5", "average_2008_2018"}
_RATES |= {"previous_pd", "noise"}
_STEPS = {"revised_data", "new_years", "settings", "added_pd"}  # rates that show their sign
_CHANGES = {"pd_change", "rwa_change"}
_AMOUNTS = {"ead", "rwa", "expected_loss", "added_rwa"}
# These are given, or are set against each other, so they keep their digits beside rougher ones.
_FINE = {"pd", "master_pd", "nuts", "exact", "importance_sampling"}
DIGITS = 3
_WEIGHTS = {"risk_weight", "risk_weight_q05", "risk_weight_q95"}
_SHARES = {"probability", "confidence"}
_FORMATS = {
    "year": "d",
    "weight": ".3f",
    "auc": ".3f",
    "auc_se": ".3f",
    "concentration": ".3f",
    "upper_bandwidth": ".3f",
    "lower_bandwidth": ".3f",
    "interval_probability": ".3f",
    "rhat": ".3f",
    "max_rhat": ".3f",
    "ess_bulk": ",.0f",
    "ess_tail": ",.0f",
}


class Rate(float):
    """A rate in a column whose name does not say so."""


class Marked(Rate):
    """A rate that a line under its table warns of."""


def as_rates(rows: Rows) -> Rows:
    return [{k: Rate(v) if isinstance(v, float) else v for k, v in row.items()} for row in rows]


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def is_rate(column: str, row: Row) -> bool:
    if column in _OF_PARAMETER:
        return describes_a_rate(row)
    shares = _SHARES | _WEIGHTS | _CHANGES | {"own_weight"}
    return column in _RATES | _STEPS | shares or isinstance(row.get(column), Rate)


def change_text(share: float) -> str:
    return f"{share:+.{1 if abs(share) < 0.1 else 0}%}" if round(share, 3) else "0%"


def _text(column: str, row: Row, digits: int) -> str:
    value: Any = row.get(column)
    if is_missing(value):
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if column in _SHARES:
        return f"{100 * value:.6g}%"
    if column == "own_weight":
        return f"{value:.0%}"
    if column in _WEIGHTS:
        return f"{value:.{2 if digits == DIGITS else 0}%}"
    if column in _CHANGES:
        return change_text(value)
    if column in _AMOUNTS:
        return amount(value, None if column == "ead" or digits == DIGITS else digits + 1)
    if column in _STEPS:
        return f"{'+' * (value > 0)}{percent(value, digits)}"
    if isinstance(value, Marked):
        return f"* {percent(value, digits)}"
    if is_rate(column, row):
        return percent(value, DIGITS if column in _FINE else digits)
    if column in _OF_PARAMETER:
        return figure(value) if 1e-9 < abs(value) < 1e12 else f"{value:.4g}"
    if column == "bayes_factor":
        return "<0.0001" if value < 0.0001 else figure(value, 2)
    if column.endswith("_p"):
        return "<0.0001" if value < 0.0001 else f"{value:.4f}"
    if column.endswith("_detects"):
        return f"{value:,.1f}"
    if column == "year":
        value = int(value)
    usual = "," if isinstance(value, int) else ".2f"
    return format(value, _FORMATS.get(column, usual))


def layout(rows: Rows, digits: int = DIGITS) -> tuple[list[str], list[list[str]], list[bool]]:
    """The header, the cells and which columns hold numbers. Empty columns are left out."""
    names = dict.fromkeys(name for row in rows for name in row)
    header = [name for name in names if not all(is_missing(row.get(name)) for row in rows)]
    numeric = [not any(isinstance(row.get(name), str) for row in rows) for name in header]
    return header, [[_text(name, row, digits) for name in header] for row in rows], numeric


def table_lines(rows: Rows) -> list[str]:
    header, cells, numeric = layout(rows)
    return aligned([header, *cells], numeric)


def with_totals_named(rows: Rows) -> Rows:
    """Shows a missing year or grade as "all", where other rows have one."""
    keys = [key for key in ("year", "grade") if not all(is_missing(row[key]) for row in rows)]
    return [row | {key: "all" for key in keys if is_missing(row[key])} for row in rows]


def own_column(name: str) -> str:
    """The space keeps a user's name from being taken for a field of the same name."""
    return f"{name} "


def grades_across(table: "DataFrame", key: str, value: str) -> Rows:
    """A row for each `key`, and a column of rates for each grade."""
    return [
        {key: name}
        | {own_column(g): Rate(x) for g, x in zip(rows["grade"], rows[value], strict=True)}
        for name, rows in table.groupby(key, sort=False)
    ]


def rows_of(frame: "DataFrame") -> Rows:
    return frame.to_dict("records")
