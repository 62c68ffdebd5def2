"""What the choice among models that predict alike does to the final PDs."""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital import capital
from pdzoo.data import Portfolio
from pdzoo.data.group import group_rows
from pdzoo.errors import InputError, without_warnings
from pdzoo.findings import Finding, caution, note
from pdzoo.inference.against_counts import MATERIAL
from pdzoo.inference.result import Fit
from pdzoo.units import grade_list, percent


def model_risk(
    fits: Mapping[str, Fit], leader: str, rivals: list[str], settings: Mapping[str, Any]
) -> Iterator[Finding]:
    """`rivals` are those that LOO cannot tell from the leader, and `settings` are `capital`'s."""
    if not rivals or (own := _final_pds(fits[leader], settings)) is None:
        return
    for rival in rivals:
        other = _final_pds(fits[rival], settings)
        if other is not None and (other["final_pd"] > MATERIAL * own["final_pd"]).any():
            yield _finding(fits[leader].portfolio, leader, own, rival, other)


def _final_pds(fit: Fit, settings: Mapping[str, Any]) -> DataFrame | None:
    """None for a fit that has none, such as a regression's."""
    try:
        with without_warnings():
            return group_rows(capital(fit, **settings))
    except InputError:
        return None


def _finding(
    portfolio: Portfolio, leader: str, own: DataFrame, rival: str, other: DataFrame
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
    text = f"The data cannot tell {rival} from {leader}, yet its final PD is "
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
    advice = f"Justify {leader} from outside the data, or cover the gap with a margin A."
    return caution("model-risk", text, advice, grades)
