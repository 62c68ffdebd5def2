from dataclasses import dataclass, replace
from typing import ClassVar

from pdzoo.data import Portfolio
from pdzoo.data.portfolio import ONE_POOL
from pdzoo.defaults import BACKTEST_RHO
from pdzoo.errors import InputError
from pdzoo.findings import Remark
from pdzoo.maths import Array
from pdzoo.models.base import CELLS, Counts, Model
from pdzoo.models.checks import assigned_pds, require_years
from pdzoo.priors import Fixed, Prior

_RHO = Fixed(BACKTEST_RHO)


@dataclass(frozen=True)
class AssignedCounts(Counts):
    pd: Array  # by year and grade


@dataclass(frozen=True)
class Shock(Model):
    """The factor that would explain each year, if the assigned PDs and rho are right (Kruger).

    factor[t] ~ Normal(0, 1), independently, and shared by the grades
    defaults[t, g] is as in `Vasicek`, with the assigned pd[t, g]

    Parameters
    ----------
    pd : Fixed or str, optional
        One PD for every year and grade. By default, the data's column pd.
    rho : Fixed or str
        The asset correlation.

    Examples
    --------
    >>> import pdzoo
    >>> model = pdzoo.models.Shock(pd="fixed(0.01)", rho="fixed(0.2)")
    >>> fit = pdzoo.fit(model, pdzoo.Portfolio([2020], [1000], [30]), engine="exact")
    >>> round(fit.rows[0]["q50"], 2)
    -1.4
    """

    name: ClassVar[str] = "shock"
    gives_pd: ClassVar[bool] = False
    pd: Prior | None = None
    rho: Prior = _RHO

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, prior in self.priors.items():
            if not isinstance(prior, Fixed):
                raise InputError(
                    f"shock takes {name} as known, not as {prior}; give fixed(x), or use vasicek"
                )

    def define(self, data: AssignedCounts) -> None:
        import pymc as pm

        from pdzoo.distributions import conditional_pd

        rho = self.rho.support[0]
        factor = pm.Normal("factor", 0, 1, dims="year")
        rate = conditional_pd(data.pd, rho, factor[:, None])
        rate = pm.Deterministic("default_rate", rate, dims=CELLS)
        pm.Binomial("defaults", data.obligors, rate, observed=data.defaults, dims=CELLS)

    def data(self, portfolio: Portfolio) -> AssignedCounts:
        return AssignedCounts(*portfolio.counts(), assigned_pds(portfolio))

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        rows = len(portfolio.year)
        if self.pd is not None:
            portfolio = replace(portfolio, pd=[self.pd.support[0]] * rows)
        assigned_pds(portfolio)
        require_years(self.name, portfolio)
        return replace(portfolio, grade=portfolio.grade or [ONE_POOL] * rows)

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        return []
