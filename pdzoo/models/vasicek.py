from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pdzoo.maths.vasicek import level_and_loading
from pdzoo.models.base import DEFAULT_PD, DEFAULT_RHO
from pdzoo.models.pooled import Pooled
from pdzoo.priors import Prior


@dataclass(frozen=True)
class Vasicek(Pooled):
    """Defaults correlated within a year (Jacobs and Kiefer's Model II).

    factor[t] ~ Normal(0, 1), independently
    defaults[t] ~ Binomial(obligors[t], Phi((Phi^-1(pd) - sqrt(rho) factor[t]) / sqrt(1 - rho)))
    """

    name: ClassVar[str] = "vasicek"
    pd: Prior = DEFAULT_PD
    rho: Prior = DEFAULT_RHO

    def define(self, data: Mapping[str, Any]) -> None:
        from pdzoo.distributions import normal
        from pdzoo.distributions.factor import ar1_factor
        from pdzoo.models.variables import observe, variable

        pd, rho = variable("pd", self.pd, data), variable("rho", self.rho, data)
        level, loading = level_and_loading(normal.quantile(pd), rho)
        factor = ar1_factor("factor", 0.0, loading, level, data)
        observe(level - loading * factor, data, dims="year")
