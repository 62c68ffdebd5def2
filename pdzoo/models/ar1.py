from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pdzoo.maths.vasicek import level_and_loading
from pdzoo.models.base import DEFAULT_PD, DEFAULT_RHO, DEFAULT_TAU
from pdzoo.models.pooled import Pooled
from pdzoo.priors import Prior


@dataclass(frozen=True)
class AR1(Pooled):
    """Defaults correlated within and across years (Kruger; Jacobs and Kiefer's Model III).

    factor[t] = tau factor[t - 1] + Normal(0, sqrt(1 - tau^2)), of unit variance
    defaults[t] ~ Binomial(obligors[t], Phi((Phi^-1(pd) - sqrt(rho) factor[t]) / sqrt(1 - rho)))

    With `unit_innovation`, as Jacobs and Kiefer have it, the factor's variance is 1 / (1 - tau^2).
    The prior given for `pd` then applies to their `theta`, and `pd` is still the long-run PD.
    """

    name: ClassVar[str] = "ar1"
    pd: Prior = DEFAULT_PD
    rho: Prior = DEFAULT_RHO
    tau: Prior = DEFAULT_TAU
    unit_innovation: bool = False

    def define(self, data: Mapping[str, Any]) -> None:
        import pymc as pm

        from pdzoo.distributions import normal
        from pdzoo.distributions.factor import ar1_factor
        from pdzoo.models.variables import observe, variable

        pd = variable(self.variable_of("pd"), self.pd, data, field="pd")
        rho, tau = variable("rho", self.rho, data), variable("tau", self.tau, data)
        level, loading = level_and_loading(normal.quantile(pd), rho)
        if self.unit_innovation:
            factor_sd = (1 - tau**2) ** -0.5
            unit_factor = ar1_factor("unit_factor", tau, loading * factor_sd, level, data)
            factor = pm.Deterministic("factor", factor_sd * unit_factor, dims="year")
            pm.Deterministic("pd", normal.cdf(level / (1 + (loading * factor_sd) ** 2) ** 0.5))
        else:
            factor = ar1_factor("factor", tau, loading, level, data)
        observe(level - loading * factor, data, dims="year")
