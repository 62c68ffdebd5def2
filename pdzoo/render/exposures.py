"""The amounts of `capital`'s table, for reading."""

from pandas import DataFrame

from pdzoo.analyses.capital.weighing import SUMMED
from pdzoo.data.group import group_rows
from pdzoo.render.tables import rows_of
from pdzoo.units import PORTFOLIO, Rows


def exposure_rows(table: DataFrame) -> Rows:
    """EAD, RWA and expected loss by grade, then of any defaulted exposures, and in total."""
    rows = rows_of(group_rows(table)[["grade", *SUMMED]]) if table["grade"].notna().any() else []
    if table.attrs["defaulted"]["exposures"]:
        rows.append({"grade": "(defaulted)", "ead": table.attrs["defaulted"]["ead"]})
    return [*rows, {"grade": PORTFOLIO} | {name: table.attrs["total"][name] for name in SUMMED}]
