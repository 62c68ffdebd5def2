from dataclasses import dataclass
from typing import ClassVar

from pdzoo.data import Portfolio
from pdzoo.models.base import DEFAULT_PD, Counts, Model
from pdzoo.models.checks import require_survivors
from pdzoo.models.description import Description, Equations
from pdzoo.models.parts.curve import OnePD
from pdzoo.models.parts.cycle import PAPERS_RHO, AR1Cycle, describe_defaults
from pdzoo.priors import Fixed, Prior


@dataclass(frozen=True)
class Vasicek(Model):
    """Defaults correlated within a year (Jacobs and Kiefer's Model II).

    factor[t] ~ Normal(0, 1), independently
    defaults[t] ~ Binomial(obligors[t], Phi((Phi^-1(pd) - sqrt(rho) factor[t]) / sqrt(1 - rho)))

    Parameters
    ----------
    pd : Prior or str
        The prior on the long-run PD.
    rho : Prior or str
        The prior on the asset correlation.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit(pdzoo.models.Vasicek(pd="beta(1,400)"), "moodys-ig", engine="exact")
    >>> round(fit.rows[0]["mean"], 5)
    0.00197
    """

    name: ClassVar[str] = "vasicek"
    origin: ClassVar[str] = (
        "Jacobs and Kiefer's Model II, the one-factor model behind the IRB formula"
    )
    pd: Prior = DEFAULT_PD
    rho: Prior = PAPERS_RHO

    def define(self, data: Counts) -> None:
        import pymc as pm

        from pdzoo.distributions import conditional_pd

        pd, rho = self.pd.variable("pd"), self.rho.variable("rho")
        factor = pm.Normal("factor", 0, 1, dims="year")
        rate = pm.Deterministic("default_rate", conditional_pd(pd, rho, factor), dims="year")
        pm.Binomial("defaults", data.obligors, rate, observed=data.defaults, dims="year")

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        require_survivors(self.pd, portfolio, [None])
        return super().prepare(portfolio)

    def cycle_of(self, portfolio: Portfolio) -> AR1Cycle:
        return AR1Cycle(self.rho, Fixed(0))

    def describe(self, portfolio: Portfolio) -> Description:
        years = Equations("Each year has a factor of its own.", ["factor[t] ~ Normal(0, 1)"])
        priors = OnePD(self.pd).describe() + self.cycle_of(portfolio).describe_priors()
        return describe_defaults(graded=False) + Description([years]) + priors
