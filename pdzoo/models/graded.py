"""What the models with a PD per grade share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.maths import Array
from pdzoo.models.base import Draws, Model, binomial_terms
from pdzoo.priors import Fixed

CELLS = ("year", "grade")


@dataclass(frozen=True)
class Graded(Model):
    def prepare(self, portfolio: Portfolio) -> Portfolio:
        if len(portfolio.grades) < 2:
            raise InputError(
                f"{self.name} needs at least two grades, and the data have "
                f"{len(portfolio.grades)}; use binomial, vasicek or ar1"
            )
        return super().prepare(portfolio)

    def cautions(self, portfolio: Portfolio) -> list[str]:
        held = zip(portfolio.grades, portfolio.counts()[0].sum(0), strict=True)
        empty = ", ".join(grade for grade, obligors in held if not obligors)
        unseen = [f"Without obligors, the PD of {empty} rests on the prior and the other grades."]
        return super().cautions(portfolio) + portfolio.order_warnings() + unseen * bool(empty)


@dataclass(frozen=True)
class WithoutFactor(Graded):
    """One prior shared by all grades, and the same default rates in every year."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, prior in self.priors.items():
            if isinstance(prior, Fixed):
                raise InputError(
                    f"{name}={prior} would give every grade of {self.name} the same value; "
                    "give a prior with a range, or use binomial"
                )

    def require_survivors(self, obligors: Array, defaults: Array, grades: Any) -> None:
        (prior,) = self.priors.values()
        for grade, survivors in zip(grades, obligors - defaults, strict=True):
            if not prior.proper and not survivors:
                raise InputError(
                    f"grade {grade} has no survivor, so the prior {prior} gives no posterior; "
                    "use uniform(0,1) or jeffreys"
                )

    def in_every_year(self, portfolio: Portfolio, rate: Array) -> Draws:
        return {"default_rate": np.repeat(rate[:, None], len(portfolio.calendar), axis=1)}

    def pointwise(self, portfolio: Portfolio, draws: Draws) -> Array:
        return binomial_terms(portfolio, draws["default_rate"][:, :1])
