"""One portfolio's margins, final PDs and risk weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from pdzoo.analyses.capital.findings import below_observed, raised_for_order, shortfall_notes
from pdzoo.analyses.capital.from_average import Estimates, from_average
from pdzoo.analyses.capital.irb import risk_weight
from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.findings import Remark
from pdzoo.inference.result import Fit
from pdzoo.maths import Array
from pdzoo.units import percent


@dataclass(frozen=True)
class Rules:
    """The settings of `capital`, checked."""

    best_estimate: str
    moc_a: Array  # by grade
    moc_b: Array
    quantile: float
    floor: float
    lgd: float
    maturity: float
    multiplier: float  # of the correlation

    def risk_weight(self, pd: Array) -> Array:
        return risk_weight(np.maximum(pd, self.floor), self.lgd, self.maturity, self.multiplier)


@dataclass(frozen=True)
class FinalPDs:
    table: DataFrame  # a row for each grade
    averaged: Estimates | None  # if they start from the average
    remarks: list[Remark]  # on these counts alone


def final_pds(fit: Fit, portfolio: Portfolio, mean: Array, upper: Array, rules: Rules) -> FinalPDs:
    """`portfolio` is the fit's or a segment of it, and `upper` its PDs' quantile of margin C."""
    if rules.best_estimate == "average":
        averaged = from_average(fit, portfolio, mean, upper - mean, rules.quantile)
        best, c, remarks = averaged.best, averaged.margin_c, list(averaged.notes)
    else:
        averaged, best, c = None, mean, upper - mean
        remarks = [*shortfall_notes(portfolio, best)]
    _require_margins(portfolio.labels, best, c, rules.quantile, rules.best_estimate)
    summed = best + rules.moc_a + rules.moc_b + c
    final = np.maximum.accumulate(summed)
    floored = np.maximum(final, rules.floor)
    _require_performing(portfolio.labels, floored)
    table = DataFrame(
        {
            "grade": portfolio.labels,
            "best_estimate": best,
            "moc_a": rules.moc_a,
            "moc_b": rules.moc_b,
            "moc_c": c,
            "order_raise": final - summed,
            "final_pd": final,
            "floored_pd": floored,
            "risk_weight": rules.risk_weight(floored),
        }
    )
    if averaged:
        table.insert(2, "best_estimate_source", averaged.sources)
    remarks += below_observed(portfolio, table, rules.floor)
    remarks += raised_for_order(portfolio.grades, summed, rules.floor)
    return FinalPDs(table, averaged, remarks)


def _require_margins(
    grades: Sequence[str | None], best: Array, margins: Array, quantile: float, best_estimate: str
) -> None:
    for grade, estimate, margin in zip(grades, best, margins, strict=True):
        if margin > 1e-9 * estimate:
            continue
        which = f"the PD of {grade}" if grade else "the PD"
        bound = "quantile" if best_estimate == "mean" else "upper limit"
        start = "mean" if best_estimate == "mean" else "best estimate"
        raise InputError(
            f"the {100 * quantile:g}% {bound} of {which} is not above its {start}, "
            f"{percent(estimate)}, so margin C would not be above zero; give a higher --quantile, "
            "and a fit whose pd is not fixed"
        )


def _require_performing(grades: Sequence[str | None], floored: Array) -> None:
    for grade, pd in zip(grades, floored, strict=True):
        if pd >= 1:
            raise InputError(
                f"with its margins and the floor, the PD of {grade or 'the portfolio'} comes to "
                f"{percent(pd)}, which would give performing obligors a risk weight of 0; check "
                "the units of --moc-a, --moc-b and --floor, where 1 means 100%"
            )
