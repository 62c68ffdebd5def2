from dataclasses import dataclass, replace
from typing import ClassVar

from pdzoo.data import Portfolio
from pdzoo.models.checks import require_positive
from pdzoo.models.curve_and_cycle import CurveAndCycle, History
from pdzoo.models.parts.cycle import PAPERS_RHO, PAPERS_TAU, AR1Cycle
from pdzoo.models.parts.probit_curve import CENTRE, SLOPE, ProbitCurve, probit_curve
from pdzoo.priors import Prior


@dataclass(frozen=True)
class OrderedAR1(CurveAndCycle):
    """Ordered long-run PDs on one shared AR(1) factor.

    gap[g] = Phi^-1(pd[g + 1]) - Phi^-1(pd[g]) ~ Gamma(shape d[g], mean slope d[g])
    level = Phi(the obligor-weighted mean of Phi^-1(pd))
    defaults[t, g] is as in `AR1`, with pd[g] and the same factor for every grade
    d[g] is the distance between two grades' normal scores in the ranking of obligors.

    Parameters
    ----------
    pd : Prior or str
        The prior on `level`. One on each grade's PD would pull the level up once per grade,
        unseen behind the factor.
    rho : Prior or str
        The prior on the asset correlation.
    tau : Prior or str
        The prior on the factor's autocorrelation.
    slope : float
        A gap's prior mean per unit of distance. Gamma shapes add, so splitting a grade leaves the
        prior of the others as it was, until a distance meets its floor of 1/3.

    Examples
    --------
    >>> from pdzoo.models import OrderedAR1
    >>> OrderedAR1(tau="fixed(0)", slope=0.8).prior_texts()["gap"]
    'gamma(slope 0.8)'
    """

    name: ClassVar[str] = "ordered-ar1"
    pd: Prior = CENTRE
    rho: Prior = PAPERS_RHO
    tau: Prior = PAPERS_TAU
    slope: float = SLOPE

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("slope", self.slope)

    def curve_of(self, portfolio: Portfolio) -> ProbitCurve:
        return probit_curve(portfolio, self.pd, self.slope)

    def cycle_of(self, portfolio: Portfolio) -> AR1Cycle:
        return AR1Cycle(self.rho, self.tau)

    def data(self, portfolio: Portfolio) -> History:
        return replace(super().data(portfolio), cycle_first=True)  # so that released seeds repeat

    def prior_texts(self) -> dict[str, str]:
        texts = {"level": str(self.pd), "rho": str(self.rho), "tau": str(self.tau)}
        return texts | {"gap": f"gamma(slope {self.slope:g})"}
