from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdzoo.data import Portfolio
from pdzoo.findings import Remark
from pdzoo.maths import Array
from pdzoo.models.base import DEFAULT_PD, Counts, Model
from pdzoo.models.checks import require_survivors
from pdzoo.models.description import Description, Equations
from pdzoo.models.parts import Draws
from pdzoo.models.parts.curve import OnePD
from pdzoo.models.parts.cycle import (
    PAPERS_RHO,
    PAPERS_TAU,
    AR1Cycle,
    describe_defaults,
    persisting_factor,
)
from pdzoo.priors import Prior


@dataclass(frozen=True)
class UnitInnovations(AR1Cycle):
    """Jacobs and Kiefer's cycle. The trace's factor has the variance 1 / (1 - tau^2)."""

    def _sd(self, draws: Draws) -> Array:
        return np.maximum(1 - draws["tau"] ** 2, 1e-16) ** -0.5

    def loading(self, draws: Draws) -> Array:
        return super().loading(draws) * self._sd(draws)

    def factor(self, draws: Draws) -> Array:
        return super().factor(draws) / self._sd(draws)

    def describe(self) -> Description:
        scaling = Equations(
            "In Jacobs and Kiefer's form the factor is scaled up until its innovations have unit "
            "variance, so their theta is not the long-run PD.",
            [
                "factor[t] = unit_factor[t] / sqrt(1 - tau**2)",
                "pd = Phi(Phi_inverse(theta) / sqrt(1 - rho + rho / (1 - tau**2)))",
            ],
        )
        return Description([persisting_factor("unit_factor"), scaling]) + self.describe_priors()


@dataclass(frozen=True)
class AR1(Model):
    """Defaults correlated within and across years (Kruger; Jacobs and Kiefer's Model III).

    factor[t] = tau factor[t - 1] + Normal(0, sqrt(1 - tau^2)), of unit variance
    defaults[t] ~ Binomial(obligors[t], Phi((Phi^-1(pd) - sqrt(rho) factor[t]) / sqrt(1 - rho)))

    Parameters
    ----------
    pd : Prior or str
        The prior on the long-run PD.
    rho : Prior or str
        The prior on the asset correlation.
    tau : Prior or str
        The prior on the factor's autocorrelation.
    unit_innovation : bool
        Jacobs and Kiefer's form, in which the factor's variance is 1 / (1 - tau^2). The prior
        given for `pd` then applies to their `theta`, and `pd` is still the long-run PD.

    Examples
    --------
    >>> import pdzoo
    >>> fit = pdzoo.fit(pdzoo.models.AR1(pd="beta(1,400)"), "moodys-ig", engine="exact")
    >>> round(fit.rows[0]["mean"], 5)
    0.0022
    """

    name: ClassVar[str] = "ar1"
    origin: ClassVar[str] = "Kruger's model, and Jacobs and Kiefer's Model III"
    pd: Prior = DEFAULT_PD
    rho: Prior = PAPERS_RHO
    tau: Prior = PAPERS_TAU
    unit_innovation: bool = False

    def define(self, data: Counts) -> None:
        if self.unit_innovation:
            return self._define_with_unit_innovations(data)
        import pymc as pm

        from pdzoo.distributions import StationaryAR1, conditional_pd

        pd, rho, tau = self.pd.variable("pd"), self.rho.variable("rho"), self.tau.variable("tau")
        factor = StationaryAR1("factor", tau, dims="year")
        rate = pm.Deterministic("default_rate", conditional_pd(pd, rho, factor), dims="year")
        pm.Binomial("defaults", data.obligors, rate, observed=data.defaults, dims="year")

    def _define_with_unit_innovations(self, data: Counts) -> None:
        import pymc as pm

        from pdzoo.distributions import StationaryAR1, conditional_pd
        from pdzoo.maths import normal

        theta = self.pd.variable("theta")
        rho, tau = self.rho.variable("rho"), self.tau.variable("tau")
        variance = 1 / (1 - tau**2)
        unit_factor = StationaryAR1("unit_factor", tau, dims="year")
        factor = pm.Deterministic("factor", variance**0.5 * unit_factor, dims="year")
        asset_sd = (1 - rho + rho * variance) ** 0.5
        pm.Deterministic("pd", normal.cdf(normal.quantile(theta) / asset_sd))
        rate = pm.Deterministic("default_rate", conditional_pd(theta, rho, factor), dims="year")
        pm.Binomial("defaults", data.obligors, rate, observed=data.defaults, dims="year")

    def prepare(self, portfolio: Portfolio) -> Portfolio:
        require_survivors(self.pd, portfolio, [None])
        return super().prepare(portfolio)

    def variable_of(self, field: str, portfolio: Portfolio) -> str:
        return "theta" if field == "pd" and self.unit_innovation else field

    def cautions(self, portfolio: Portfolio) -> list[Remark]:
        cautions = super().cautions(portfolio)
        if self.unit_innovation:
            cautions.append(
                "With unit innovations the prior for pd applies to theta; pd is the long-run PD."
            )
        return cautions

    def cycle_of(self, portfolio: Portfolio) -> AR1Cycle:
        return (UnitInnovations if self.unit_innovation else AR1Cycle)(self.rho, self.tau)

    def describe(self, portfolio: Portfolio) -> Description:
        limit = (
            "With tau near 1 the whole history may be one long good spell, so the PD has a long "
            "upper tail, and its mean lies well above its median."
        )
        defaults = describe_defaults(graded=False, pd=self.variable_of("pd", portfolio))
        parts = OnePD(self.pd).describe() + self.cycle_of(portfolio).describe()
        return defaults + parts + Description(limits=[limit])
