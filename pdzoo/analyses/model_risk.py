"""What the choice among models that predict alike does to the final PDs."""

from collections.abc import Mapping
from itertools import compress

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital.basis import basis_of
from pdzoo.analyses.capital.final_pds import table_if_any
from pdzoo.analyses.capital.margins import covering_all
from pdzoo.analyses.capital.rules import Rules
from pdzoo.data import Portfolio
from pdzoo.data.group import group_rows
from pdzoo.errors import InputError
from pdzoo.findings import Finding, caution, note
from pdzoo.inference.against_counts import MATERIAL
from pdzoo.inference.result import Fit
from pdzoo.units import grade_list, percent


def final_pds_by_model(fits: Mapping[str, Fit], rules: Rules) -> dict[str, DataFrame]:
    """Of the sound fits that have any; a regression has none."""
    tables = {}
    for name, fit in fits.items():
        try:
            table = table_if_any(basis_of(fit), rules) if fit.diagnostics.ok else None
        except InputError:
            continue
        if table is not None:
            tables[name] = table
    return tables


def model_risk(
    portfolio: Portfolio,
    tables: Mapping[str, DataFrame],
    leader: str,
    rivals: list[str],
    floor: float,
) -> dict[Finding, str]:
    """Each finding, with its rival: one of the models that LOO cannot tell from the leader."""
    found = {}
    for rival in (name for name in rivals if {leader, name} <= set(tables)):
        own, other = group_rows(tables[leader]), group_rows(tables[rival])
        if (other["final_pd"] > MATERIAL * own["final_pd"]).any():
            found[_finding(portfolio, leader, own, rival, other, floor)] = rival
    return found


def _finding(
    portfolio: Portfolio, leader: str, own: DataFrame, rival: str, other: DataFrame, floor: float
) -> Finding:
    above_the_floor = other["floored_pd"] > MATERIAL * own["floored_pd"]
    ratios = other["final_pd"] / own["final_pd"]
    higher = above_the_floor if above_the_floor.any() else ratios > MATERIAL
    worst, grades = int(ratios.where(higher).argmax()), list(compress(portfolio.grades, higher))
    held = portfolio.counts()[0].sum(0)
    pds, weights = (
        np.average([other[column], own[column]], axis=1, weights=held)
        for column in ("final_pd", "risk_weight")
    )
    whole = f"{percent(pds[0])} against {percent(pds[1])}"
    text = f"The data do not rule out {rival} beside {leader}, yet its final PD is "
    if grades:
        text += (
            f"over {MATERIAL:g} times as high for {grade_list(grades)} "
            f"({portfolio.grades[worst]}: {percent(other['final_pd'][worst])} against "
            f"{percent(own['final_pd'][worst])}; the portfolio: {whole})"
        )
    else:
        text += f"{ratios[worst]:.1f} times as high ({whole})"
    text += f". The mean risk weight is {weights[0]:.1%} against {weights[1]:.1%}."
    if not above_the_floor.any():
        return note("model-risk", text, "The floor takes up that difference.", grades)
    advice = f"Justify {leader} from outside the data."
    if margin := covering_all(own, [other], floor):
        advice = f"{advice[:-1]}, or cover the gap with {margin}."
    return caution("model-risk", text, advice, grades)
