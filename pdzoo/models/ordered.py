from dataclasses import dataclass
from typing import ClassVar

from pdzoo.data import Portfolio
from pdzoo.models.base import CELLS, Counts, Model, observe_constant_rate
from pdzoo.models.checks import require_range, require_survivors
from pdzoo.models.description import Description, Equations
from pdzoo.models.parts.cycle import NoCycle
from pdzoo.priors import Prior, Uniform

FLAT = Uniform(0, 1)


@dataclass(frozen=True)
class Ordered(Model):
    """PDs that rise with the grade (Joseph's equation 8, whose prior is flat).

    pd[1] <= ... <= pd[G] are independent draws from the prior, sorted
    defaults[t, g] ~ Binomial(obligors[t, g], pd[g])

    Parameters
    ----------
    pd : Prior or str
        The prior that every grade's PD is drawn from.

    Examples
    --------
    >>> import pdzoo
    >>> portfolio = pdzoo.read("sp-2016-2017", year=2016)
    >>> best = pdzoo.fit(pdzoo.models.Ordered(), portfolio, engine="exact").rows[0]
    >>> best["grade"], round(best["mean"], 5)
    ('AAA', 0.00034)
    """

    name: ClassVar[str] = "ordered"
    origin: ClassVar[str] = "Joseph's equation 8"
    by_grade: ClassVar[bool] = True
    takes_totals: ClassVar[bool] = True
    pd: Prior = FLAT

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self.name, "pd", self.pd)

    def define(self, data: Counts) -> None:
        pd = self.pd.variable("pd", dims="grade", ordered=True)
        observe_constant_rate(pd, data, dims=CELLS)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        portfolio = super().prepare(portfolio)
        require_survivors(self.pd, portfolio, portfolio.grades[-1:])
        return portfolio

    def cycle_of(self, portfolio: Portfolio) -> NoCycle:
        return NoCycle()

    def describe(self, portfolio: Portfolio) -> Description:
        order = "The PDs are independent draws from their prior, sorted."
        return NoCycle().describe_defaults(graded=True) + Description(
            [Equations(order, ["pd[g] <= pd[g + 1]"])],
            sources={"pd": "Joseph's flat prior, for each grade."},
            limits=[
                "Each grade's prior pushes the worse grades up, which matters with many grades and "
                "few defaults."
            ],
        )
