from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from pdzoo.data import Portfolio
from pdzoo.errors import InputError
from pdzoo.models.base import CELLS, DEFAULT_RHO, DEFAULT_TAU, Counts, Model
from pdzoo.models.checks import require_positive
from pdzoo.priors import Prior, ProbitNormal

# On the probit scale Jeffreys's prior is centred on a PD of 50%, and would pull every grade up.
DEFAULT_LEVEL = ProbitNormal(0.005, 1)


@dataclass(frozen=True)
class RankedCounts(Counts):
    distance: Any  # between each two neighbouring grades' normal scores
    offsets: Any  # takes the gaps to each grade's distance from the obligor-weighted mean


@dataclass(frozen=True)
class OrderedAR1(Model):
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
    by_grade: ClassVar[bool] = True
    pd: Prior = DEFAULT_LEVEL
    rho: Prior = DEFAULT_RHO
    tau: Prior = DEFAULT_TAU
    slope: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("slope", self.slope)

    def define(self, data: RankedCounts) -> None:
        import pymc as pm

        from pdzoo.distributions import StationaryAR1, conditional_pd
        from pdzoo.maths import normal

        rho, tau = self.rho.variable("rho"), self.tau.variable("tau")
        gap = pm.Gamma("gap", alpha=data.distance, beta=1 / self.slope, dims="step")
        level = self.pd.variable("level")
        threshold = normal.quantile(level) + data.offsets @ gap
        pd = pm.Deterministic("pd", normal.cdf(threshold), dims="grade")
        factor = StationaryAR1("factor", tau, dims="year")
        rate = pm.Deterministic(
            "default_rate", conditional_pd(pd, rho, factor[:, None]), dims=CELLS
        )
        pm.Binomial("defaults", data.obligors, rate, observed=data.defaults, dims=CELLS)

    def data(self, portfolio: Portfolio) -> RankedCounts:
        obligors, defaults = portfolio.counts()
        shares = obligors.sum(0) / obligors.sum()
        # The limits keep a tiny or empty grade from being tied to its neighbour, or far from it.
        scores = ndtri(np.clip(shares.cumsum() - shares / 2, 0.001, 0.999))
        distance = np.maximum(np.diff(scores), 1 / 3)
        gaps_below = np.tri(len(shares), len(shares) - 1, -1)
        return RankedCounts(obligors, defaults, distance, gaps_below - shares @ gaps_below)

    def coords(self, portfolio: Portfolio) -> dict[str, list[Any]]:
        """A step is named after the grade that it leads to."""
        return super().coords(portfolio) | {"step": list(portfolio.grades[1:])}

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        if not self.pd.proper:
            raise InputError(f"{self.name} needs a proper prior, not {self.pd}; omit it")
        return super().prepare(portfolio)

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        return "level" if field == "pd" else field

    def prior_texts(self) -> dict[str, str]:
        texts = {"level": str(self.pd), "rho": str(self.rho), "tau": str(self.tau)}
        return texts | {"gap": f"gamma(slope {self.slope:g})"}
