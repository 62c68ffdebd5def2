from dataclasses import dataclass
from typing import ClassVar

from pdzoo.data import Portfolio
from pdzoo.findings import Remark
from pdzoo.maths.convolution import INCONSISTENT, increments
from pdzoo.models.base import CELLS, DEFAULT_PD, Counts, Model, observe_constant_rate
from pdzoo.models.checks import require_range, require_survivors
from pdzoo.models.description import JEFFREYS, Description, Equations
from pdzoo.models.parts.cycle import NoCycle
from pdzoo.priors import Prior


@dataclass(frozen=True)
class Convolution(Model):
    """Iqbal and Ali's implied PD, with the uncertainty of the rates carried through.

    rate[g] ~ the prior, independently
    defaults[t, g] ~ Binomial(obligors[t, g], rate[g])
    pd = their calculation on the expected defaults, obligors * rate

    Parameters
    ----------
    rate : Prior or str
        The prior on each grade's default rate.
    keep_zero : bool
        Keep the severity's mass at 0, as the textbook compound distribution does.

    Examples
    --------
    >>> from pdzoo.models import Convolution
    >>> Convolution(rate="beta(1,30)").describe_priors()
    'rate=beta(1,30)'
    """

    name: ClassVar[str] = "convolution"
    origin: ClassVar[str] = "Iqbal and Ali's calculation, with priors on the default rates"
    by_grade: ClassVar[bool] = True
    takes_totals: ClassVar[bool] = True
    rate: Prior = DEFAULT_PD
    keep_zero: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self.name, "rate", self.rate)

    def define(self, data: Counts) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        rate = self.rate.variable("rate", dims="grade")
        steps = increments(pt, pt.gammaln, data.obligors.sum(0), rate, self.keep_zero)
        pm.Deterministic("pd", pt.minimum(steps.cumsum(), 1), dims="grade")
        observe_constant_rate(rate, data, dims=CELLS)

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        portfolio = super().prepare(portfolio)
        require_survivors(self.rate, portfolio, portfolio.grades)
        return portfolio

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        return [*super().cautions(portfolio), INCONSISTENT]

    def cycle_of(self, portfolio: Portfolio) -> NoCycle:
        return NoCycle("rate")

    def describe(self, portfolio: Portfolio) -> Description:
        at_zero = "" if self.keep_zero else ", with its mass at 0 set to zero"
        calculation = Equations(
            "Each PD adds an increment to that of the grade before. A grade expects d of all the D "
            "defaults at these rates. Its increment is the mass at d of a sum of Poisson(rate) "
            f"terms, each of them Binomial(D, d / D){at_zero}.",
            ["pd[g] = pd[g - 1] + increment[g]"],
        )
        return self.cycle_of(portfolio).describe_defaults(graded=True) + Description(
            [calculation],
            sources={"rate": JEFFREYS},
            limits=["The PDs are not estimates of the grades' default rates."],
        )
