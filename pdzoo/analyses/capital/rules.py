"""The settings of `capital`, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.analyses.average import NO_YEARLY_RATES
from pdzoo.analyses.capital.asset_classes import terms_of
from pdzoo.analyses.capital.irb import risk_weight
from pdzoo.analyses.capital.margins import GivenMargin, Margin, listed_margins, margin_by_flag
from pdzoo.data import Portfolio
from pdzoo.defaults import BEST_ESTIMATE, MARGIN_QUANTILE, MATURITY
from pdzoo.errors import InputError, require_between, require_within, unknown
from pdzoo.maths import Array, Numbers
from pdzoo.units import GivenRate, fraction

_BEST_ESTIMATES = ("mean", "average")


@dataclass(frozen=True)
class Rules:
    best_estimate: str
    central_tendency: float | str | None  # a rate, or "average"
    margins: Sequence[Margin]
    quantile: float
    asset_class: str | None
    floor: float
    lgd: float
    maturity: float

    @property
    def start_from_the_mean(self) -> bool:
        return self.best_estimate == "mean" and self.central_tendency is None

    def risk_weight(
        self, pd: Array, lgd: Numbers | None = None, maturity: Numbers | None = None
    ) -> Array:
        """After the floor, and at the rules' own LGD and maturity unless others are given."""
        return risk_weight(
            np.maximum(pd, self.floor),
            self.lgd if lgd is None else lgd,
            self.maturity if maturity is None else maturity,
            terms_of(self.asset_class).multiplier,
        )


def rules_of(
    portfolio: Portfolio,
    *,
    best_estimate: str = BEST_ESTIMATE,
    central_tendency: GivenRate | None = None,
    moc_a: GivenMargin = 0.0,
    moc_b: GivenMargin = 0.0,
    margins: Any = (),
    quantile: GivenRate = MARGIN_QUANTILE,
    asset_class: str | None = None,
    floor: GivenRate | None = None,
    lgd: GivenRate | None = None,
    maturity: float = MATURITY,
) -> Rules:
    if best_estimate not in _BEST_ESTIMATES:
        raise unknown("best estimate", best_estimate, _BEST_ESTIMATES)
    of_class = terms_of(asset_class)
    floor = of_class.floor if floor is None else fraction(floor, "--floor")
    lgd = of_class.lgd if lgd is None else fraction(lgd, "--lgd")
    quantile = require_between("the quantile", fraction(quantile, "--quantile"), 0.5, 1)
    for name, value, low, high in (
        ("the floor", floor, 0, 1),
        ("lgd", lgd, 0, 1),
        ("the maturity", maturity, 1, 5),
    ):
        require_within(name, value, low, high)
    own = [*margin_by_flag("A", moc_a, portfolio), *margin_by_flag("B", moc_b, portfolio)]
    own += listed_margins(margins, portfolio.grades)
    if best_estimate == "average" and portfolio.totals:
        raise InputError(
            f"the best estimate is 'average', but {NO_YEARLY_RATES}; use mean, or fit counts "
            "by year"
        )
    target = central_tendency_of(central_tendency, best_estimate, portfolio)
    return Rules(best_estimate, target, own, quantile, asset_class, floor, lgd, maturity)


def central_tendency_of(
    given: GivenRate | None, best_estimate: str, portfolio: Portfolio
) -> float | str | None:
    if given is None:
        return None
    if best_estimate == "average":
        raise InputError(
            "--best-estimate average gives each grade its own average, and --central-tendency "
            "scales the fitted curve to the portfolio's; give one of them"
        )
    if given == "average" and portfolio.totals:
        raise InputError(
            f"the central tendency is 'average', but {NO_YEARLY_RATES}; give a rate, or fit counts "
            "by year"
        )
    if given == "average":
        return given
    try:
        rate = fraction(given, "--central-tendency")
    except InputError as error:
        raise InputError(f"{error.with_flags}, or the word average") from None
    return require_between("the central tendency", rate, 0, 1)
